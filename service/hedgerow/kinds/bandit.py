"""Kind `bandit`: the service draws one arm, and only that arm's reward is reported."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from hedgerow.errors import InvalidError
from hedgerow.learning import bandit, cushion_tree
from hedgerow.learning.jit import Flags, Floats, table
from hedgerow.learning.paper import paper_tree, predictor
from hedgerow.sessions import draws, ranges, rules
from hedgerow.sessions.fields import Seed
from hedgerow.sessions.messages import Offer, Report, Round, read_each, refuse_others
from hedgerow.sessions.roster import UNIFORM, RosterSession
from hedgerow.sessions.settings import Clip, Expiry, Range, RosterSettings, Wait
from hedgerow.sessions.state import Decision, Played

DEFAULT_WAIT = 3600.0


class BanditSettings(RosterSettings):
    kind: Literal["bandit"]
    payoff_range: Range = (0.0, 1.0)
    clip: Clip = False
    seed: Seed | None = Field(default=None, description="Makes the draws repeatable.")
    wait: Wait | None = Field(default=DEFAULT_WAIT, description="Seconds until a decision expires.")
    on_expiry: Expiry = Field(
        default="default", description="By default the lowest reward: no click."
    )


class BanditSession(RosterSession[BanditSettings]):
    offer_fields = frozenset({"available"})
    report_fields = frozenset({"reward"})
    rows = (*RosterSession.rows, "arms", "held")
    tables: ClassVar = {"arms": bandit.Arm}
    bounds: ClassVar = {"arms": {"won": (0, 1e18), "missed": (0, 1e18)}}

    def _plan(self) -> rules.Plan:
        settings = self.settings
        ranges.check(settings.payoff_range)
        span, arms = settings.payoff_range[1] - settings.payoff_range[0], len(settings.experts)
        plan = self._roster_plan(span, ranges.WEIGHT_GRAIN * span)
        if min(plan.prior) <= 0:
            raise InvalidError(
                "baseline",
                f"give every arm some chance ({plan.names[plan.prior.index(0)]!r} has none): "
                "no method has a fixed floor and low regret against a baseline that never explores",
            )
        if settings.rule == "paper":
            if settings.baseline != UNIFORM:
                raise InvalidError("baseline", "the paper's bandit is against 'uniform'")
            plan.unit *= arms / self._exploration
            plan.window, plan.common = self._window(self._exploration), {"norm": 1.0}
        return plan

    def _window(self, exploration: float) -> float:
        return max(2.0, (self.settings.horizon or 0) * exploration / len(self.settings.experts))

    @cached_property
    def _exploration(self) -> float:
        """The paper's γ. Given `max_loss`, z and γ depend on each other, and settle quickly."""
        settings, arms, gamma = self.settings, len(self.settings.experts), 1.0
        if settings.horizon is None:
            return 0.0
        budget = (settings.max_loss or 0) / (settings.payoff_range[1] - settings.payoff_range[0])
        for _ in range(8):
            loss_per_z = (
                arms**2 / gamma * predictor.loss_per_z(self._window(gamma), settings.horizon)
            )
            z = settings.z or min(budget / loss_per_z, paper_tree.MAX_Z)
            gamma = min(1.0, math.cbrt(-arms * math.log(z) / settings.horizon))
        return gamma

    def _grow(self, plan: rules.Plan) -> tuple[rules.Tables, float]:
        max_loss = self.settings.max_loss
        if self.settings.rule == "paper" or max_loss is None:
            return super()._grow(plan)
        return rules.cushion_tables(cushion_tree.build_for_bandit(max_loss)), max_loss

    def _game(self) -> dict[str, Any]:
        low, high = self.settings.payoff_range
        exploration = self._exploration
        return {"simplex": True, "low": low, "high": high, "unit": 1.0, "exploration": exploration}

    def _own_arrays(self, plan: rules.Plan) -> rules.Tables:
        return {"arms": table(bandit.Arm, len(plan.names))}

    def _dimension(self, experts: int) -> int:
        return experts

    @property
    def _arms(self) -> Any:
        return self.state.arrays["arms"]

    def _next_seed(self) -> int:
        return draws.bits(self.state.tally.seed, 0) + self.state.tally.decisions

    def add(self, name: str) -> None:
        if self.settings.rule == "paper" and name not in self._places:
            raise InvalidError("name", "the paper's bandit is tuned to a fixed number of arms")
        super().add(name)

    def _decide(self, offer: Offer, commit: bool) -> Decision:
        awake = self._awake("available", offer.available)
        weights, places = np.empty(len(awake)), np.empty((2, len(awake)))
        share, worst, arm = bandit.decide(
            self.model, self._arms, awake, self._next_seed(), weights, places, commit
        )
        number, names = self.state.tally.decisions + 1, self.state.names
        notes = {"arm": float(arm)} if commit else {}
        return Decision(
            number, names, awake, self._no_points, weights, places, share, worst, notes=notes
        )

    def _describe(self, decision: Decision) -> dict[str, Any]:
        weights = self._weights(decision, decision.places[1].tolist())
        if "arm" not in decision.notes:
            return weights
        action = decision.names[int(decision.notes["arm"])]
        return {"action": action, "probability": weights["weights"][action], **weights}

    def _check_report(self, report: Report) -> None:
        self._reward(report)

    def _reward(self, report: Report) -> float:
        if report.reward is None:
            raise InvalidError("reward", "report the reward of the action taken")
        return ranges.admit("reward", report.reward, self.settings.payoff_range, self.settings.clip)

    def _clipped(self, rewards: Floats) -> Floats:
        return ranges.clipped(rewards, self.settings.payoff_range, self.settings.clip)

    def _report(self, decision: Decision, report: Report) -> float:
        raw, drawn = np.array([self._reward(report)]), int(decision.notes["arm"])
        arm, awake = (
            self._places.get(decision.names[drawn], -1),
            self._now(decision, decision.awake),
        )
        paid, chance = self._clipped(raw), float(decision.weights[drawn])
        reward, (lead, base) = float(paid[0]) - self.game.low, decision.places[:, drawn].tolist()
        self._count_clipping(1 - base / chance, raw - paid)
        bandit.teach(self.model, self._arms, awake, arm, reward, chance, lead - base)
        return bandit.settle(self.model, awake, arm, reward, chance, base, decision.worst)

    def worst_case(self, decision: Decision) -> float:
        arm = decision.notes.get("arm", -1.0)
        if arm not in range(len(decision.names)) or decision.weights[int(arm)] < 1 / 2**100:
            return math.inf
        return bandit.worst_case(self.model, decision.weights, decision.places[1])

    def _leaf_bounds(self, horizon: float) -> dict[int, float]:
        """In expectation, where a round moves a node's clock by at most twice the scale."""
        scale, span = self._exploration / len(self.settings.experts), self.game.high - self.game.low
        bounds = super()._leaf_bounds(2 * scale * horizon).items()
        exploring = self._exploration * horizon
        return {vertex: span * (bound / scale + exploring) for vertex, bound in bounds}

    def _default_report(self, decision: Decision | None) -> Report:
        reward = self.settings.default_payoff
        return Report(reward=self.settings.payoff_range[0] if reward is None else reward)

    def play(self, rounds: Sequence[Round], warm_start: bool = False) -> list[Decision]:
        if warm_start and rounds[0].action is not None:
            self._learn_from_log(rounds)
            return []
        awake, rewards = map(np.array, zip(*read_each(rounds, self._read_round), strict=True))
        first, points = self.state.tally.decisions + 1, np.zeros((*awake.shape, 0))
        played = self.replay(awake, points, rewards, warm_start)
        return played.decisions(first, self.state.names, awake, points)

    def _learn_from_log(self, rounds: Sequence[Round]) -> None:
        if self.settings.rule == "paper":
            raise InvalidError("rounds.0.action", "only the rule 'cushion' learns from a log")
        logged = np.array(read_each(rounds, self._read_logged))
        low, high = self.settings.payoff_range
        arms, won = logged[:, 0].astype(int), (self._clipped(logged[:, 1]) - low) / (high - low)
        np.add.at(self._arms["won"], arms, won)
        np.add.at(self._arms["missed"], arms, 1 - won)

    def _read_logged(self, round_: Round) -> tuple[int, float]:
        refuse_others(round_, frozenset({"action", "reward"}), "bandit")
        if round_.action is None:
            raise InvalidError("action", "every round of a log needs its action")
        reward = self._reward(round_)
        return self._place("action", round_.action), reward

    def _read_round(self, round_: Round) -> tuple[Flags, Floats]:
        refuse_others(round_, frozenset({"available", "payoffs"}), "bandit")
        awake = self._awake("available", round_.available)
        bounds, clip = self.settings.payoff_range, self.settings.clip
        return awake, self._payoffs(round_, self.state.names, awake, bounds, clip)

    def replay(self, awake: Flags, points: Floats, raw: Floats, warm_start: bool = False) -> Played:
        rewards, played = self._clipped(raw), Played.empty(awake.shape, awake.shape[1])
        drawn = played.notes["arm"] = np.empty(len(raw))
        outputs = played.weights, played.places, played.results, drawn
        bandit.play(self.model, self._arms, awake, self._next_seed(), rewards, warm_start, *outputs)
        self._count_played(played, warm_start)
        if rewards is not raw and not warm_start:
            seen = np.arange(len(raw)), drawn.astype(int)
            leverage = 1 - played.places[:, 1][seen] / played.weights[seen]
            self._count_clipping(leverage, (raw - rewards)[seen])
        return played
