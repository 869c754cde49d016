"""A result in its reader's terms: sums of payoffs, compounded wealth, or errors of forecasts.

A score sees the rounds go by and keeps only totals, so a long table needs no more memory.
"""

from abc import ABC, abstractmethod
from typing import Any

from hedgerow.learning.jit import Flags, Floats
from hedgerow.sessions.state import Played

Rounds = tuple[Flags, Floats, Floats]  # awake, points and feedback, as a session replays them
Curves = dict[str, Floats]  # by round, for charts
Statistics = dict[str, Any]


class Score(ABC):
    @abstractmethod
    def add(self, first: int, rounds: Rounds, played: Played) -> Curves:
        """Count the next rounds, which start at the table's round `first`."""

    @abstractmethod
    def statistics(self, status: dict[str, Any]) -> Statistics:
        """Once every round is in. Its `measure` says which sort of score this is.

        It may amend `status`, where the session's own figures do not tell the truth of a replay.
        """
