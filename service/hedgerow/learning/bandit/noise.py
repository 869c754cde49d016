"""How much rewards vary, as a share of what coins with the same means would: their dispersion.

No reward in [0, 1] varies more than a coin. Revenue and minutes vary far less, which is what lets
them be counted like clicks. Only deviations between draws of the same time are used, so a tide is
not taken for noise.
"""

import math

from hedgerow.learning.bandit.state import UNITS, Bandit
from hedgerow.learning.jit import inner

SHRINKAGE = 10.0  # degrees of freedom of all arms' dispersion that each arm's starts from
LEAST = 1e-12
LEAST_MISSED = 0.01
MOST_CLUMPED = 25.0  # clicks in totals can vary more than coins, as when users keep their arm


@inner
def pooled(bandit: Bandit, sigmas: float) -> tuple[float, float]:
    """An upper bound on all arms' dispersion, and the `coins` that it counts for in one arm's.

    It allows for one more reward as surprising as any so far, as revenue has long tails.
    """
    squares = coins = freedom = 0.0
    for i in range(len(bandit.arms)):
        arm = bandit.arms[i]
        squares, coins, freedom = squares + arm.squares, coins + arm.coins, freedom + arm.freedom
    if coins <= 0.0 or freedom <= 0.0:
        return 1.0, 1.0
    books, error = bandit.books[0], math.sqrt(2.0 / freedom)
    if books.graded:
        most = (squares + books.surprise) / coins * math.exp(min(sigmas * error, 50.0))
        found = min(1.0, most + (1.0 + freedom) ** -4 + LEAST)
    else:
        found = min(MOST_CLUMPED, max(1.0, squares / coins * (1.0 - 2.0 * error)))
    return found, SHRINKAGE * coins / freedom


@inner
def of_arm(bandit: Bandit, i: int, everyone: tuple[float, float]) -> float:
    """One arm's dispersion. `everyone` is what `pooled` returns."""
    arm, (common, weight) = bandit.arms[i], everyone
    if not bandit.books[0].graded:
        return common
    return min(1.0, (arm.squares + weight * common) / (arm.coins + weight))


@inner
def write_units(bandit: Bandit) -> None:
    """Write the reward that is one event to each arm: its variance over its mean."""
    everyone = pooled(bandit, 0.5)
    for i in range(len(bandit.arms)):
        arm = bandit.arms[i]
        missed = max(1.0 - arm.expected, (arm.count - arm.total + 1.0) / (arm.count + 2.0))
        bandit.work[UNITS, i] = of_arm(bandit, i, everyone) * max(missed, LEAST_MISSED)


@inner
def surprise(bandit: Bandit) -> float:
    """The largest squared deviation from its arm's mean that a reward plausibly has."""
    freedom = 1.0
    for i in range(len(bandit.arms)):
        freedom += bandit.arms[i].freedom
    books = bandit.books[0]
    return min(1.0, books.surprise + 1.0 / freedom) if books.graded else 1.0


@inner
def as_coins(count: float, total: float, predicted: float) -> float:
    """The squared errors of rewards with this total, if each was 0 or 1, which is their most."""
    return total * (1.0 - predicted) ** 2 + (count - total) * predicted**2


@inner
def note(bandit: Bandit, i: int, squares: float, coins: float, freedom: float) -> None:
    arm, books = bandit.arms[i], bandit.books[0]
    arm.squares += squares
    arm.coins += coins
    arm.freedom += freedom
    books.surprise = min(1.0, max(books.surprise, squares / max(1.0, 2.0 * freedom)))
