"""Returns that compound: growth, volatility, drawdown and trading."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from hedgerow.backtest.metrics import Curves, Rounds, Score, Statistics
from hedgerow.backtest.metrics.sums import costs, positions
from hedgerow.backtest.prepare.table import Labels
from hedgerow.backtest.read import dates
from hedgerow.kinds import AnySession
from hedgerow.learning.jit import Flags, Floats
from hedgerow.sessions.state import Played

SHORTEST_SPAN = 28 * dates.DAY  # from which figures are scaled to a year
LARGEST_LOG = 700.0  # of a wealth that a float holds


class Wealth(Score):
    """Its arrays have a row for the session, one for the baseline, and one for each expert."""

    def __init__(self, session: AnySession, labels: Labels) -> None:
        self._session, self._labels, self._names = session, labels, self._experts(session)
        self._counts, self._sums, self._squares = np.zeros((3, 2 + len(self._names)))
        self._logs, self._peaks, self._falls = np.zeros((3, 2 + len(self._names)))
        self._years: dict[int, Floats] = defaultdict(lambda: np.zeros(2))
        self._held: dict[int, Floats] = {}
        self._turnover = self._fees = 0.0

    def _experts(self, session: AnySession) -> list[str]:
        return session.experts

    def _returns(self, rounds: Rounds) -> tuple[Flags, Floats]:
        """Of every part of a position, cash included."""
        awake, _, returns = rounds
        return awake, returns if awake.all() else returns * awake

    def _trade(self, side: int, held: Floats, returns: Floats, earned: Floats) -> Floats:
        """How much of its wealth one side traded in each round. Both start from the baseline."""
        weights = held[:, side]
        drifted = weights * (1 + returns) / np.maximum(1 + earned[side], 1e-300)[:, None]
        before = np.vstack([self._held.get(side, held[0, 1]), drifted[:-1]])
        self._held[side] = drifted[-1]
        return np.asarray(np.abs(weights - before)[:, -len(self._names) :].sum(axis=1))

    def _earn(self, played: Played, returns: Floats) -> Floats:
        """The session's and the baseline's returns, after fees."""
        held, fees = positions(played), costs(self._session, played)
        earned: Floats = np.einsum("tpj,tj->pt", held, returns)
        self._turnover += float(self._trade(0, held, returns, earned).sum())
        self._fees += float(fees.sum())
        earned[0] -= fees
        return earned

    def add(self, first: int, rounds: Rounds, played: Played) -> Curves:
        (awake, returns), count = self._returns(rounds), len(self._names)
        every = np.empty((2 + count, len(returns)))
        every[:2], every[2:] = self._earn(played, returns), returns[:, -count:].T
        self._counts[:2] += len(returns)
        self._counts[2:] += len(returns) if awake.all() else awake[:, -count:].sum(axis=0)
        self._sums += every.sum(axis=1)
        self._squares += np.einsum("jt,jt->j", every, every)
        with np.errstate(divide="ignore"):  # ruin
            steps = np.log1p(np.maximum(every, -1, out=every), out=every)
        if self._labels.dated:
            self._count_years(self._labels.times(first, first + len(returns)), steps[:2])
        logs = self._logs[:, None] + steps.cumsum(axis=1)
        peaks = np.maximum(self._peaks[:, None], np.maximum.accumulate(logs, axis=1))
        falls = logs - peaks
        self._logs, self._peaks = logs[:, -1].copy(), peaks[:, -1].copy()
        self._falls = np.minimum(self._falls, falls.min(axis=1))
        wealth, drawdown = np.exp(np.minimum(logs[:2], LARGEST_LOG)), -np.expm1(falls[:2])
        return {
            "wealth": wealth[0],
            "baseline_wealth": wealth[1],
            "drawdown": drawdown[0],
            "baseline_drawdown": drawdown[1],
        }

    def _count_years(self, times: Floats, steps: Floats) -> None:
        first, last = dates.moments(times[[0, -1]]).astype("datetime64[Y]")
        years = np.arange(first, last + 1)
        starts = np.searchsorted(times, years.astype("datetime64[s]").astype(float))
        for year, part in zip(years.tolist(), np.split(steps, starts[1:], axis=1), strict=True):
            if part.size:
                self._years[year.year] += part.sum(axis=1)

    def _rounds_a_year(self) -> float | None:
        if not self._labels.dated:
            return None
        count = len(self._labels.rows)
        span = float(self._labels.times(count - 1)[0] - self._labels.times(0, 1)[0])
        return (count - 1) * dates.YEAR / span if span >= SHORTEST_SPAN else None

    def _figures(self, row: int, scale: float) -> dict[str, Any]:
        count, total, log = int(self._counts[row]), float(self._sums[row]), float(self._logs[row])
        spread = self._squares[row] - total**2 / max(count, 1)
        is_steady = count < 2 or spread <= max(1e-12 * self._squares[row], 1e-28 * count)
        deviation = 0.0 if is_steady else math.sqrt(spread / (count - 1))
        return {
            "rounds": count,
            "wealth": math.exp(min(log, LARGEST_LOG)),
            "growth": math.expm1(min(log * scale / max(count, 1), LARGEST_LOG)),
            "volatility": deviation * math.sqrt(scale),
            "sharpe": total / count / deviation * math.sqrt(scale) if deviation else None,
            "worst_drawdown": abs(math.expm1(self._falls[row])),
            "sum": total,
        }

    def statistics(self, status: dict[str, Any]) -> Statistics:
        yearly = self._rounds_a_year()
        own, baseline, *experts = (self._figures(k, yearly or 1) for k in range(len(self._logs)))
        own |= {"turnover": self._turnover * (yearly or 1) / own["rounds"], "fees": self._fees}
        years = {y: np.expm1(np.minimum(logs, LARGEST_LOG)) for y, logs in self._years.items()}
        return {
            "measure": "wealth",
            "rounds_a_year": yearly,
            "hedgerow": own,
            "baseline": baseline,
            "experts": dict(zip(self._names, experts, strict=True)),
            "years": {
                year: dict(zip(("hedgerow", "baseline"), returns.tolist(), strict=True))
                for year, returns in years.items()
            },
        }


class BetWealth(Wealth):
    """Of betting for or against one asset, with the confidence as a share of wealth."""

    def __init__(self, session: AnySession, labels: Labels, are_logs: bool) -> None:
        super().__init__(session, labels)
        self._are_logs = are_logs

    def _experts(self, session: AnySession) -> list[str]:
        return ["buy and hold"]

    def _returns(self, rounds: Rounds) -> tuple[Flags, Floats]:
        outcomes = rounds[2]
        return rounds[0][:, :1], np.expm1(outcomes) if self._are_logs else outcomes


class FundWealth(Wealth):
    """Of a portfolio, in which both sides pay for every trade before prices move."""

    def __init__(self, session: AnySession, labels: Labels) -> None:
        super().__init__(session, labels)
        self._listed = np.zeros(len(session.state.names), dtype=bool)

    def _returns(self, rounds: Rounds) -> tuple[Flags, Floats]:
        """A halted asset is still held."""
        listed = np.maximum.accumulate(rounds[0]) | self._listed
        self._listed = listed[-1]
        return listed, rounds[2]

    def _earn(self, played: Played, returns: Floats) -> Floats:
        earned: Floats = np.einsum("tpj,tj->pt", played.places, returns)
        self._turnover += float(played.notes["turnover"].sum())
        self._fees += float(played.fee.sum())
        if rate := self._session.settings.turnover_fee:
            fees = [played.fee, rate * self._trade(1, played.places, returns, earned)]
            earned -= fees * (1 + earned)
        return earned

    def add(self, first: int, rounds: Rounds, played: Played) -> Curves:
        return super().add(first, rounds, played) | {"relative_drawdown": played.notes["drawdown"]}
