"""Made-up sites whose rewards ebb and flow over two weeks. The first arm is the baseline."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hedgerow.learning.jit import Floats

HOURS, HALF_WAY = 336, 168

Counts = NDArray[np.int64]
Pay = Callable[[np.random.Generator, Counts, Floats], Floats]  # each arm's summed reward


def clicks(rng: np.random.Generator, pages: Counts, means: Floats) -> Floats:
    return np.asarray(rng.binomial(pages, means), float)


def revenue(rng: np.random.Generator, pages: Counts, means: Floats) -> Floats:
    """3% buy, and a purchase is lognormal."""
    baskets = [rng.lognormal(-0.5, 1, n).clip(0, 40).sum() for n in rng.binomial(pages, 0.03)]
    return np.asarray(baskets * means / 0.03)


def minutes(rng: np.random.Generator, pages: Counts, means: Floats) -> Floats:
    """Every page pays, with a standard deviation as large as its mean."""
    return np.where(pages > 0, rng.gamma(np.maximum(pages, 1), means), 0.0)


def refunds(rng: np.random.Generator, pages: Counts, means: Floats) -> Floats:
    """A sale is 40. For every ten of them, an old one is paid back."""
    sold = rng.binomial(pages, means / 36)
    return np.asarray(40.0 * (sold - rng.binomial(pages - sold, means / 360)))


@dataclass(frozen=True)
class World:
    means: Callable[[int], Floats]  # by the hour
    pay: Pay = clicks
    pages: int = 5000  # an hour, on average
    rewards: tuple[float, float] = (0, 1)
    max_loss: float = 200
    late: int = 1  # hours
    crowd: Callable[[int], float] = lambda _: 1.0
    best_by_hour: bool = True  # else gains are against the best arm overall

    def pages_at(self, hour: int) -> int:
        return round(self.pages * self.crowd(hour))

    @property
    def best_at_the_end(self) -> int:
        hours = [HOURS - 1] if self.best_by_hour else range(HOURS)
        return int(np.sum([self.means(hour) for hour in hours], axis=0).argmax())

    @property
    def best_gain(self) -> float:
        edges = np.array(
            [self.pages_at(t) * (self.means(t) - self.means(t)[0]) for t in range(HOURS)]
        )
        return float(edges.max(axis=1).sum() if self.best_by_hour else edges.sum(axis=0).max())


def day(hour: float) -> float:
    return 1 + 0.5 * math.sin(2 * math.pi * hour / 24)


def week(hour: float) -> float:
    return 0.6 if hour % 168 >= 120 else 1.0


def steady(first: Sequence[float], then: Sequence[float] = ()) -> Callable[[int], Floats]:
    return lambda t: np.array(then if len(then) and t >= HALF_WAY else first)


def daily(first: Sequence[float], then: Sequence[float] = ()) -> Callable[[int], Floats]:
    return lambda t: day(t) * steady(first, then)(t)


def _near_one(hour: int) -> Floats:
    return np.asarray(1 / (1 + np.exp(-np.array([2, 2.15, 1.9]) - 2 * (day(hour) - 1))))


FOUR, THREE = (0.03, 0.033, 0.029, 0.027), (0.03, 0.039, 0.027)
_HUNDRED = [0.03, *np.random.default_rng(0).uniform(0.02, 0.032, 98), 0.039]

TIDES = {
    "steady": World(steady(FOUR)),
    "daily": World(daily(FOUR)),
    "outage, steady": World(steady(THREE, (0.03, 0, 0.027))),
    "outage, daily": World(daily(THREE, (0.03, 0, 0.027))),
    "halved, steady": World(steady(THREE, (0.03, 0.02, 0.027))),
    "halved, daily": World(daily(THREE, (0.03, 0.02, 0.027))),
    "down six hours, daily": World(
        lambda t: day(t) * np.array([0.03, 0 if 100 <= t < 106 else 0.036, 0.027])
    ),
    "swap, daily": World(daily((*THREE, 0.027), (0.03, 0.024, 0.039, 0.027))),
    "own cycles": World(
        lambda t: np.array([0.03 * day(t), 0.033 * day(t - 2), 0.028 * day(t + 2)]),
        best_by_hour=False,
    ),
    "near 1, daily": World(_near_one, pages=1000),
    "revenue, daily": World(daily((1, 1.15, 0.9)), revenue, rewards=(0, 2500), max_loss=8000),
    "minutes, daily": World(daily((5, 5.25, 4.9)), minutes, 500, (0, 120), 2000),
    "100 arms, daily": World(daily(_HUNDRED), pages=20_000, max_loss=2000),
}
# No constant was chosen with these in view.
HELD_OUT = {
    "weekends, crowds and a sale": World(
        lambda t: daily((0.02, 0.023, 0.019))(t) * week(t) * (2.5 if 200 <= t < 224 else 1),
        crowd=lambda t: day(t - 3) ** 2 / 1.125,
    ),
    "the best arm fades slowly": World(
        lambda t: day(t) * np.array([0.03, 0.04 - 0.016 * t / HOURS, 0.034])
    ),
    "refunds, six hours late": World(
        daily((1.44, 1.66, 1.37)), refunds, rewards=(-50, 100), max_loss=8000, late=6
    ),
}
EQUAL = {
    f"{arms} equal arms": World(daily([0.03] * arms), pages=pages, max_loss=max_loss)
    for arms, pages, max_loss in ((2, 5000, 200), (4, 5000, 200), (100, 20_000, 2000))
}
BASELINE_BEST = World(daily((0.033, 0.030, 0.029, 0.027)))
