"""Intervals for people to read, each of 95%. They are in the scaled units of the rewards."""

import math

import numpy as np

from hedgerow.learning.bandit.state import Books, Lift
from hedgerow.learning.jit import Flags, Floats, Table, column

MISSED = 0.025  # on each side
# The sequence below needs a bound on one draw's estimate that is fixed in advance. So there is one
# for each of these, and they share the chance of a miss. Only the rule `paper` passes the sixth.
REACHES = (1.0, 4.0, 21.0, 45.0, 101.0, 301.0, 1e4, 1e9)
PRIOR = 4.0  # the mixture's precision, which is tightest after a few of the largest estimates
# A lift's sequence is tightest for effects of these sizes, in standard deviations of one reward.
EFFECTS, EFFECT_SHARES = np.array([0.2, 0.02]), np.array([0.1, 0.9])


def for_means(counts: Floats, totals: Floats, effective: Floats) -> tuple[Floats, Floats]:
    """Clopper and Pearson's intervals, with each reward counted as `effective` coin flips."""
    from scipy.special import betaincinv

    won, missed = effective * totals, effective * np.maximum(0.0, counts - totals)
    lows = np.where(won > 0, betaincinv(won, missed + 1, MISSED), 0.0)
    return lows, np.where(missed > 0, betaincinv(won + 1, missed, 1 - MISSED), 1.0)


def for_lifts(
    lifts: Table[Lift], dispersion: float, zero: float, missed: float
) -> tuple[Floats, Floats, Floats]:
    """Each arm's gain over the baseline as a share of the baseline's reward, and its two ends.

    They are NaN unless that reward is surely not the caller's `zero`. The ends are Fieller's: the
    ratios at which `arm − ratio × baseline` is still within a confidence sequence of 0.
    """
    weight = column(lifts, "weight")
    arm, base = (column(lifts, side) - zero * weight for side in ("arm", "base"))
    ends, z_squared = [], _z_squared(weight, missed)
    with np.errstate(all="ignore"):
        for of_arm, of_both, of_base in _variances(lifts, dispersion):
            square, middle = base**2 - z_squared * of_base, arm * base - z_squared * of_both
            half = np.sqrt(np.maximum(0.0, middle**2 - square * (arm**2 - z_squared * of_arm)))
            ends += [np.where(square > 0, (middle + h) / square, np.nan) for h in (-half, half)]
        ratios = np.array([arm / base, *ends])
        gains = np.sign(base) * (np.maximum(ratios, 0.0 if zero <= 0 else -np.inf) - 1)
    low, high = gains.min(axis=0), gains.max(axis=0)
    return np.where(np.isnan(low), np.nan, gains[0]), low, high


def surely_better(lifts: Table[Lift], dispersion: float, missed: float) -> Flags:
    """Each is wrongly true, at any time, with a chance of at most half of `missed`."""
    lead = column(lifts, "arm") - column(lifts, "base")
    variance = np.max([a - 2 * both + b for a, both, b in _variances(lifts, dispersion)], axis=0)
    return np.asarray(lead > np.sqrt(_z_squared(column(lifts, "weight"), missed) * variance) + 1e-9)


def _variances(lifts: Table[Lift], dispersion: float) -> list[Floats]:
    """Two estimates. An arm's own rewards miss what it has not yet earned, and the pooled ones
    miss how it differs from the others."""
    own, pooled = (
        np.array([column(lifts, f"{kind}_{side}") for side in ("arm", "both", "base")])
        for kind in ("own", "pooled")
    )
    return [own, dispersion * pooled]


def _z_squared(draws: Floats, missed: float) -> Floats:
    """Robbins's normal-mixture boundary, in variances, for the better of two sizes of effect."""
    information = np.maximum(draws, 1e-9) * EFFECTS[:, None] ** 2
    logarithm = np.log1p(information) - 2 * np.log(missed * EFFECT_SHARES[:, None])
    return np.asarray(((1 + 1 / information) * logarithm).min(axis=0))


def for_advantage(books: Books) -> tuple[float, float]:
    """For the true gain of the settled draws. It holds at all times together, on any rewards."""
    reach = next((one for one in REACHES if one >= books.reach), books.reach)
    error = reach * _boundary(books.squares / reach**2, MISSED / len(REACHES))
    # No draw can gain or lose more than the chance that it moved.
    low, high = max(books.estimate - error, -books.moved), min(books.estimate + error, books.moved)
    return low - books.unknown, high + books.unknown


def _boundary(squares: float, missed: float) -> float:
    """What a sum of errors of size at most 1 ever passes with a chance of `missed`.

    This is the empirical Bernstein sequence with a gamma-exponential mixture, from Howard, Ramdas,
    McAuliffe and Sekhon, "Time-uniform, nonparametric, nonasymptotic confidence sequences" (2021).
    """
    from scipy.special import gammainc

    def log_integral(shape: float, rate: float) -> float:
        return math.lgamma(shape) + math.log(gammainc(shape, rate)) - shape * math.log(rate) + rate

    shape, limit = squares + PRIOR, log_integral(PRIOR, PRIOR) - math.log(missed)
    # Bisection, since importing SciPy's root finders would slow every worker's start.
    low, high = 0.0, 100 + 20 * math.sqrt(shape)
    for _ in range(24):
        middle = (low + high) / 2
        low, high = (middle, high) if log_integral(shape, shape + middle) < limit else (low, middle)
    return high
