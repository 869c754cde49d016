"""Kind `bandit`: one of some named arms is drawn, and only that arm's reward is reported.

The service makes the draw, unless the decision has a `count`. Then the caller makes up to that
many by its weights, and reports their totals. A session is a roster of arms, a leader, and the
`Gate` between that leader and the decision. From its first `context` on, the `Personaliser` leads.
"""

from collections.abc import Iterable
from functools import cached_property
from math import inf
from typing import Any

import numpy as np

from hedgerow.errors import InvalidError
from hedgerow.kinds.bandit import (
    advice,
    batches,
    leaders,
    personaliser,
    results,
    status,
    stored,
    upgrading,
)
from hedgerow.kinds.bandit import settings as tuning
from hedgerow.kinds.bandit.gated import GatedSession
from hedgerow.kinds.bandit.messages import (
    BanditOffer,
    BanditProposal,
    BanditReport,
    BanditRound,
    BanditStatus,
)
from hedgerow.kinds.bandit.personaliser import Personaliser
from hedgerow.kinds.bandit.results import Results
from hedgerow.kinds.bandit.settings import CUSHION_ONLY, BanditSettings
from hedgerow.learning.bandit.state import Chances
from hedgerow.learning.context.logged import Drawn
from hedgerow.learning.context.rounds import Contexts
from hedgerow.learning.jit import Flags, Floats, column, read
from hedgerow.sessions import ranges, rules
from hedgerow.sessions.batches import Responses, Rounds
from hedgerow.sessions.messages import Messages, Tour
from hedgerow.sessions.roster import UNIFORM, RosterSession
from hedgerow.sessions.state import Decision, Played, State

_TWO = {"experts": ["a", "b"], "payoff_range": [0, 1], "max_loss": 1}
_REWARD, _PAYOFFS = {"reward": 1}, {"payoffs": {"a": 0, "b": 1}}
_LOGGED = {"action": "a", **_REWARD}
_CONTEXT, _TOTALS = {"context": {"age": 1}}, {"totals": {"a": {"count": 1, "reward": 1}}}


