"""The level that all arms and contexts share: recent rewards, over what was foretold of them.

It follows a daily cycle closely enough that the regressions never see it. It is too slow to follow
a sudden fall, which is then taken for a change.
"""

import math

from hedgerow.learning.context.state import Summary
from hedgerow.learning.jit import everywhere, inner

# Its memory, in rewards of 1, in draws and in reports, whichever is longest.
REWARDS, DRAWS, REPORTS = 100.0, 1000.0, 16.0
# The highest of several predictions always falls short. So the level is measured against the same
# ratio over a memory this many times as long, or it and the regressions would drift apart.
USUAL = 100.0
PRIOR = 0.1  # of its memory is at a level of 1
LAG = 0.05  # of a prediction, by which the level may be behind without that counting as a slump
FURTHEST = 10.0


@everywhere
def level(summary: Summary) -> float:
    prior = _prior(summary)
    found = (summary.tide_reward + prior) / (summary.tide_expected + prior) / usual(summary)
    return max(1.0 / FURTHEST, min(FURTHEST, found))


@everywhere
def usual(summary: Summary) -> float:
    """What rewards have long been, over their predictions."""
    prior = _prior(summary)
    return (summary.usual_reward + prior) / (summary.usual_expected + prior)


@everywhere
def _prior(summary: Summary) -> float:
    full = max(REWARDS * _event(summary), DRAWS * summary.level)
    return PRIOR * full + max(0.0, full / 2 - summary.tide_expected) + 1e-12


@inner
def follow(summary: Summary, reward: float, expected: float, draws: float) -> None:
    """Add rewards and what was foretold of them. Only new `draws` make older ones fade."""
    age = min(draws / DRAWS, draws * summary.level / (REWARDS * _event(summary)), 1.0 / REPORTS)
    kept, usually_kept = math.exp(-age), math.exp(-age / USUAL)
    summary.tide_reward = kept * summary.tide_reward + reward
    summary.tide_expected = max(0.0, kept * summary.tide_expected + expected)
    summary.usual_reward = usually_kept * summary.usual_reward + reward
    summary.usual_expected = max(0.0, usually_kept * summary.usual_expected + expected)


@everywhere
def _event(summary: Summary) -> float:
    """The reward that tells as much as a click does: a reward's variance over its mean."""
    variance = (summary.squares + 1e-12) / (summary.errors + 1e-12)
    return min(1.0, variance / (summary.level + 1e-12))
