"""The leader: Thompson sampling on each arm's recent rewards.

An arm's posterior is a beta distribution, in which a reward counts for as many coin flips as its
real spread makes it worth. The leader has no floor of its own.
"""

import math

import numpy as np

from hedgerow.learning.bandit import arms
from hedgerow.learning.bandit.state import COUNT, OPEN, TOTAL, Bandit, Chances
from hedgerow.learning.jit import Flags, inner, kernel

SAMPLES = 80  # in all, to estimate each arm's chance of being picked in one draw
SAMPLES_FOR_MANY = 20_000
# Every arm keeps a small chance, or one that improves would never be noticed.
EXPLORATION_EACH, EXPLORATION_IN_ALL = 0.0005, 0.02
# A narrowed posterior loses less on average (Chapelle and Li, NeurIPS 2011).
# It narrows only once an arm has about SURE clicks, or a bad start would rule the best one out.
NARROWING, SURE = 1.0, 10.0
NEARLY_NORMAL = 30.0  # a beta distribution is, with both shapes above this


@kernel
def aim(bandit: Bandit, awake: Flags, seed: int, many: bool, chances: Chances) -> None:
    """Write the leader's chances, and the rewards that it predicts. `many` draws will use them."""
    np.random.seed(seed % 2**32)  # the compiled generator, not NumPy's global one
    present = _believe(bandit, awake, chances)
    trials = max(1, (SAMPLES_FOR_MANY if many else SAMPLES) // present)
    exploration = min(EXPLORATION_EACH * present, EXPLORATION_IN_ALL)
    for i in range(len(awake)):
        chances.lead[i] = exploration / present if awake[i] else 0.0
    for _ in range(trials):
        best, highest = 0, -1.0
        for i in range(len(awake)):
            sample = _sample(bandit.shapes[0, i], bandit.shapes[1, i]) if awake[i] else -1.0
            if sample > highest:
                best, highest = i, sample
        chances.lead[best] += (1.0 - exploration) / trials


@inner
def _sample(won: float, missed: float) -> float:
    if min(won, missed) < NEARLY_NORMAL:
        return float(np.random.beta(won, missed))
    mean = won / (won + missed)
    return float(np.random.normal(mean, math.sqrt(mean * (1.0 - mean) / (won + missed + 1.0))))


@inner
def _believe(bandit: Bandit, awake: Flags, chances: Chances) -> int:
    """Write the posteriors and predictions. Returns how many arms are awake."""
    share, present = arms.silent_share(bandit), 0
    for i in range(len(awake)):
        arm, silent = bandit.arms[i], share * bandit.waiting[i, OPEN]
        count = arm.recent_count + arms.waiting(bandit, i, COUNT) + silent
        total = arm.recent_total + arms.waiting(bandit, i, TOTAL) + silent * bandit.terms[0].silence
        worth = arms.worth(bandit, i)
        rarer = worth * max(0.0, min(total, count - total))
        worth *= 1.0 + NARROWING * rarer / (rarer + SURE)
        bandit.shapes[0, i] = 1.0 + worth * total
        bandit.shapes[1, i] = 1.0 + worth * max(0.0, count - total)
        # For clicks a prediction saves little noise, and without one silence books exactly 0.
        predicts = awake[i] and bandit.books[0].graded and count > 0.0
        chances.predicted[i] = min(1.0, total / count) if predicts else 0.0
        present += awake[i]
    return present
