"""Payoffs that add up, as clicks do."""

from typing import Any

import numpy as np

from hedgerow.backtest.metrics import Curves, Rounds, Score, Statistics
from hedgerow.kinds import AnySession
from hedgerow.learning.jit import Floats
from hedgerow.sessions.state import Played


def positions(played: Played) -> Floats:
    """What the session and the baseline held in each round. A bandit holds the arm that it drew."""
    if "arm" not in played.notes:
        return played.places
    held = played.places.copy()
    held[:, 0] = np.arange(held.shape[2]) == played.notes["arm"][:, None]
    return held


def costs(session: AnySession, played: Played) -> Floats:
    bet_cost = getattr(session.settings, "bet_cost", 0)
    return played.fee + bet_cost * np.abs(played.places[:, 0, 0]) if bet_cost else played.fee


class Sums(Score):
    def __init__(self, session: AnySession) -> None:
        self._session, self._names = session, session.state.names
        self._has_columns = hasattr(session.settings, "experts")  # or its experts are built in
        self._totals = np.zeros(2)
        self._experts, self._counts = np.zeros((2, len(self._names)))

    def add(self, first: int, rounds: Rounds, played: Played) -> Curves:
        awake, _, payoffs = rounds
        earned = np.einsum("tpj,tj->pt", positions(played), payoffs, order="C")
        earned[0] -= costs(self._session, played)
        totals = self._totals[:, None] + earned.cumsum(axis=1)
        self._totals, is_full = totals[:, -1], awake.all()
        self._counts += len(awake) if is_full else awake.sum(axis=0)
        if self._has_columns:
            self._experts += np.einsum("tj->j", payoffs if is_full else payoffs * awake)
        return {"total": totals[0], "baseline_total": totals[1]}

    def statistics(self, status: dict[str, Any]) -> Statistics:
        (own, baseline), totals = self._totals.tolist(), self._experts.tolist()
        if not self._has_columns:
            totals = [own + status["regret"][name] for name in self._names]
        experts = zip(self._names, self._counts.tolist(), totals, strict=True)
        return {
            "measure": "sum",
            "hedgerow": {"rounds": status["rounds"], "sum": own},
            "baseline": {"rounds": status["rounds"], "sum": baseline},
            "experts": {name: {"rounds": int(n), "sum": total} for name, n, total in experts},
        }
