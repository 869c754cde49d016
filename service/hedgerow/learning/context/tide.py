"""The level that all arms and contexts share: recent rewards, over what was foretold of them.

It follows a daily cycle closely enough that the regressions never see it. It is too slow to follow
a sudden fall, which is then taken for a change.
"""

import math

from hedgerow.learning.context.state import Summary
from hedgerow.learning.jit import inner

# Its memory, in rewards of 1 and in draws, whichever is longer.
REWARDS, DRAWS = 100.0, 1000.0
PRIOR = 0.1  # of that memory is at a level of 1, which holds the regressions to the usual level
LAG = 0.05  # of a prediction, by which the level may be behind without that counting as a slump
FURTHEST = 10.0


@inner
def level(summary: Summary) -> float:
    full = max(REWARDS * _event(summary), DRAWS * summary.level)
    prior = PRIOR * full + max(0.0, full / 2 - summary.tide_expected) + 1e-12
    found = (summary.tide_reward + prior) / (summary.tide_expected + prior)
    return max(1.0 / FURTHEST, min(FURTHEST, found))


@inner
def follow(summary: Summary, reward: float, expected: float, draws: float) -> None:
    """Add rewards and what was foretold of them. Only new `draws` make older ones fade."""
    kept = math.exp(-min(draws / DRAWS, draws * summary.level / (REWARDS * _event(summary))))
    summary.tide_reward = kept * summary.tide_reward + reward
    summary.tide_expected = max(0.0, kept * summary.tide_expected + expected)


@inner
def _event(summary: Summary) -> float:
    """The reward that tells as much as a click does: a reward's variance over its mean."""
    variance = (summary.squares + 1e-12) / (summary.errors + 1e-12)
    return min(1.0, variance / (summary.level + 1e-12))
