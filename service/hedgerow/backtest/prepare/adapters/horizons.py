"""Forecasts that are decided at their origin, and reported once their outcome could be known.

The table has a row for each number, in order of target date and then of origin.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hedgerow.backtest.metrics import Rounds, Score
from hedgerow.backtest.metrics.horizons import ByHorizon
from hedgerow.backtest.prepare import sanity_checks
from hedgerow.backtest.prepare.adapters.forecasts import Forecasts
from hedgerow.backtest.prepare.horizons.rows import distinct, latest, steps
from hedgerow.backtest.prepare.table import Block
from hedgerow.backtest.read import dates
from hedgerow.backtest.read.arrow import Ints
from hedgerow.backtest.read.cells import as_text
from hedgerow.kinds import AnySession
from hedgerow.kinds.forecast import ForecastSession
from hedgerow.learning.forecast.engine import Schedule
from hedgerow.learning.jit import Floats, column
from hedgerow.sessions.state import Played


@dataclass(frozen=True)
class Numbers:
    """What goes with such a table, by its `rows`."""

    forecasts: Floats  # by number, expert and quantile
    levels: list[float] | None  # of the quantiles, unless the forecasts are points
    made: Floats
    horizon: Floats
    key: NDArray[np.object_]  # what else tells a decision's numbers apart, such as a location
    is_cutoff: bool  # the origin is the last date that was seen, and not the day of forecasting


def _decisions(made: Floats, target: Floats) -> Ints:
    """Each number's decision, counted in the order of their reports.

    A decision has those of an origin's dates that pass between one origin and the next: a day's 24
    hours, or one week of four. Learned an hour at a time, they would make the weights chase noise.
    """
    passed = np.diff(np.searchsorted(np.unique(target), np.unique(made), "right"))
    together = max(1, int(np.median(passed))) if len(passed) else len(made)
    of = distinct(made, (steps(made, target) - 1) // together)[0]
    return distinct(latest(of, target), made)[0]


def _schedule(made: Floats, target: Floats, last: Ints, is_cutoff: bool) -> Schedule:
    """`last` is each decision's last number. Nobody forecasts a date that is known already."""
    order = np.argsort(made[last], kind="stable")
    origins, due = made[last][order], target[last]
    still_open = np.maximum.accumulate(made)[np.searchsorted(target, due, "right") - 1]
    before = np.searchsorted(origins, due, "left" if is_cutoff else "right")
    return Schedule(order, np.maximum(before, np.searchsorted(origins, still_open, "right")))


class Horizons(Forecasts):
    kind = "forecast"

    @property
    def _numbers(self) -> Numbers:
        numbers: Numbers = self.table.extra
        return numbers

    def blocks(self, cells_in_round: int = 1) -> Iterator[Block]:
        yield Block(self.table, 0, self.table.names, self.table.values(slice(None)))

    def defaults(self) -> dict[str, Any]:
        if self._numbers.levels is None:
            return super().defaults()
        several = {} if "quantile" in self.options.settings else {"quantiles": self._numbers.levels}
        return {"experts": self.table.names[:-1], "loss": "pinball"} | several

    def rounds(self, session: AnySession, block: Block) -> Rounds:
        """By number, and not yet by decision."""
        awake = self._awake(session, block.select(session.experts))
        return awake, np.nan_to_num(self._numbers.forecasts[self.table.rows]), block.values[:, -1:]

    def play(self, session: AnySession, block: Block) -> tuple[Rounds, Played]:
        assert isinstance(session, ForecastSession)
        there, values, truths = by_number = self.rounds(session, block)
        made, target = self._numbers.made[self.table.rows], self.table.labels.times()
        of = _decisions(made, target)
        grouped, sizes = np.argsort(of, kind="stable"), np.bincount(of)
        starts = np.cumsum(sizes) - sizes
        slot = np.argsort(grouped) - starts[of]
        # Decisions are padded to one length with numbers that all agree on, and nobody learns.
        points = np.zeros((len(starts), there.shape[1], sizes.max(), values.shape[2]))
        outcomes = np.full((len(starts), sizes.max()), np.nan)
        base = (column(session.model.experts, "prior") * there)[:, :, None]
        stand_in = (base * values).sum(axis=1, keepdims=True) / base.sum(axis=1, keepdims=True)
        points[of, :, slot] = np.where(there[:, :, None], values, stand_in)
        outcomes[of, slot] = truths[:, 0]
        when = _schedule(made, target, grouped[starts + sizes - 1], self._numbers.is_cutoff)
        if when.made_before[0] == len(starts):
            self.account.warn(
                "No outcome was known by the time of a series' last forecast, so its blend learned "
                "nothing in time. Give it more windows."
            )
        awake = np.logical_or.reduceat(there[grouped], starts)
        rows = points.reshape(*points.shape[:2], -1)
        played = session.replay(awake, rows, outcomes, schedule=when)
        places = played.places.reshape(len(starts), 2, *points.shape[2:])[of, :, slot]
        return by_number, Played(played.weights[of], places, played.results[of])

    def answers(self, session: AnySession, played: Played) -> dict[str, Any]:
        numbers, rows, blend = self._numbers, self.table.rows, played.places[:, 0]
        origins, places = np.unique(numbers.made[rows], return_inverse=True)
        spelt = map(dates.spelt if self.table.labels.dated else as_text, origins.tolist())
        return {
            "origin": np.array(list(spelt), dtype=object)[places],
            "horizon": numbers.horizon[rows],
            **({"key": numbers.key[rows]} if numbers.key[0] else {}),
            "forecast": blend if session.settings.quantiles else blend[:, 0],
        }

    def absence(self) -> str:
        return "the baseline's stood in, or it sat out a decision in which it had none"

    def score(self, session: AnySession) -> Score:
        def again() -> Iterator[Rounds]:
            return (self.rounds(session, block) for block in self.blocks())

        sanity_checks.of_forecasts(self.first_rounds(), self.options, self.account)
        return ByHorizon(session, self._numbers.horizon[self.table.rows], again, self.account)
