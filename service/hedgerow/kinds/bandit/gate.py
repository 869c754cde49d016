"""The way from a leader's chances to the ledger, for any kind that sees only the drawn reward.

    leader's chances  ->  mixing weight, against the baseline  ->  guard  ->  draw  ->  ledger

Nothing here knows an arm's name, or how the leader learns.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from hedgerow.kinds.bandit import stored
from hedgerow.kinds.bandit.results import Results
from hedgerow.kinds.bandit.settings import GateSettings
from hedgerow.learning.bandit import assurance, deciding, estimate, settling, stakes
from hedgerow.learning.bandit.state import WORK_ROWS, Bandit, Chances, Draws, Terms
from hedgerow.learning.jit import Flags, Floats, column, read, table
from hedgerow.learning.model import Model
from hedgerow.sessions import draws
from hedgerow.sessions.state import Decision, State

Shares = Sequence[float] | Floats


class Gate:
    """A view of a session's state, made again whenever its arms or its settings change."""

    def __init__(self, settings: GateSettings, state: State, model: Model) -> None:
        self.settings, self.state, self.model = settings, state, model
        (low, high), arms = settings.payoff_range, len(state.names)
        self.span = high - low
        terms = table(
            Terms,
            1,
            span=self.span,
            silence=min(max((settings.silence - low) / self.span, 0), 1),
            measured=settings.reserve == "measured",
            max_loss=state.max_loss,
            loss_per_round=settings.loss_per_round,
        )
        arrays: list[Any] = [state.arrays[name] for name in Bandit._fields[1:-1]]
        self.bandit = Bandit._make([terms, *arrays, np.zeros((WORK_ROWS, arms))])
        self.least = np.zeros(arms)  # the chance that each arm keeps, if the baseline gives it that
        self._everyone, self._no_points = np.ones(arms, bool), np.zeros((arms, 0))

    @cached_property
    def seed(self) -> int:
        """A decision's own is this plus its number."""
        return draws.bits(self.state.tally.seed, 0)

    @property
    def rounds(self) -> int:
        return int(column(self.model.ledger, "rounds")[0])

    @property
    def granted(self) -> float:
        """What `loss_per_round` has added to `max_loss` so far."""
        regranted = float(column(self.bandit.books, "regranted")[0])
        return self.settings.loss_per_round * self.rounds + regranted

    # Deciding.

    def weigh(
        self,
        lead: Shares,
        base: Shares,
        predicted: Shares | None = None,
        scale: float = 1.0,
        tied: bool = False,
    ) -> Decision:
        """The next decision of one draw, whose reward has `scale` times the `payoff_range`.

        `predicted` rewards are in [0, 1]. If the arms are `tied`, all do the very same thing, so
        nothing is at risk.
        """
        rows = np.zeros((4, len(self.least)))
        rows[1], rows[2], rows[3] = base, lead, 0.0 if predicted is None else predicted
        return self.fit(rows, self._everyone, self.wanted(scale), 1, 0.0 if tied else scale)

    def wanted(self, scale: float = 1.0) -> float:
        """The mixing weight that the nodes ask for."""
        return stakes.gate(self.model, stakes.limit(self.rounds), self.span * scale)

    def fit(
        self, rows: Floats, awake: Flags, wanted: float, size: int, scale: float = 1.0
    ) -> Decision:
        """The next decision, of `size` draws. `rows` are its `Chances`, all but the weights."""
        chances = Chances(rows[0], rows[1], rows[2], rows[3], float(scale))
        share, worst = deciding.fit(self.model, self.bandit, chances, self.least, wanted, size)
        own = {"lead": chances.lead}
        if chances.predicted.any():
            own["predicted"] = chances.predicted
        notes = {} if scale == 1 else {"scale": chances.scale}
        places = self.state.tally.decisions + 1, self.state.names, awake, self._no_points
        return Decision(*places, rows[0], rows[:2], share, worst, notes=notes, arrays=own)

    def draw(self, decision: Decision) -> int:
        arm = deciding.draw(decision.weights, self.seed + decision.number)
        decision.notes["arm"] = float(arm)
        return arm

    def open(self, decision: Decision) -> None:
        """Reserve for a decision that has been drawn, or that has a `count` in its notes."""
        deciding.commit(self.model, self.bandit, stored.chances_of(decision), _ticket(decision))

    # Settling.

    def settle(self, decision: Decision, found: Results, forfeit: float = 0.0) -> float:
        """Close an open decision, and return what it records: its draws' gain less a `forfeit`."""
        drawn = Draws(found.counts, found.totals, decision.awake, self.rows_now(decision))
        chances, ticket = stored.chances_of(decision), _ticket(decision)
        return settling.settle(self.model, self.bandit, chances, ticket, drawn, forfeit)

    def rows_now(self, decision: Decision) -> Any:
        """Where each of a decision's arms is today, or -1 if it has been retired."""
        if decision.names == self.state.names:
            return np.arange(len(decision.names))
        places = {name: place for place, name in enumerate(self.state.names)}
        return np.array([places.get(name, -1) for name in decision.names])

    def reserved_for(self, decision: Decision) -> float:
        """An open decision's part of what is set aside."""
        books = read(self.bandit.books)
        if self.settings.reserve == "measured" and books.open_moved > 0:
            return min(decision.worst, books.set_aside * _moved(decision) / books.open_moved)
        return decision.worst

    def write_off(self, decision: Decision, forfeit: float) -> None:
        """Note that a decision may have been acted on, and that its rewards are not known."""
        column(self.bandit.books, "unknown")[0] += _moved(decision)
        decision.notes[stored.FORFEIT] = forfeit

    def reopen(self, decision: Decision) -> float:
        """Open a decision that was written off. Returns the forfeit that settling must refund."""
        unknown = column(self.bandit.books, "unknown")
        unknown[0] = max(0.0, unknown[0] - _moved(decision))
        self.open(decision)
        return decision.notes[stored.FORFEIT]

    def worst_case(self, decision: Decision) -> float:
        chances = stored.chances_of(decision)
        return estimate.extremes(chances)[0] * self.span * chances.scale * stored.size_of(decision)

    def room(self) -> float:
        """Below 0 if the open decisions could pass the floor."""
        return assurance.room(self.model, self.bandit)


def _ticket(decision: Decision) -> deciding.Ticket:
    arm = int(decision.notes.get("arm", -1))
    return deciding.Ticket(decision.worst, stored.size_of(decision), decision.number, arm)


def _moved(decision: Decision) -> float:
    """The chance that all a decision's draws moved off the baseline, times their scale."""
    moved = np.maximum(0.0, decision.weights - decision.places[1]).sum()
    return float(moved) * stored.size_of(decision) * decision.notes.get("scale", 1.0)
