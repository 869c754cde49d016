"""The ledger's estimate of what one draw gained over the baseline.

With `w` our chances, `b` the baseline's and `p` a prediction made beforehand, drawing arm `a` books

    (reward − p[a]) × (1 − b[a] / w[a])  +  Σ (w − b) × p

Whatever `p` is, the expectation of that is the true gain. A good `p` takes out most of its noise.
"""

import math

from hedgerow.learning.bandit.state import Chances
from hedgerow.learning.jit import Floats, inner, kernel


@inner
def expected(chances: Floats, base: Floats, predicted: Floats) -> float:
    """The gain of `chances` over the baseline, if the predictions are right."""
    total = 0.0
    for i in range(len(base)):
        total += (chances[i] - base[i]) * predicted[i]
    return total


@kernel
def extremes(chances: Chances) -> tuple[float, float]:
    """The most that one draw's estimate can lose, and gain."""
    weights, base, predicted = chances.weights, chances.base, chances.predicted
    worst = best = 0.0
    offset = expected(weights, base, predicted)
    for i in range(len(weights)):
        if weights[i] > 0.0:
            slope = 1.0 - base[i] / weights[i]
            at_none = offset - slope * predicted[i]
            worst, best = (
                max(worst, -at_none, -at_none - slope),
                max(best, at_none, at_none + slope),
            )
        elif base[i] > 0.0:
            worst = math.inf
    return worst, best


@inner
def departure(toward: Floats, chances: Chances) -> tuple[float, float]:
    """The chance that `toward` moves off the baseline, and its leverage.

    That is the variance of its estimated gain, over the variance of a reward.
    """
    moved = leverage = 0.0
    for i in range(len(toward)):
        step = toward[i] - chances.base[i]
        moved += max(0.0, step)
        leverage += step * step / chances.weights[i] if step != 0.0 else 0.0
    return moved, leverage
