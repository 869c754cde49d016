"""How the arms compare, with the level that they share taken out.

An arm's rate is `level × θ`. A block of draws from one time then splits its reward among the arms
in proportion to `count × θ`, whatever the level is (Lindon and Malek, NeurIPS 2022). So a memory
keeps each arm's reward, and in place of its count its exposure: each block's count times that
block's level. Those are a gamma posterior on θ.

Every function here works on the rows of `bandit.work`, in which rewards become events.
"""

import math

from hedgerow.learning.bandit.state import COUNTS, RATES, SHAPES, TOTALS, UNITS, Bandit
from hedgerow.learning.jit import inner

PRIOR = 2.0  # events at the θ of the arms that are played, so a new arm is tried
STEPS, CLOSE_ENOUGH = 12, 1e-3


@inner
def recall(bandit: Bandit, memory: int) -> None:
    """Write a memory's posteriors."""
    records, work, reward, exposure = bandit.records, bandit.work, 0.0, 0.0
    for i in range(len(records)):
        reward, exposure = reward + records[i, 2 * memory], exposure + records[i, 2 * memory + 1]
    centre = reward / exposure if reward > 0.0 and exposure > 0.0 else 1.0
    for i in range(len(records)):
        work[SHAPES, i] = PRIOR + records[i, 2 * memory] / work[UNITS, i]
        work[RATES, i] = PRIOR / centre + records[i, 2 * memory + 1] / work[UNITS, i]


@inner
def exposure(bandit: Bandit) -> float:
    """The reward that the posteriors expect of the counts, at a level of 1."""
    work, found = bandit.work, 0.0
    for i in range(work.shape[1]):
        found += work[COUNTS, i] * work[SHAPES, i] / work[RATES, i]
    return found


@inner
def fit_level(bandit: Bandit) -> tuple[float, float]:
    """The likeliest level of the counts and totals, and how sharply its logarithm is known."""
    work, total, sharpness = bandit.work, 0.0, 1.0
    for i in range(work.shape[1]):
        total += work[TOTALS, i]
    if total <= 0.0:
        return 0.0, sharpness
    level = total / exposure(bandit)
    for _ in range(STEPS):  # Newton's method
        slope = sharpness = 0.0
        for i in range(work.shape[1]):
            events, share = work[TOTALS, i] / work[UNITS, i], _new_share(bandit, i, level)
            slope += events - (work[SHAPES, i] + events) * share
            sharpness += (work[SHAPES, i] + events) * share * (1.0 - share)
        step = max(-1.0, min(1.0, slope / sharpness))
        level *= math.exp(step)
        if step * step * sharpness < CLOSE_ENOUGH:
            break
    return level, sharpness


@inner
def _new_share(bandit: Bandit, i: int, level: float) -> float:
    """How much of an arm's exposure the counts would be."""
    new = bandit.work[COUNTS, i] * level / bandit.work[UNITS, i]
    return float(new / (bandit.work[RATES, i] + new))


@inner
def likelihood(bandit: Bandit, level: float, sharpness: float) -> float:
    """The logarithm of the chance of this split, up to a term that all memories share.

    Each arm's reward is negative binomial, and the level is integrated out by Laplace's method.
    """
    work, found = bandit.work, -math.log(sharpness) / 2
    for i in range(work.shape[1]):
        if level > 0.0 and work[COUNTS, i] > 0.0:
            shape, events = work[SHAPES, i], work[TOTALS, i] / work[UNITS, i]
            new = work[COUNTS, i] * level / work[UNITS, i] / work[RATES, i]
            found += math.lgamma(shape + events) - math.lgamma(shape)
            found += events * math.log(new) - (shape + events) * math.log1p(new)
    return found


@inner
def suppose(bandit: Bandit, level: float) -> None:
    """Add the counts and totals to the posteriors, and not to any memory."""
    work = bandit.work
    for i in range(work.shape[1]):
        work[SHAPES, i] += work[TOTALS, i] / work[UNITS, i]
        work[RATES, i] += work[COUNTS, i] * level / work[UNITS, i]


@inner
def keep(bandit: Bandit, memory: int, level: float) -> None:
    for i in range(len(bandit.records)):
        bandit.records[i, 2 * memory] += bandit.work[TOTALS, i]
        bandit.records[i, 2 * memory + 1] += bandit.work[COUNTS, i] * level
