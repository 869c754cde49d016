"""Intervals for people to read, each of 95%. They are in the scaled units of the rewards."""

import math

import numpy as np

from hedgerow.learning.bandit.state import Books
from hedgerow.learning.jit import Floats

MISSED = 0.025  # on each side
# The sequence below needs a bound on one draw's estimate that is fixed in advance. So there is one
# for each of these, and they share the chance of a miss. Only the rule `paper` passes the sixth.
REACHES = (1.0, 4.0, 21.0, 45.0, 101.0, 301.0, 1e4, 1e9)
PRIOR = 4.0  # the mixture's precision, which is tightest after a few of the largest estimates


def for_means(counts: Floats, totals: Floats, worth: Floats) -> tuple[Floats, Floats]:
    """Clopper and Pearson's intervals, with each reward counted as `worth` coin flips."""
    from scipy.special import betaincinv

    won, missed = worth * totals, worth * np.maximum(0.0, counts - totals)
    lows = np.where(won > 0, betaincinv(won, missed + 1, MISSED), 0.0)
    return lows, np.where(missed > 0, betaincinv(won + 1, missed, 1 - MISSED), 1.0)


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
