"""Sessions whose report shows how every expert did. They share `learning.engine`."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from hedgerow.learning import engine
from hedgerow.learning.jit import Flags, Floats
from hedgerow.sessions.base import S, Session
from hedgerow.sessions.batches import Responses, Rounds
from hedgerow.sessions.state import Decision, Played


class FullInformation(Session[S]):
    # What a kind supplies.

    @abstractmethod
    def _offer(self, offer: Any) -> tuple[Flags, Floats]:
        """Who is awake, and their points."""

    @abstractmethod
    def _feedback(self, report: Any, names: list[str], awake: Flags) -> Floats:
        """The report as the engine takes it, checked but not yet clipped."""

    @abstractmethod
    def _read_rounds(self, rounds: Rounds) -> tuple[Flags, Floats, Floats]:
        """As `_offer` and `_feedback`, with a row for each round."""

    @abstractmethod
    def _describe_played(self, played: Played) -> dict[str, Any]:
        """As `_describe`, with a column for each field."""

    def _clipped(self, feedback: Floats) -> Floats:
        return feedback

    def _advance(self, awake: Flags, points: Floats, feedback: Floats) -> Floats:
        """Let built-in experts see these rounds. Returns every expert's points before each."""
        return points

    # One decision at a time.

    def _decide(self, offer: Any, commit: bool) -> Decision:
        return self._weigh(*self._offer(offer), commit)

    def _weigh(self, awake: Flags, points: Floats, commit: bool) -> Decision:
        tally, held = self.state.tally, self.model.held
        weights, places = np.empty(len(awake)), np.empty((2, len(held)))
        held_before = held.tolist() if self.game.turnover_fee else []
        results = engine.decide(self.model, awake, points, weights, places, commit)
        number = tally.decisions + 1
        decision = Decision(number, self.state.names, awake, points, weights, places, *results)
        if commit and held_before:
            decision.held_before, decision.notes["last_trade"] = held_before, tally.last_trade
            tally.last_trade = number
        return decision

    def _check_report(self, report: Any) -> None:
        self._feedback(report, self.state.names, np.ones(len(self.state.names), dtype=bool))

    def _report(self, decision: Decision, report: Any) -> float:
        raw = self._feedback(report, decision.names, decision.awake)
        paid = self._clipped(raw)
        earned = self._settle(decision, paid)
        if paid is not raw:
            self._count_clipping(_leverage(decision), raw - paid)
        return earned - decision.fee

    def _settle(self, decision: Decision, paid: Floats) -> float:
        awake, points = self._now(decision, decision.awake), self._now(decision, decision.points)
        self._advance(awake[None], points[None], paid[None])
        return engine.report(
            self.model,
            awake,
            points,
            self._now(decision, paid) if self.game.simplex else paid,
            decision.places,
            paid,
            decision.worst,
            decision.fee,
        )

    def worst_case(self, decision: Decision) -> float:
        return engine.worst_case(self.model, decision.places)

    def cancel(self, decision: Decision) -> None:
        """Its trade is undone too, if none has followed."""
        if decision.held_before and decision.number == self.state.tally.last_trade:
            engine.undo_trade(self.model, np.array(decision.held_before), decision.fee)
            self.state.tally.last_trade = int(decision.notes["last_trade"])
        super().cancel(decision)

    # Many rounds at once.

    def _play_rounds(self, rounds: Rounds, warm_start: bool) -> Responses:
        with rounds.explained_by(self._round_checker()):
            arrays = self._read_rounds(rounds)
        played = self.replay(*arrays, warm_start)
        return self.responses(played, self._describe_played(played))

    def _round_checker(self) -> Callable[[Any], object]:
        """What checks each of a batch's rounds in turn."""
        return lambda round_: self._feedback(round_, self.state.names, self._offer(round_)[0])

    def replay(self, awake: Flags, points: Floats, raw: Floats, warm_start: bool = False) -> Played:
        feedback, played = self._clipped(raw), Played.empty(awake.shape, len(self.model.held))
        self._run(awake, self._advance(awake, points, feedback), feedback, warm_start, played)
        self._count_played(played, warm_start)
        if not warm_start:
            self.state.tally.last_trade = 0
            if feedback is not raw:
                self._count_clipping(_leverage(played), raw - feedback)
        return played

    def _run(
        self, awake: Flags, points: Floats, feedback: Floats, warm_start: bool, played: Played
    ) -> None:
        outputs = played.weights, played.places, played.results
        engine.play(self.model, awake, points, feedback, warm_start, *outputs)


def _leverage(decision: Decision | Played) -> Floats:
    return decision.places[..., 0, :] - decision.places[..., 1, :]
