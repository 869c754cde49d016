"""The leader: Thompson sampling on how the arms compare, by memories drawn at their odds.

It has no floor of its own.
"""

import math

import numpy as np

from hedgerow.learning.bandit import arms, memories, noise
from hedgerow.learning.bandit.state import (
    COUNT,
    COUNTS,
    MEMORIES,
    OPEN,
    RATES,
    SHAPES,
    TOTAL,
    TOTALS,
    Bandit,
    Chances,
)
from hedgerow.learning.jit import Flags, inner, kernel

SAMPLES = 80  # in all, to estimate each arm's chance of being picked in one draw
SAMPLES_FOR_MANY = 20_000
# Every arm keeps a small chance, or one that improves would never be noticed.
EXPLORATION_EACH, EXPLORATION_IN_ALL = 0.0005, 0.02
# A narrowed posterior loses less on average (Chapelle and Li, NeurIPS 2011).
# It narrows only once an arm has about SURE events, or a bad start would rule the best one out.
NARROWING, SURE = 1.0, 10.0
NEARLY_NORMAL = 30.0  # a gamma distribution is, with a shape above this
SIGMAS, MANY_DRAWS = 4.0, 100.0


@kernel
def write_probabilities(
    bandit: Bandit, awake: Flags, seed: int, many: bool, chances: Chances
) -> None:
    """Write the leader's chances, and the rewards that it predicts. `many` draws will use them."""
    np.random.seed(seed % 2**32)  # the compiled generator, not NumPy's global one
    present, odds = _gather(bandit, awake, many, chances), 0.0
    trials = max(1, (SAMPLES_FOR_MANY if many else SAMPLES) // present)
    exploration = min(EXPLORATION_EACH * present, EXPLORATION_IN_ALL)
    for i in range(len(awake)):
        chances.lead[i] = exploration / present if awake[i] else 0.0
    for m in range(MEMORIES):
        odds += math.exp(bandit.memories[m].odds)
    due, done = np.random.random(), 0
    for m in range(MEMORIES):  # the trials are shared out by systematic sampling
        due += trials * math.exp(bandit.memories[m].odds) / odds
        until = trials if m == MEMORIES - 1 else min(trials, int(due))
        if until > done:
            memories.recall(bandit, m)
            memories.suppose(bandit, memories.fit_level(bandit)[0])
        for _ in range(until - done):
            chances.lead[_pick(bandit, awake)] += (1.0 - exploration) / trials
        done = until


@inner
def _pick(bandit: Bandit, awake: Flags) -> int:
    best, highest = 0, -math.inf
    for i in range(len(awake)):
        if awake[i]:
            sample = _sample(bandit.work[SHAPES, i]) / bandit.work[RATES, i]
            if sample > highest:
                best, highest = i, sample
    return best


@inner
def _sample(shape: float) -> float:
    events = shape - memories.PRIOR
    narrowed = 1.0 + NARROWING * events / (events + SURE)
    if shape < NEARLY_NORMAL:
        return float(np.random.gamma(shape * narrowed, 1.0 / narrowed))
    return float(np.random.normal(shape, math.sqrt(shape / narrowed)))


@inner
def _gather(bandit: Bandit, awake: Flags, many: bool, chances: Chances) -> int:
    """Write the predictions, and the draws that no memory has yet. Returns how many are awake."""
    share, present = arms.silent_share(bandit), 0
    noise.write_units(bandit)
    # For rare clicks a prediction saves little noise, and without one silence records exactly 0.
    # Under `worst_case`, a caller can then work out the ledger from its own log.
    totalled = many and bandit.terms[0].measured
    predicts = bandit.books[0].graded or (totalled and _is_mostly_luck_of_the_draw(bandit))
    for i in range(len(awake)):
        arm, silent = bandit.arms[i], share * bandit.waiting[i, OPEN]
        total = arm.block_total + arms.waiting(bandit, i, TOTAL)
        bandit.work[COUNTS, i] = arm.block_count + arms.waiting(bandit, i, COUNT) + silent
        bandit.work[TOTALS, i] = total + silent * bandit.terms[0].silence
        chances.predicted[i] = arms.predict(bandit, i) if predicts and awake[i] else 0.0
        present += awake[i]
    return present


@inner
def _is_mostly_luck_of_the_draw(bandit: Bandit) -> bool:
    """Whether most draws are clicked, and a caller's counts stray from its weights only by luck."""
    sampled = 0
    for i in range(len(bandit.arms)):
        arm = bandit.arms[i]
        if abs(arm.counted - arm.due) > SIGMAS * (1.0 + math.sqrt(arm.due)):
            return False
        sampled += arm.counted >= MANY_DRAWS and arm.expected > 0.5
    return sampled > 1 and bandit.books[0].is_mixed
