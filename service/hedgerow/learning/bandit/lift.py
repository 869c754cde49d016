"""Each arm's reward beside the baseline's at the same times, with no model of either.

Every report gives an unbiased estimate of both means. The two are added up with one weight, which
depends only on how the draws were shared out: the inverse of their difference's variance. So the
ratio of the sums compares like with like, however the level and the weights have moved.
`intervals.for_lifts` reads the sums.
"""

from hedgerow.learning.bandit import noise
from hedgerow.learning.bandit.state import (
    COUNTS,
    RATES,
    SHAPES,
    TOTALS,
    Bandit,
    Chances,
    Draws,
)
from hedgerow.learning.jit import inner, kernel

# An arm that was due so many draws is judged by its count, which has no luck of the draw in it.
MANY_DRAWS = 20.0
OWN_MEAN = 50.0  # draws, from which a report's own mean is the best prediction for each arm


@inner
def add(bandit: Bandit, chances: Chances, draws: Draws, count: float, reward: float) -> None:
    """Add a report of `count` draws. `work[TOTALS]` holds a prediction for each of today's arms.

    A decision's arms may not be today's, and then it is left out.
    """
    work, base, size = bandit.work, chances.base, len(chances.base)
    if size != len(bandit.arms) or draws.rows[size - 1] != size - 1 or count == 0.0:
        return
    sizes, means, variances, predicted = work[COUNTS], work[SHAPES], work[RATES], work[TOTALS]
    everyone, coins = noise.pooled(bandit, 0.0), 0.0
    base_mean = base_spread = base_variance = 0.0
    for i in range(size):
        drawn, total, due = draws.counts[i], draws.totals[i], count * chances.weights[i]
        sizes[i] = drawn if due >= MANY_DRAWS else due
        guess = reward / count if count >= OWN_MEAN else predicted[i]
        coins += noise.as_coins(drawn, total, guess) / count
        if sizes[i] <= 0.0:
            if base[i] > 0.0:
                return
            continue
        error = total - drawn * guess
        means[i] = guess + error / sizes[i]
        squares = error * error
        if drawn > 1.0:
            squares = noise.of_arm(bandit, i, everyone) * total * max(0.0, 1.0 - total / drawn)
            squares *= 1.0 if everyone[0] < 1.0 or not bandit.books[0].graded else 0.0
            squares += error * error / drawn if due < MANY_DRAWS else 0.0
        variances[i] = squares / sizes[i] ** 2
        base_mean += base[i] * means[i]
        base_spread += base[i] ** 2 / sizes[i]
        base_variance += base[i] ** 2 * variances[i]
    for i in range(size):
        if sizes[i] <= 0.0 or base[i] >= 1.0:
            continue
        weight = chances.scale / (base_spread + (1.0 - 2.0 * base[i]) / sizes[i])
        sums, own, pooled = bandit.lifts[i], weight**2 * variances[i], weight**2 * coins
        sums.weight += weight
        sums.arm += weight * means[i]
        sums.base += weight * base_mean
        sums.own_arm += own
        sums.own_both += own * base[i]
        sums.own_base += weight**2 * base_variance
        sums.pooled_arm += pooled / sizes[i]
        sums.pooled_both += pooled / sizes[i] * base[i]
        sums.pooled_base += pooled * base_spread


@kernel
def add_tie(bandit: Bandit, i: int, weight: float, reward: float) -> None:
    """Add a draw in which an arm did just what the baseline does, so that the reward is both's."""
    sums = bandit.lifts[i]
    sums.weight += weight
    sums.arm += weight * reward
    sums.base += weight * reward
    variance = (weight * reward) ** 2
    sums.own_arm += variance
    sums.own_both += variance
    sums.own_base += variance


@inner
def start_again(bandit: Bandit) -> None:
    for i in range(len(bandit.lifts)):
        sums = bandit.lifts[i]
        sums.weight = sums.arm = sums.base = sums.own_arm = sums.own_both = sums.own_base = 0.0
        sums.pooled_arm = sums.pooled_both = sums.pooled_base = 0.0
    bandit.tide[0].changes += 1
    bandit.tide[0].since = int(bandit.books[0].settled)
