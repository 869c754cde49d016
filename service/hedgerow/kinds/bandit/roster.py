"""A bandit's arms, its baselines and its stored state. `session` adds the decisions."""

from collections.abc import Sequence
from functools import cached_property
from math import inf
from typing import Any

import numpy as np

from hedgerow.errors import InvalidError
from hedgerow.kinds.bandit import settings as tuning
from hedgerow.kinds.bandit import stored
from hedgerow.kinds.bandit.messages import BanditOffer, BanditRound
from hedgerow.kinds.bandit.settings import CUSHION_ONLY, BanditSettings
from hedgerow.learning.bandit import estimate, stakes
from hedgerow.learning.bandit.state import Bandit, Terms
from hedgerow.learning.jit import Flags, Floats, column, read, table
from hedgerow.sessions import audit, ranges, rules
from hedgerow.sessions.roster import UNIFORM, RosterSession
from hedgerow.sessions.state import Decision, State


class BanditRoster(RosterSession[BanditSettings]):
    rows = (*RosterSession.rows, "held", *stored.BY_ARM)
    tables, bounds, booked = stored.TABLES, stored.BOUNDS, stored.BOOKED

    @property
    def _span(self) -> float:
        return self.settings.payoff_range[1] - self.settings.payoff_range[0]

    @cached_property
    def _exploration(self) -> float:
        return tuning.paper_exploration(self.settings)

    def _plan(self) -> rules.Plan:
        settings = self.settings
        ranges.check(settings.payoff_range)
        plan = self._roster_plan(self._span, ranges.WEIGHT_GRAIN * self._span)
        tuning.check(settings, dict(zip(plan.names, plan.prior, strict=True)))
        if settings.rule == "paper":
            plan.unit *= len(plan.names) / self._exploration
            plan.window = tuning.paper_window(settings, self._exploration)
            plan.common = {"norm": 1.0}
        return plan

    def _grow(self, plan: rules.Plan) -> tuple[rules.Tables, float]:
        max_loss = self.settings.max_loss
        if self.settings.rule == "paper" or max_loss is None:
            return super()._grow(plan)
        return rules.cushion_tables(stakes.build(max_loss)), max_loss

    def _game(self) -> dict[str, Any]:
        low, high = self.settings.payoff_range
        exploration = self._exploration
        return {"simplex": True, "low": low, "high": high, "unit": 1.0, "exploration": exploration}

    def _own_arrays(self, plan: rules.Plan) -> rules.Tables:
        return stored.fresh(len(plan.names))

    def _dimension(self, experts: int) -> int:
        return experts

    def _assemble(self) -> None:
        super()._assemble()
        settings, names = self.settings, self.state.names
        low, silence = settings.payoff_range[0], settings.default_payoff
        terms = table(
            Terms,
            1,
            span=self._span,
            silence=0.0 if silence is None else min(max((silence - low) / self._span, 0), 1),
            measured=settings.reserve == "measured",
            loss_per_round=settings.loss_per_round,
        )
        arrays: list[Any] = [self.state.arrays[name] for name in Bandit._fields[1:-1]]
        self.bandit = Bandit._make([terms, *arrays, np.zeros((2, len(names)))])
        self._least = np.array([(settings.min_share or {}).get(name, 0.0) for name in names])
        self._prior = column(self.model.experts, "prior")

    @property
    def floor(self) -> float:
        rounds = int(column(self.model.ledger, "rounds")[0])
        return -(self.state.max_loss + self.settings.loss_per_round * rounds)

    # Arms and baselines.

    @property
    def needs_baseline(self) -> bool:
        return self.settings.rule == "paper"

    def add(self, name: str) -> None:
        if self.settings.rule == "paper" and name not in self._places:
            raise InvalidError("name", "the paper's bandit is tuned to a fixed number of arms")
        super().add(name)

    def _arms_and_baseline(self, offer: BanditOffer | BanditRound) -> tuple[Flags, Floats]:
        """Who is awake, and the baseline's chances among them."""
        awake, sent = self._available("available", offer.available), offer.baseline
        if sent is None:
            return awake, self._among(
                awake, self._prior, "available" if offer.available else "baseline"
            )
        if self.settings.rule == "paper":
            raise InvalidError("baseline", CUSHION_ONLY)
        if sent == UNIFORM and UNIFORM in self._places:
            mend = "an arm is called 'uniform' too; write {\"uniform\": 1}, or a mix of all arms"
            raise InvalidError("baseline", mend)
        mix = np.full(len(awake), float(sent == UNIFORM))
        if sent != UNIFORM:
            for name, weight in self._mix(sent, self._places).items():
                mix[self._places[name]] = weight
        return awake, self._among(awake, mix, "baseline")

    def _among(self, awake: Flags, mix: Floats, field: str) -> Floats:
        """Renormalise a mix over the arms that are awake, in one round or in a row for each."""
        present = mix * awake
        total = present.sum(axis=-1, keepdims=True)
        if not total.all():
            mend = (
                "no part of the baseline is available, so there is nothing to keep the floor by; "
                "send an available arm, or 'uniform', as this decision's baseline"
            )
            raise InvalidError(field, mend, code="baseline_unavailable")
        return np.asarray(present / total)

    # State from elsewhere.

    def is_sound(self) -> bool:
        return stored.is_sound(self.bandit)

    def worst_case(self, decision: Decision) -> float:
        if not stored.is_well_formed(decision):
            return inf
        worst = estimate.extremes(stored.chances_of(decision))[0]
        return worst * self._span * stored.size_of(decision)

    def audit(self, decisions: Sequence[Decision]) -> None:
        audit.check_books(self.state, decisions)
        stored.check_open_draws(self.bandit, decisions)
        granted = self.settings.loss_per_round > 0
        budget = -self.floor + granted * read(self.model.ledger).rounding
        if self.settings.reserve == "measured":  # which may have overshot, and says so
            audit.check_budget(self.state, budget)
        else:
            audit.check_floor(self.state, self.game, budget)

    @classmethod
    def upgrade(cls, settings: BanditSettings, state: State, version: int) -> None:
        if version == 1:
            stored.upgrade(state, settings.payoff_range[1] - settings.payoff_range[0])

    @classmethod
    def upgrade_decision(cls, decision: Decision, version: int) -> None:
        if version == 1:
            stored.upgrade_decision(decision)

    def _leaf_bounds(self, horizon: float) -> dict[int, float]:
        """In expectation, where a round moves a node's clock by at most twice the scale."""
        scale = self._exploration / len(self.settings.experts)
        bounds = super()._leaf_bounds(2 * scale * horizon).items()
        exploring = self._exploration * horizon
        return {vertex: self._span * (bound / scale + exploring) for vertex, bound in bounds}
