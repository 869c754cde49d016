"""Errors of forecasts, each beside the blend's and the baseline's over the very same rounds."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hedgerow.backtest.metrics import Curves, Rounds, Score, Statistics, mixes
from hedgerow.backtest.options import Account
from hedgerow.kinds import AnySession
from hedgerow.learning.jit import Floats
from hedgerow.sessions.state import Played

# A linear programme is given the whole of a table up to this size, and else a sample.
FITTED_ROUNDS, FITTED_CELLS, SAMPLED_ROUNDS = 20_000, 300_000, 2000

ROUNDS, SQUARES, ABSOLUTE, SIGNED, RELATIVE, ZEROS = range(6)


def _totals(errors: Floats, outcomes: Floats, awake: Floats | None = None) -> Floats:
    """For each column of `errors`, or for one column over each column of `awake`."""
    sizes, is_zero = np.abs(errors), outcomes == 0
    shares = sizes / np.where(is_zero, np.inf, np.abs(outcomes))
    parts = np.ones_like(outcomes), errors**2, sizes, errors, shares, is_zero * 1.0
    if awake is None:
        sums = np.broadcast_arrays(*(np.einsum("tj->j", part) for part in parts))
    else:
        sums = tuple(np.einsum("tj,tj->j", part, awake) for part in parts)
    return np.column_stack(sums)


def _filled_errors(rounds: Rounds) -> Floats:
    """Where an expert is absent, its share of a fixed mix goes equally to those present."""
    awake, points, outcomes = rounds
    errors = points[:, :, 0] - outcomes
    if awake.all():
        return errors
    return np.where(awake, errors, errors.mean(axis=1, where=awake, keepdims=True))


@dataclass
class Totals:
    """Those of several series add up."""

    names: list[str]
    quantile: float | None
    blends: Floats  # the session, the baseline, the equal mix and the best fixed mix
    experts: Floats  # the expert, the session and the baseline, over each expert's rounds

    def __add__(self, other: "Totals") -> "Totals":
        blends, experts = self.blends + other.blends, self.experts + other.experts
        return Totals(self.names, self.quantile, blends, experts)

    def _figures(self, totals: Floats) -> dict[str, Any]:
        rounds, squares, absolute, signed, relative, zeros = totals.tolist()
        if not rounds:
            return {"rounds": 0}
        figures = {
            "rounds": int(rounds),
            "rmse": math.sqrt(squares / rounds),
            "mae": absolute / rounds,
            "mape": None if zeros else relative / rounds,
        }
        if self.quantile is not None:
            figures["pinball"] = (absolute / 2 + (0.5 - self.quantile) * signed) / rounds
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
        self._again, self._game, self._account = again, session.game, account
        self.totals = Totals(
            names, settings.quantile, np.zeros((4, 6)), np.zeros((len(names), 3, 6))
        )
        self._is_square = settings.loss == "square"
        self._products = np.zeros((len(names),) * 2 if self._is_square else 0)
        fitted = length if length <= FITTED_ROUNDS else SAMPLED_ROUNDS
        self._stride = math.ceil(length / min(fitted, FITTED_CELLS / len(names)))
        self._sample: list[Floats] = []
        self._weights = np.zeros(len(names))

    def add(self, first: int, rounds: Rounds, played: Played) -> Curves:
        (awake, _, outcomes), errors = rounds, _filled_errors(rounds)
        blends = np.column_stack([played.places[:, :, 0] - outcomes, errors.mean(axis=1)])
        totals = _totals(blends, outcomes)
        self.totals.blends[:3] += totals
        if awake.all():
            self.totals.experts[:, 0] += _totals(errors, outcomes)
            self.totals.experts[:, 1:] += totals[:2]
        else:
            self._account.note("In a fixed mix, an absent expert's share goes to those present.")
            for place, whose in enumerate([errors, blends[:, :1], blends[:, 1:2]]):
                self.totals.experts[:, place] += _totals(whose, outcomes, awake.astype(float))
        if self._is_square:
            self._products += errors.T @ errors
        else:
            self._sample.append(errors[-first % self._stride :: self._stride].copy())
        self._weights = played.weights[-1]
        forecasts = played.places[:, :, 0].T
        return {"outcome": outcomes[:, 0], "blend": forecasts[0], "baseline": forecasts[1]}

    def _best_mix(self) -> Floats | None:
        """Of the experts that took part at all."""
        there = self.totals.experts[:, 0, ROUNDS] > 0
        if self._is_square:
            found: Floats | None = mixes.least_squares(self._products[np.ix_(there, there)])
        else:
            errors = np.concatenate(self._sample)[:, there]
            found = mixes.least_pinball(errors, self._game.rising, self._game.falling)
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
                _totals(_filled_errors(rounds) @ mix[:, None], rounds[2])[0]
                for rounds in self._again()
            )
        found = self.totals.statistics()
        if mix is not None:
            found["best_fixed_mix"]["weights"] = dict(zip(names, mix.tolist(), strict=True))
        found["hedgerow"]["weights"] = dict(zip(names, self._weights.tolist(), strict=True))
        return found
