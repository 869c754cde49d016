"""Forecasts that are decided at their origin, and reported once their outcome could be known.

The table has a row for each number. Those of one origin and target date are one decision.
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
from hedgerow.backtest.prepare.table import Block
from hedgerow.backtest.read import dates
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


def schedule(made: Floats, target: Floats, is_cutoff: bool) -> Schedule:
    """For rounds in order of target and then origin. Nobody forecasts what is known already."""
    order = np.argsort(made, kind="stable")
    last_forecast = np.maximum.accumulate(made)[np.searchsorted(target, target, "right") - 1]
    before = np.searchsorted(made[order], target, "left" if is_cutoff else "right")
    return Schedule(order, np.maximum(before, np.searchsorted(made[order], last_forecast, "right")))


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
        is_first = (np.diff(made, prepend=np.nan) != 0) | (np.diff(target, prepend=np.nan) != 0)
        starts, of = np.flatnonzero(is_first), np.cumsum(is_first) - 1
        slot = np.arange(len(of)) - starts[of]
        # Decisions are padded to one length with numbers that all agree on, and nobody learns.
        points = np.zeros((len(starts), there.shape[1], slot.max() + 1, values.shape[2]))
        outcomes = np.full((len(starts), slot.max() + 1), np.nan)
        base = (column(session.model.experts, "prior") * there)[:, :, None]
        stand_in = (base * values).sum(axis=1, keepdims=True) / base.sum(axis=1, keepdims=True)
        points[of, :, slot] = np.where(there[:, :, None], values, stand_in)
        outcomes[of, slot] = truths[:, 0]
        when = schedule(made[starts], target[starts], self._numbers.is_cutoff)
        if when.made_before[0] == len(starts) > 1:
            self.account.warn(
                "No outcome was known by the time of the last forecast, so the blend learned "
                "nothing in time. Give it more windows."
            )
        awake, rows = np.logical_or.reduceat(there, starts), points.reshape(*points.shape[:2], -1)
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
        if not self._numbers.key[0]:
            return super().absence()
        return "the baseline's stood in, or it sat out a decision in which it had none"

    def score(self, session: AnySession) -> Score:
        def again() -> Iterator[Rounds]:
            return (self.rounds(session, block) for block in self.blocks())

        sanity_checks.of_forecasts(self.first_rounds(), self.options, self.account)
        return ByHorizon(session, self._numbers.horizon[self.table.rows], again, self.account)
