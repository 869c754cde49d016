"""Errors of forecasts by horizon, and how often their intervals held the outcome."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hedgerow.backtest.metrics import Curves, Rounds, Statistics
from hedgerow.backtest.metrics.errors import Errors, Totals
from hedgerow.backtest.options import Account
from hedgerow.kinds import AnySession
from hedgerow.learning.jit import Floats
from hedgerow.sessions.state import Played

WHOSE = ("hedgerow", "baseline")


def intervals(levels: list[float]) -> dict[str, tuple[int | None, int]]:
    """The central intervals, narrowest first, by their ends. With none, all below each quantile."""
    places = {round(level, 9): k for k, level in enumerate(levels)}
    central: dict[str, tuple[int | None, int]] = {
        f"{100 * (2 * level - 1):.4g}% interval": (places[low], k)
        for level, k in places.items()
        if level > 0.5 and (low := round(1 - level, 9)) in places
    }
    return central or {f"up to the {level:g} quantile": (None, k) for level, k in places.items()}


@dataclass
class HorizonTotals(Totals):
    is_square: bool = False
    # For the blend and the baseline: the count, the loss, and the outcomes in each interval.
    horizons: dict[float, Floats] = field(default_factory=dict)

    def __add__(self, other: Any) -> "HorizonTotals":
        own, its = self.horizons, other.horizons
        both = {step: own.get(step, 0) + its.get(step, 0) for step in own | its}
        return HorizonTotals(
            **vars(super().__add__(other)), is_square=self.is_square, horizons=both
        )

    def _means(self, sums: Floats) -> Statistics:
        means, names = sums[1:] / sums[0], intervals(self.levels)
        pairs = [dict(zip(WHOSE, one, strict=True)) for one in means.tolist()]
        loss = {whose: one ** (0.5 if self.is_square else 1) for whose, one in pairs[0].items()}
        coverage = dict(zip(names, pairs[1:], strict=True))
        return {"numbers": int(sums[0, 0]), **loss, "coverage": coverage}

    def statistics(self) -> Statistics:
        horizons = {f"{step:g}": self._means(sums) for step, sums in sorted(self.horizons.items())}
        coverage = self._means(np.sum(list(self.horizons.values()), axis=0))["coverage"]
        return super().statistics() | {"horizons": horizons, "coverage": coverage}


class ByHorizon(Errors):
    """It takes a whole series at once."""

    totals: HorizonTotals

    def __init__(
        self,
        session: AnySession,
        horizon: Floats,
        again: Callable[[], Iterator[Rounds]],
        account: Account,
    ) -> None:
        super().__init__(session, len(horizon), again, account)
        self.totals = HorizonTotals(**vars(self.totals), is_square=self._is_square)
        self._horizon = horizon

    def add(self, first: int, rounds: Rounds, played: Played) -> Curves:
        errors, levels = played.places - rounds[2][:, :, None], self.totals.levels
        losses = errors**2 if self._is_square else np.abs(errors)
        if levels:
            losses = errors * ((errors > 0) - np.array(levels))
        inside = [
            (errors[:, :, high] >= 0) & (True if low is None else errors[:, :, low] <= 0)
            for low, high in intervals(levels).values()
        ]
        parts = np.stack([np.ones(errors.shape[:2]), losses.mean(axis=2), *inside], axis=1)
        steps, places = np.unique(self._horizon, return_inverse=True)
        sums = np.zeros((len(steps), *parts.shape[1:]))
        np.add.at(sums, places, parts)
        self.totals.horizons = dict(zip(steps.tolist(), sums, strict=True))
        return super().add(first, rounds, played)