class BanditSession(GatedSession[BanditSettings], RosterSession[BanditSettings]):
    messages = Messages(
        BanditSettings, BanditOffer, BanditReport, BanditRound, BanditProposal, BanditStatus
    )
    tours = (
        Tour(_TWO | {"rule": "paper", "horizon": 10}, _REWARD, round=_PAYOFFS),
        Tour(_TWO, {"totals": {}}, {"count": 1}, _PAYOFFS, logged=_LOGGED),
        Tour(_TWO, _REWARD, _CONTEXT, _CONTEXT | _PAYOFFS, logged=_CONTEXT | _LOGGED),
        Tour(_TWO, _TOTALS, _CONTEXT | {"count": 1}, _PAYOFFS),
    )
    rows = (*RosterSession.rows, "held", *stored.BY_ARM)
    tables = GatedSession.tables | personaliser.TABLES
    steady = GatedSession.steady | {"context_slots"}  # but for the counts of categorical values
    by_row, later = personaliser.BY_ROW, personaliser.TYPES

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

    def _game(self) -> dict[str, Any]:
        return super()._game() | {"exploration": self._exploration}

    def _assemble(self) -> None:
        super()._assemble()
        gate, least = self.gate, self.settings.min_share or {}
        gate.least[:] = [least.get(name, 0.0) for name in self.state.names]
        self.prior = column(self.model.experts, "prior")
        self.personaliser = Personaliser(gate)
        is_paper = self.settings.rule == "paper"
        self._plain: leaders.Leader = (leaders.PaperTree if is_paper else leaders.Thompson)(gate)

    @property
    def _leader(self) -> leaders.Leader:
        return self.personaliser if self.personaliser.is_on else self._plain

    # Arms and baselines.

    @property
    def needs_baseline(self) -> bool:
        return self.settings.rule == "paper"

    def add(self, name: str) -> None:
        if name in self._places:
            return
        if self.settings.rule == "paper":
            raise InvalidError("name", "the paper's bandit is tuned to a fixed number of arms")
        self.personaliser.check_room_for_arm()
        super().add(name)
        column(self.gate.bandit.tide, "most_arms")[0] += 1
        self.personaliser.add_arm()

    def _let_go(self, place: int) -> None:
        super()._let_go(place)
        self.personaliser.remove_arm(place)

    def arms_and_baseline(
        self, available: list[str] | None, sent: str | dict[str, float] | None
    ) -> tuple[Flags, Floats]:
        """Who is awake, and the chances among them of the baseline, or of one that was `sent`."""
        awake = self._available("available", available)
        if sent is None:
            return awake, self._among(awake, self.prior, "available" if available else "baseline")
        if self.settings.rule == "paper":
            raise InvalidError("baseline", CUSHION_ONLY)
        if sent == UNIFORM and UNIFORM in self._places:
            fix = "an arm is called 'uniform' too; write {\"uniform\": 1}, or a mix of all arms"
            raise InvalidError("baseline", fix)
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
            fix = (
                "no part of the baseline is available, so there is nothing to keep the floor by; "
                "send an available arm, or 'uniform', as this decision's baseline"
            )
            raise InvalidError(field, fix, code="baseline_unavailable")
        return np.asarray(present / total)

    # Deciding.

    def preview(self) -> Decision:
        """With the last decision's count, and against `uniform` if the baseline has all left."""
        mix = self.prior if self.prior.any() else np.ones(len(self.prior))
        size = max(1, read(self.gate.bandit.books).last_size)
        self.personaliser.suppose_unknown()
        return self._weigh(self._everyone, mix / mix.sum(), size, counted=False)

    def _decide(self, offer: BanditOffer, commit: bool) -> Decision:
        if offer.count is not None and self.settings.rule == "paper":
            raise InvalidError("count", CUSHION_ONLY)
        awake, base = self.arms_and_baseline(offer.available, offer.baseline)
        self.personaliser.take_in(offer.context)
        decision = self._weigh(awake, base, offer.count or 1, offer.count is not None)
        if offer.count is None:
            self.gate.draw(decision)
        else:
            decision.notes["count"] = float(offer.count)
        if commit:
            self.gate.open(decision)
            self._leader.note_open(decision)
        return decision

    def _weigh(self, awake: Flags, base: Floats, size: int, counted: bool) -> Decision:
        rows = np.empty((4, len(awake)))
        rows[1] = base
        wanted = self._leader.write_probabilities(
            awake, Chances(rows[0], rows[1], rows[2], rows[3]), size, counted
        )
        return self.gate.fit(rows, awake, wanted, size)

    def _describe(self, decision: Decision) -> dict[str, Any]:
        answer = self._weights(decision, decision.places[1].tolist())
        if "count" in decision.notes:
            return answer | {"count": stored.size_of(decision)}
        if "arm" not in decision.notes:
            return answer
        action = decision.names[int(decision.notes["arm"])]
        return {"action": action, "probability": answer["weights"][action], **answer}

    # Settling.

    def _check_report(self, report: BanditReport) -> None:
        results.reward_in(self.settings, report)

    def _default_report(self, decision: Decision | None) -> BanditReport:
        return BanditReport(reward=self.settings.silence)

    def _report(self, decision: Decision, report: BanditReport) -> float:
        found = results.read(self.settings, decision, report)
        if self.settings.clip:
            drawn = found.counts > 0
            leverage = 1 - decision.places[1, drawn] / decision.weights[drawn]
            self._count_clipping(leverage, found.cut[drawn])
        refund = self.gate.reopen(decision) if stored.FORFEIT in decision.notes else 0.0
        return self._settle(decision, found, -refund) - refund

    def can_report_late(self, decision: Decision) -> bool:
        """Totals are the truth whenever they come, so they replace what was forfeited for them."""
        return "count" in decision.notes and stored.FORFEIT in decision.notes

    def _settle(self, decision: Decision, found: Results, forfeit: float = 0.0) -> float:
        self._leader.teach(decision, found)
        return super()._settle(decision, found, forfeit)

    def expire(self, decision: Decision) -> None:
        """Totals that never came are not silence, so a counted decision forfeits its reserve."""
        if "count" not in decision.notes or self.settings.on_expiry != "default":
            super().expire(decision)
            return
        self.state.tally.expired += 1
        self._lose(self.current(decision), self.gate.reserved_for(decision), unknown=True)

    # Many rounds at once.

    def _play_rounds(self, rounds: Rounds, warm_start: bool) -> Responses:
        return batches.play(self, rounds, warm_start)

    def replay(self, awake: Flags, points: Floats, raw: Floats, warm_start: bool = False) -> Played:
        bases = self._among(awake, self.prior, "baseline")
        return batches.replay(self, awake, bases, raw, warm_start)

    def name_features(self, places: dict[str, int]) -> None:
        """Give the columns of the contexts that `replay_log` will get their names."""
        self.personaliser.name_features(places)

    def replay_log(
        self, drawn: Drawn, bases: Floats, contexts: Contexts, awake: Flags
    ) -> tuple[Played, Floats]:
        """Replay another policy's draws. Returns what it would have done, and its predictions."""
        return batches.replay_log(self, drawn, bases, contexts, awake)

    # What people see.

    def own_status(self) -> dict[str, Any]:
        gate, own = self.gate, self.personaliser
        fields = status.figures(gate, own.promised())
        if own.is_on:
            fields["features"] = own.effects()
        said = advice.for_gate(gate, self.preview().share < 1, own.crowded())
        return fields | ({"advice": said} if said else {})

    def _leaf_bounds(self, horizon: float) -> dict[int, float]:
        """In expectation, where a round moves a node's clock by at most twice the scale."""
        scale = self._exploration / len(self.settings.experts)
        bounds = super()._leaf_bounds(2 * scale * horizon).items()
        exploring = self._exploration * horizon
        return {vertex: self._span * (bound / scale + exploring) for vertex, bound in bounds}

    # State from elsewhere.

    def edited_rows(self, name: str) -> Iterable[int]:
        return self.personaliser.edited_rows(name)

    def is_sound(self) -> bool:
        return super().is_sound() and self.personaliser.is_sound(self.open_decisions)

    def worst_case(self, decision: Decision) -> float:
        return super().worst_case(decision) if self.personaliser.knows(decision) else inf

    @classmethod
    def upgrade(cls, settings: BanditSettings, state: State, version: int) -> None:
        upgrading.upgrade(settings, state, version)

    @classmethod
    def upgrade_decision(cls, decision: Decision, version: int) -> None:
        upgrading.upgrade_decision(decision, version)
