"""Errors of forecasts, each beside the blend's and the baseline's over the very same rounds."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hedgerow.backtest.metrics import Curves, Rounds, Score, Statistics, mixes
from hedgerow.backtest.options import Account
from hedgerow.kinds import AnySession
from hedgerow.learning.jit import Flags, Floats
from hedgerow.sessions.state import Played

# A linear programme is given the whole of a table up to this size, and else a sample.
FITTED_ROUNDS, FITTED_CELLS, SAMPLED_ROUNDS = 20_000, 300_000, 2000

ROUNDS, SQUARES, ABSOLUTE, PINBALL, RELATIVE, ZEROS = range(6)


def _totals(
    errors: Floats, outcomes: Floats, levels: Floats, awake: Floats | None = None
) -> Floats:
    """For each column of `errors`, or for one column over each column of `awake`."""
    sizes, is_zero = np.abs(errors), outcomes == 0
    shares = sizes / np.where(is_zero, np.inf, np.abs(outcomes))
    pinball = errors * ((errors > 0) - levels)
    parts = np.ones_like(outcomes), errors**2, sizes, pinball, shares, is_zero * 1.0
    if awake is None:
        sums = np.broadcast_arrays(*(np.einsum("tj->j", part) for part in parts))
    else:
        sums = tuple(np.einsum("tj,tj->j", part, awake) for part in parts)
    return np.column_stack(sums)


def _by_value(rows: Floats) -> Floats:
    """From rounds by forecasters by quantiles, a row for each quantile of each round."""
    return rows.swapaxes(1, 2).reshape(-1, rows.shape[1])


def _filled_errors(awake: Flags, errors: Floats) -> Floats:
    """Where an expert is absent, its share of a fixed mix goes equally to those present."""
    if awake.all():
        return errors
    return np.where(awake, errors, errors.mean(axis=1, where=awake, keepdims=True))


@dataclass
class Totals:
    """Those of several series add up."""

    names: list[str]
    levels: list[float]  # of the quantiles, under pinball loss
    blends: Floats  # the session, the baseline, the equal mix and the best fixed mix
    experts: Floats  # the expert, the session and the baseline, over each expert's rounds

    def __add__(self, other: "Totals") -> "Totals":
        blends, experts = self.blends + other.blends, self.experts + other.experts
        return Totals(self.names, self.levels, blends, experts)

    def _figures(self, totals: Floats) -> dict[str, Any]:
        rounds, squares, absolute, pinball, relative, zeros = totals.tolist()
        if not rounds:
            return {"rounds": 0}
        if len(self.levels) > 1:
            return {"rounds": int(rounds) // len(self.levels), "pinball": pinball / rounds}
        figures = {
            "rounds": int(rounds),
            "rmse": math.sqrt(squares / rounds),
            "mae": absolute / rounds,
            "mape": None if zeros else relative / rounds,
        }
        if self.levels:
            figures["pinball"] = pinball / rounds
        return figures

    def statistics(self) -> Statistics:
        blends = "hedgerow", "baseline", "equal_mix", "best_fixed_mix"
        found: Statistics = dict(zip(blends, map(self._figures, self.blends), strict=True))
        experts = {}
        for name, (own, blend, baseline) in zip(self.names, self.experts, strict=True):
            experts[name] = self._figures(own)
            if 0 < own[ROUNDS] < self.blends[0, ROUNDS]:
                beside = {"hedgerow": self._figures(blend), "baseline": self._figures(baseline)}
                experts[name]["same_rounds"] = beside
        return {"measure": "error", **found, "experts": experts}


class Errors(Score):
    def __init__(
        self,
        session: AnySession,
        length: int,
        again: Callable[[], Iterator[Rounds]],
        account: Account,
    ) -> None:
        """`again` goes through the rounds once more, for the mix that only hindsight knows."""
        names, settings = session.experts, session.settings
        self._again, self._account = again, account
        levels = settings.quantiles or [settings.quantile] * (settings.loss == "pinball")
        self.totals = Totals(names, levels, np.zeros((4, 6)), np.zeros((len(names), 3, 6)))
        length *= len(levels) or 1
        self._is_square = settings.loss == "square"
        self._products = np.zeros((len(names),) * 2 if self._is_square else 0)
        fitted = length if length <= FITTED_ROUNDS else SAMPLED_ROUNDS
        self._stride = math.ceil(length / min(fitted, FITTED_CELLS / len(names)))
        while math.gcd(self._stride, len(levels) or 1) > 1:  # so that every quantile is sampled
            self._stride += 1
        self._sample: list[Floats] = []
        self._weights = np.zeros(len(names))

    def _values(self, rounds: Rounds) -> tuple[Flags, Floats, Floats, Floats]:
        """Who is awake, their errors, the outcome and the quantile's level, for each value."""
        count, levels = rounds[1].shape[2], self.totals.levels or [0.5]
        awake, outcomes = rounds[0].repeat(count, axis=0), rounds[2].repeat(count, axis=0)
        errors = _filled_errors(awake, _by_value(rounds[1]) - outcomes)
        return awake, errors, outcomes, np.tile(levels, len(rounds[2]))[:, None]

    def add(self, first: int, rounds: Rounds, played: Played) -> Curves:
        awake, errors, outcomes, levels = self._values(rounds)
        blends = np.column_stack([_by_value(played.places) - outcomes, errors.mean(axis=1)])
        totals = _totals(blends, outcomes, levels)
        self.totals.blends[:3] += totals
        if awake.all():
            self.totals.experts[:, 0] += _totals(errors, outcomes, levels)
            self.totals.experts[:, 1:] += totals[:2]
        else:
            self._account.note("In a fixed mix, an absent expert's share goes to those present.")
            for k, whose in enumerate([errors, blends[:, :1], blends[:, 1:2]]):
                self.totals.experts[:, k] += _totals(whose, outcomes, levels, awake.astype(float))
        if self._is_square:
            self._products += errors.T @ errors
        else:
            chosen = slice(-first % self._stride, None, self._stride)
            self._sample.append(np.column_stack([errors[chosen], levels[chosen]]))
        self._weights = played.weights[-1]
        forecasts = played.places[:, :, played.places.shape[2] // 2].T
        return {"outcome": rounds[2][:, 0], "blend": forecasts[0], "baseline": forecasts[1]}

    def _best_mix(self) -> Floats | None:
        """Of the experts that took part at all."""
        there = self.totals.experts[:, 0, ROUNDS] > 0
        if self._is_square:
            found: Floats | None = mixes.least_squares(self._products[np.ix_(there, there)])
        else:
            sample = np.concatenate(self._sample)
            found = mixes.least_pinball(sample[:, :-1][:, there], sample[:, -1])
            if self._stride > 1:
                self._account.note(
                    "The best fixed mix was fitted to evenly spaced rounds, and scored on all."
                )
        if found is None:
            return None
        weights = np.zeros(len(there))
        weights[there] = found
        return weights

    def statistics(self, status: dict[str, Any]) -> Statistics:
        mix, names = self._best_mix(), self.totals.names
        if mix is not None:
            self.totals.blends[3] = sum(
                _totals(errors @ mix[:, None], outcomes, levels)[0]
                for _, errors, outcomes, levels in map(self._values, self._again())
            )
        found = self.totals.statistics()
        if mix is not None:
            found["best_fixed_mix"]["weights"] = dict(zip(names, mix.tolist(), strict=True))
        found["hedgerow"]["weights"] = dict(zip(names, self._weights.tolist(), strict=True))
        return found
