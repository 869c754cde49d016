"""Kind `bandit`: one arm is drawn, and only that arm's reward is reported.

The service makes the draw, unless the decision has a `count`. Then the caller makes up to that
many by its weights, and reports their totals.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from hedgerow.errors import InvalidError
from hedgerow.kinds.bandit import results, status, stored
from hedgerow.kinds.bandit.messages import (
    BanditOffer,
    BanditProposal,
    BanditReport,
    BanditRound,
    BanditStatus,
)
from hedgerow.kinds.bandit.results import Results
from hedgerow.kinds.bandit.roster import BanditRoster
from hedgerow.kinds.bandit.settings import CUSHION_ONLY, BanditSettings
from hedgerow.learning import guard
from hedgerow.learning.bandit import deciding, paper_leader, rounds, settling, stakes, thompson
from hedgerow.learning.bandit.state import RIPE, Chances
from hedgerow.learning.jit import Flags, Floats, column, read
from hedgerow.sessions import draws
from hedgerow.sessions.messages import Messages, Tour, read_each
from hedgerow.sessions.state import Decision, Played

Run = Callable[[rounds.Batch], None]


_TWO = {"experts": ["a", "b"], "payoff_range": [0, 1], "max_loss": 1}
_REWARD, _PAYOFFS = {"reward": 1}, {"payoffs": {"a": 0, "b": 1}}
_CONTEXT = {"context": {"age": 1}}


class PlainSession(BanditRoster):
    messages = Messages(
        BanditSettings, BanditOffer, BanditReport, BanditRound, BanditProposal, BanditStatus
    )
    tours = (
        Tour(_TWO | {"rule": "paper", "horizon": 10}, _REWARD, round=_PAYOFFS),
        Tour(_TWO, {"totals": {}}, {"count": 1}, _PAYOFFS, logged={"action": "a", **_REWARD}),
        Tour(_TWO, _REWARD, _CONTEXT, _CONTEXT | _PAYOFFS),
    )

    @cached_property
    def _seed(self) -> int:
        """A decision's own is this plus its number."""
        return draws.bits(self.state.tally.seed, 0)

    # Deciding.

    def preview(self) -> Decision:
        """With the last decision's count, and against `uniform` if the baseline has all left."""
        mix = self._prior if self._prior.any() else np.ones(len(self._prior))
        base, size = self._among(self._everyone, mix, "baseline"), read(self.bandit.books).last_size
        return self._weigh(self._everyone, base, max(1, size), counted=False)

    def _decide(self, offer: BanditOffer, commit: bool) -> Decision:
        if offer.count is not None and self.settings.rule == "paper":
            raise InvalidError("count", CUSHION_ONLY)
        size, arm = offer.count or 1, -1
        awake, base = self._arms_and_baseline(offer)
        self._take_in(offer)
        decision = self._weigh(awake, base, size, offer.count is not None)
        if offer.count is None:
            arm = deciding.draw(decision.weights, self._seed + decision.number)
        decision.notes = {"count": float(size)} if arm < 0 else {"arm": float(arm)}
        if commit:
            chances, worst, number = stored.chances_of(decision), decision.worst, decision.number
            deciding.commit(self.model, self.bandit, chances, worst, size, number, arm)
        return decision

    def _take_in(self, offer: BanditOffer) -> None:
        """Show the leader an offer that has passed the other checks."""

    def _weigh(self, awake: Flags, base: Floats, size: int, counted: bool) -> Decision:
        rows, number = np.empty((4, len(awake))), self.state.tally.decisions + 1
        rows[1] = base
        chances = Chances(*rows)
        gate = self._aim(awake, chances, size, counted)
        share, worst = deciding.fit(self.model, self.bandit, chances, self._least, gate, size)
        own = {"lead": chances.lead}
        if chances.predicted.any():
            own["predicted"] = chances.predicted
        names, points = self.state.names, self._no_points
        return Decision(number, names, awake, points, rows[0], rows[:2], share, worst, arrays=own)

    def _aim(self, awake: Flags, chances: Chances, size: int, counted: bool) -> float:
        """Write the leader's chances and predictions. Returns the gate that the nodes ask for."""
        if self.settings.rule == "paper":
            return paper_leader.aim(self.model, awake, chances)
        # One seed for all counted decisions keeps sampling noise from moving users between arms.
        seed = self._seed + (0 if counted else self.state.tally.decisions + 1)
        thompson.aim(self.bandit, awake, seed, counted, chances)
        played = int(column(self.model.ledger, "rounds")[0])
        return stakes.gate(self.model, stakes.limit(played), False)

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
        reward = self.settings.default_payoff
        return BanditReport(reward=self.settings.payoff_range[0] if reward is None else reward)

    def _report(self, decision: Decision, report: BanditReport) -> float:
        found = results.read(self.settings, decision, report)
        if self.settings.clip:
            drawn = found.counts > 0
            leverage = 1 - decision.places[1, drawn] / decision.weights[drawn]
            self._count_clipping(leverage, found.cut[drawn])
        if self.settings.rule == "paper":
            self._teach_paper(decision, found)
        return self._settle(decision, found)

    def _teach_paper(self, decision: Decision, found: Results) -> None:
        drawn = int(decision.notes["arm"])
        arm, awake = (
            self._places.get(decision.names[drawn], -1),
            self._now(decision, decision.awake),
        )
        estimate = float(found.totals[drawn] / decision.weights[drawn])
        paper_leader.teach(self.model, awake, arm, estimate)
        if arm >= 0:
            column(self.model.experts, "regret")[arm] += estimate * self._span

    def _settle(self, decision: Decision, found: Results, forfeit: float = 0.0) -> float:
        rows = np.arange(len(decision.names))
        if decision.names != self.state.names:
            rows = np.array([self._places.get(name, -1) for name in decision.names])
        arm = int(decision.notes.get("arm", -1))
        return settling.settle(
            self.model,
            self.bandit,
            stored.chances_of(decision),
            settling.Ticket(decision.worst, stored.size_of(decision), decision.number, arm),
            settling.Draws(found.counts, found.totals, decision.awake, rows),
            forfeit,
        )

    def expire(self, decision: Decision) -> None:
        """Totals that never came are not silence, so a counted decision forfeits its reserve."""
        if "count" not in decision.notes or self.settings.on_expiry != "default":
            super().expire(decision)
            return
        self.state.tally.expired += 1
        books, reserved = read(self.bandit.books), decision.worst
        if self.settings.reserve == "measured" and books.open_moved > 0:
            reserved = min(reserved, books.set_aside * _moved(decision) / books.open_moved)
        self._lose(decision, reserved, unknown=True)

    def _close(self, decision: Decision, worst_case: bool) -> None:
        self._lose(decision, decision.worst if worst_case else 0.0, unknown=worst_case)

    def _lose(self, decision: Decision, forfeit: float, unknown: bool) -> None:
        """Close a decision with no result. If `unknown`, it may have been acted on."""
        column(self.bandit.books, "unknown")[0] += unknown * _moved(decision)
        self._settle(decision, Results.none(decision), forfeit)
        ledger = read(self.model.ledger)
        self.state.history.dip(ledger.rounds, ledger.advantage)

    # What people see.

    def progress(self) -> dict[str, Any]:
        fields = super().progress()
        if self.settings.reserve == "measured":
            equity = guard.equity(read(self.model.ledger))
            fields["room"] = max(0.0, equity - float(column(self.bandit.books, "set_aside")[0]))
        return fields

    def _promised(self) -> Floats:
        return np.zeros((2, len(self.state.names)))

    def own_status(self) -> dict[str, Any]:
        names, promised = self.state.names, self._promised()
        fields = status.figures(self.settings, names, self.model, self.bandit, promised)
        advice = status.advice(self.settings, self.model, self.bandit, self.preview().share < 1)
        return fields | ({"advice": advice} if advice else {})

    # Many rounds at once.

    def _play_rounds(self, rounds: Sequence[BanditRound], warm_start: bool) -> list[Decision]:
        if warm_start and rounds[0].action is not None:
            self._learn_from_log(rounds)
            return []
        read_rounds = zip(*read_each(rounds, self._read_round), strict=True)
        awake, bases, rewards = map(np.array, read_rounds)
        return self._play(awake, bases, rewards, warm_start, self._run)

    def _play(
        self, awake: Flags, bases: Floats, raw: Floats, warm_start: bool, run: Run
    ) -> list[Decision]:
        first = self.state.tally.decisions + 1
        played = self._replay(awake, bases, raw, warm_start, run)
        return played.decisions(first, self.state.names, awake, np.zeros((*awake.shape, 0)))

    def _read_round(self, round_: BanditRound) -> tuple[Flags, Floats, Floats]:
        for name in ("action", "reward"):
            if getattr(round_, name) is not None:
                mend = "it is for a warm start in which every round has one; else send payoffs"
                raise InvalidError(name, mend)
        awake, base = self._arms_and_baseline(round_)
        bounds, clip = self.settings.payoff_range, self.settings.clip
        return awake, base, self._payoffs(round_.payoffs, self.state.names, awake, bounds, clip)

    def replay(self, awake: Flags, points: Floats, raw: Floats, warm_start: bool = False) -> Played:
        bases = self._among(awake, self._prior, "baseline")
        return self._replay(awake, bases, raw, warm_start, self._run)

    def _run(self, batch: rounds.Batch) -> None:
        rounds.play(self.model, self.bandit, batch)

    def _replay(
        self, awake: Flags, bases: Floats, raw: Floats, warm_start: bool, run: Run
    ) -> Played:
        count, arms = awake.shape
        played, drawn = Played.empty(awake.shape, arms), np.empty(count)
        played.places[:, 1] = bases
        batch = rounds.Batch(
            self.state.tally.decisions + 1,
            self._seed,
            warm_start,
            self._least,
            awake,
            results.scaled(self.settings, raw),
            played.places,
            played.results,
            drawn,
            np.zeros((4, arms)),
            np.arange(arms),
        )
        run(batch)
        played.weights[:], played.notes["arm"] = played.places[:, 0], drawn
        self._count_played(played, warm_start)
        if self.settings.clip and not warm_start:
            seen = np.arange(count), drawn.astype(int)
            cut = raw[seen] - np.clip(raw[seen], *self.settings.payoff_range)
            self._count_clipping(1 - bases[seen] / played.weights[seen], cut)
        return played

    def _learn_from_log(self, rounds: Sequence[BanditRound]) -> None:
        """An arm at a time, so that the order of a log is not taken for a change."""
        if self.settings.rule == "paper":
            raise InvalidError("rounds.0.action", "only the rule 'cushion' learns from a log")
        arms, raw = map(np.array, zip(*read_each(rounds, self._read_logged), strict=True))
        rewards = results.scaled(self.settings, raw)
        for arm in np.unique(arms).tolist():
            own = rewards[arms == arm]
            settling.record(self.bandit, RIPE, arm, float(len(own)), own.sum(), own @ own)

    def _read_logged(self, round_: BanditRound) -> tuple[int, float]:
        for name in ("available", "payoffs"):
            if getattr(round_, name) is not None:
                raise InvalidError(name, "a log's round takes action, reward, context or baseline")
        if round_.action is None:
            raise InvalidError("action", "every round of a log needs its action")
        reward = results.reward_in(self.settings, round_)
        return self._place("action", round_.action), reward


def _moved(decision: Decision) -> float:
    """The chance that all a decision's draws moved off the baseline."""
    moved = np.maximum(0.0, decision.weights - decision.places[1]).sum()
    return float(moved) * stored.size_of(decision)
