"""The spread of rewards that come only as totals, from how far a block's split strays."""

from hedgerow.learning.bandit import noise
from hedgerow.learning.bandit.state import COUNTS, CURRENT, TOTALS, UNITS, Bandit
from hedgerow.learning.jit import inner

FIVE_SIGMAS = 25.0  # a squared deviation counts for no more, or one change would pass for noise
ENOUGH_EVENTS = 3.0  # for a total's deviation to count half


@inner
def measure(bandit: Bandit) -> None:
    """Compare the block in `bandit.work` with the current memory, which has not kept it yet."""
    work, exposure, total, known = bandit.work, 0.0, 0.0, 0.0
    for i in range(len(bandit.arms)):
        if bandit.records[i, 2 * CURRENT] > 0.0:
            exposure += work[COUNTS, i] * _plain_rate(bandit, i)
            total += work[TOTALS, i]
    if exposure <= 0.0 or total <= 0.0:
        return
    # An arm's θ is uncertain too. The level is fitted again, with that allowed for.
    level, total = total / exposure, 0.0
    for i in range(len(bandit.arms)):
        sure = _sureness(bandit, i, level)
        known += sure * work[COUNTS, i] * _plain_rate(bandit, i)
        total += sure * work[TOTALS, i]
    everyone = noise.pooled(bandit, 2.0)
    seen = min(1.0, _seen(bandit) / noise.pooled(bandit, 0.5)[0])  # events count by this unit
    for i in range(len(bandit.arms)):
        count, sure = work[COUNTS, i], _sureness(bandit, i, level)
        mean = total / known * _plain_rate(bandit, i)
        if sure > 0.0 and bandit.arms[i].block_lumped > 0.0 and 0.0 < mean < 1.0:
            events, coin = count * mean / work[UNITS, i], mean * (1.0 - mean)
            weight = events / (events + ENOUGH_EVENTS * seen)
            free = max(0.0, 1.0 - sure * count * _plain_rate(bandit, i) / known)
            deviation = sure * (work[TOTALS, i] - count * mean) ** 2 / count
            deviation = min(deviation, FIVE_SIGMAS * noise.of_arm(bandit, i, everyone) * coin)
            noise.note(bandit, i, weight * deviation, weight * free * coin, weight * free)


@inner
def _seen(bandit: Bandit) -> float:
    """The dispersion as it has been measured, with no allowance for error."""
    squares = coins = 0.0
    for i in range(len(bandit.arms)):
        squares, coins = squares + bandit.arms[i].squares, coins + bandit.arms[i].coins
    return squares / coins if coins > 0.0 else 0.0 if bandit.books[0].graded else 1.0


@inner
def _plain_rate(bandit: Bandit, i: int) -> float:
    """An arm's θ in the current memory, with no prior."""
    exposure = bandit.records[i, 2 * CURRENT + 1]
    return float(bandit.records[i, 2 * CURRENT] / exposure) if exposure > 0.0 else 0.0


@inner
def _sureness(bandit: Bandit, i: int, level: float) -> float:
    """How much of the variance of an arm's deviation is the block's own."""
    if bandit.records[i, 2 * CURRENT] <= 0.0 or bandit.work[COUNTS, i] <= 0.0:
        return 0.0
    before = bandit.records[i, 2 * CURRENT + 1]
    return float(before / (before + bandit.work[COUNTS, i] * level))
