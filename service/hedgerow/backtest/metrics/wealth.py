"""Returns that compound: growth, volatility, drawdown and trading."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from hedgerow.backtest.metrics import Curves, Rounds, Score, Statistics
from hedgerow.backtest.metrics.insurance import Insurance
from hedgerow.backtest.metrics.sums import costs, positions
from hedgerow.backtest.prepare.table import Labels
from hedgerow.backtest.read import dates
from hedgerow.errors import InvalidError
from hedgerow.kinds import AnySession
from hedgerow.learning.jit import Flags, Floats
from hedgerow.sessions.state import Played

SHORTEST_SPAN = 28 * dates.DAY  # from which figures are scaled to a year
LARGEST_LOG = 700.0  # of a wealth that a float holds
UNREAL = math.log(1e6)  # for an asset to gain in all, if also at that rate a year or 20% a round


def _moments(rows: Floats) -> Floats:
    return np.array([rows.sum(axis=1), np.einsum("jt,jt->j", rows, rows)])


def _standard_deviation(moments: Floats, count: int) -> float:
    spread = moments[1] - moments[0] ** 2 / max(count, 1)
    is_steady = count < 2 or spread <= max(1e-12 * moments[1], 1e-22 * count)
    return 0.0 if is_steady else math.sqrt(spread / (count - 1))


class Wealth(Score):
    """Its arrays have a row for each of `sides`, and then one for each expert."""

    sides: tuple[str, ...] = ("hedgerow", "baseline")

    def __init__(self, session: AnySession, labels: Labels, interest: Floats | None = None) -> None:
        """`interest` is cash's return in each of the table's rounds."""
        self._session, self._labels, self._names = session, labels, self._experts(session)
        self._interest, rows = interest, len(self.sides) + len(self._names)
        self._counts, self._logs, self._peaks, self._falls = np.zeros((4, rows))
        # Sums and sums of squares: of returns, of those above cash's, and of the session's lead.
        self._moments, self._lead = np.zeros((2, 2, rows)), np.zeros(2)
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

    def _earn(self, played: Played, awake: Flags, returns: Floats) -> Floats:
        """Each side's returns, after fees."""
        held, fees = positions(played), costs(self._session, played)
        earned: Floats = np.einsum("tpj,tj->pt", held, returns)
        self._turnover += float(self._trade(0, held, returns, earned).sum())
        self._fees += float(fees.sum())
        earned[0] -= fees
        return earned

    def add(self, first: int, rounds: Rounds, played: Played) -> Curves:
        (awake, returns), count = self._returns(rounds), len(self._names)
        every = np.vstack([self._earn(played, awake, returns), returns[:, -count:].T])
        self._counts[:-count] += len(returns)
        self._counts[-count:] += len(returns) if awake.all() else awake[:, -count:].sum(axis=0)
        self._moments += (moments := _moments(every))
        if self._interest is not None:
            there = np.vstack([np.ones((len(self.sides), len(returns))), awake[:, -count:].T])
            excess = every - there * self._interest[first : first + len(returns)]
            self._moments[1] += _moments(excess) - moments
        self._lead += _moments(every[:1] - every[1])[:, 0]
        self._weights = played.weights[-1]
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
        count, log = int(self._counts[row]), float(self._logs[row])
        own, excess = self._moments[:, :, row]
        spread = _standard_deviation(excess, count)
        return {
            "rounds": count,
            "wealth": math.exp(min(log, LARGEST_LOG)),
            "growth": math.expm1(min(log * scale / max(count, 1), LARGEST_LOG)),
            "volatility": _standard_deviation(own, count) * math.sqrt(scale),
            "sharpe": float(excess[0]) / count / spread * math.sqrt(scale) if spread else None,
            "worst_drawdown": abs(math.expm1(self._falls[row])),
            "sum": float(own[0]),
        }

    def _refuse_the_unreal(self, yearly: float | None) -> None:
        rates = self._logs / np.maximum(self._counts, 1)
        unreal = (self._logs > UNREAL) & (rates > min(0.2, UNREAL / (yearly or 1)))
        for place in np.flatnonzero(unreal[len(self.sides) :])[:1]:
            digits = self._logs[len(self.sides) + place] / math.log(10)
            cause = f"{self._names[place]!r} would multiply its money by 1e{digits:.0f}"
            fix = "check which columns are replayed, and whether they are prices or returns"
            raise InvalidError("data", f"{cause}, which cannot be real; {fix}")

    def statistics(self, status: dict[str, Any]) -> Statistics:
        yearly = self._rounds_a_year()
        self._refuse_the_unreal(yearly)
        every = [self._figures(row, yearly or 1) for row in range(len(self._logs))]
        own, experts, scale = every[0], every[len(self.sides) :], yearly or 1
        own |= {"turnover": self._turnover * scale / own["rounds"], "fees": self._fees}
        own["tracking_error"] = _standard_deviation(self._lead, own["rounds"]) * math.sqrt(scale)
        weights = dict(zip(self._session.state.names, self._weights.tolist(), strict=True))
        years = {y: np.expm1(np.minimum(logs, LARGEST_LOG)) for y, logs in self._years.items()}
        return {
            "measure": "wealth",
            "rounds_a_year": yearly,
            **dict(zip(self.sides, every, strict=False)),
            "final_weights": weights,
            "has_interest": self._interest is not None,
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

    sides = (*Wealth.sides, "equal_mix", "insurance")

    def __init__(self, session: AnySession, labels: Labels, interest: Floats | None) -> None:
        super().__init__(session, labels, interest)
        self._insurance = Insurance(session.settings, session.settings.baseline == "cash")
        self._listed = np.zeros(len(session.state.names), dtype=bool)

    def _returns(self, rounds: Rounds) -> tuple[Flags, Floats]:
        """A halted asset is still held."""
        listed = np.maximum.accumulate(rounds[0]) | self._listed
        self._listed = listed[-1]
        return listed, rounds[2]

    def _earn(self, played: Played, awake: Flags, returns: Floats) -> Floats:
        mix = awake * (np.arange(awake.shape[1]) >= awake.shape[1] - len(self._names))
        held = np.hstack([played.places, (mix / mix.sum(axis=1, keepdims=True))[:, None]])
        earned: Floats = np.einsum("tpj,tj->pt", held, returns)
        self._turnover += float(played.notes["turnover"].sum())
        self._fees += float(played.fee.sum())
        if rate := self._session.settings.turnover_fee:
            fees = (rate * self._trade(side, held, returns, earned) for side in (1, 2))
            earned -= np.array([played.fee, *fees]) * (1 + earned)
        return np.vstack([earned, self._insurance.returns(earned[2], earned[1])])

    def add(self, first: int, rounds: Rounds, played: Played) -> Curves:
        settings, fall = self._session.settings, played.notes["drawdown"]
        peaks = (1 + played.advantage) / np.maximum(1 - fall, 1e-100)
        floor = np.maximum(
            -(settings.max_loss or 1), (1 - (settings.max_drawdown or 1)) * peaks - 1
        )
        return super().add(first, rounds, played) | {"relative_drawdown": fall, "floor": floor}
