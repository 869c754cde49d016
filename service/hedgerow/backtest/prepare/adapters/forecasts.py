"""Tables of forecasts: a column for each expert, and one called `outcome`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hedgerow.backtest.metrics import Rounds, Score
from hedgerow.backtest.metrics.errors import Errors
from hedgerow.backtest.options import OUTCOME
from hedgerow.backtest.prepare import sanity_checks
from hedgerow.backtest.prepare.adapters.base import Adapter
from hedgerow.backtest.prepare.table import Block
from hedgerow.errors import InvalidError
from hedgerow.kinds import AnySession
from hedgerow.sessions.state import Played


class Forecasts(Adapter):
    def defaults(self) -> dict[str, Any]:
        if OUTCOME not in self.table.names:
            raise InvalidError("data", f"forecasts need a column called {OUTCOME!r}")
        given = self.options.settings
        if "quantiles" in given:
            cause = "they need a hub's table, or cross-validation with intervals"
            raise InvalidError("quantiles", f"{cause}; for one quantile, pass quantile")
        settings = {"experts": [name for name in self.table.names if name != OUTCOME]}
        if "max_error" in given or given.get("loss", "square") != "square":
            return settings
        largest = float(f"{max(map(_largest_error_of_the_mean, self.blocks())) or 1:.3g}")
        shown = "for each series" if self.account.series > 1 else f"{largest:g}"
        return settings | self._from_hindsight("max_error", largest, shown)

    def rounds(self, session: AnySession, block: Block) -> Rounds:
        outcomes, forecasts = block.select([OUTCOME]), block.select(session.experts)
        values = np.nan_to_num(forecasts.values) if self.table.has_gaps else forecasts.values
        points = np.array(values[:, :, None], order="C")
        return self._awake(session, forecasts), points, np.array(outcomes.values, order="C")

    def answers(self, session: AnySession, played: Played) -> dict[str, Any]:
        return {"forecast": played.places[:, 0, 0]}

    def score(self, session: AnySession) -> Score:
        def again() -> Iterator[Rounds]:
            return (self.rounds(session, block) for block in self.blocks())

        sanity_checks.of_forecasts(self.first_rounds(), self.options, self.account)
        return Errors(session, len(self), again, self.account)


def _largest_error_of_the_mean(block: Block) -> float:
    errors = block.values - block.select([OUTCOME]).values
    forecasters = np.maximum(1, (~np.isnan(errors)).sum(axis=1) - 1)
    return float(np.abs(np.nansum(errors, axis=1) / forecasters).max())
