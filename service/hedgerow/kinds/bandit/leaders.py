"""The leaders that a bandit can follow. None has a floor: each goes through the same `Gate`."""

from typing import Protocol

from hedgerow.kinds.bandit.gate import Gate
from hedgerow.kinds.bandit.results import Results
from hedgerow.learning.bandit import paper_leader, thompson
from hedgerow.learning.bandit.state import Chances
from hedgerow.learning.jit import Flags, column
from hedgerow.sessions.state import Decision


class Leader(Protocol):
    def write_probabilities(
        self, awake: Flags, chances: Chances, size: int, counted: bool
    ) -> float:
        """Write its chances and predictions for `size` draws. Returns the mixing weight wanted."""

    def note_open(self, decision: Decision) -> None:
        """Note the decision that it has just aimed for."""

    def teach(self, decision: Decision, found: Results) -> None:
        """Learn what came of a decision, which is nothing if it was cancelled."""


class Thompson:
    """Thompson sampling, on what the gate's own records say of each arm."""

    def __init__(self, gate: Gate) -> None:
        self._gate = gate

    def write_probabilities(
        self, awake: Flags, chances: Chances, size: int, counted: bool
    ) -> float:
        gate = self._gate
        # One seed for all counted decisions keeps sampling noise from moving users between arms.
        seed = gate.seed + (0 if counted else gate.state.tally.decisions + 1)
        thompson.write_probabilities(gate.bandit, awake, seed, counted, chances)
        return gate.wanted()

    def note_open(self, decision: Decision) -> None:
        """The gate's records are all that it needs."""

    def teach(self, decision: Decision, found: Results) -> None:
        """Likewise."""


class PaperTree:
    """The rule `paper`: the COMBINE tree leads."""

    def __init__(self, gate: Gate) -> None:
        self._gate = gate

    def write_probabilities(
        self, awake: Flags, chances: Chances, size: int, counted: bool
    ) -> float:
        return paper_leader.write_probabilities(self._gate.model, awake, chances)

    def note_open(self, decision: Decision) -> None:
        """The tree learns only from reports."""

    def teach(self, decision: Decision, found: Results) -> None:
        gate, drawn = self._gate, int(decision.notes["arm"])
        if not found.counts[drawn]:
            return
        rows = gate.rows_now(decision)
        estimate = float(found.totals[drawn] / decision.weights[drawn])
        paper_leader.teach(gate.model, decision.awake[rows >= 0], rows[drawn], estimate)
        if rows[drawn] >= 0:
            column(gate.model.experts, "regret")[rows[drawn]] += estimate * gate.span
