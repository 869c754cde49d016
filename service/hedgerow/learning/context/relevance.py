"""Choosing each input's penalty from the evidence, by empirical Bayes.

Inputs come in groups: one number, its bend, all of a feature's words, all the blends. A group's
coefficients, across all arms, are taken to share a prior variance. Its likelihood comes from
what each coefficient would be with no penalty (Tipping and Faul 2003). The prior over variances
is fitted to all the groups at once, so where nothing matters every group is shrunk hard, and the
leader comes down to one mean for each arm.
"""

import math

from hedgerow.learning.context import ridge
from hedgerow.learning.context.state import (
    FIRST_BLEND,
    FIRST_PENALTY,
    FREE,
    PENALTIES,
    Learner,
    regression,
    to_edit,
)
from hedgerow.learning.jit import inner

STEP = 0.5  # from one prior deviation to the next, the first being 1
PASSES = 8  # of expectation-maximisation
DOUBT = 0.5  # groups' worth of belief, spread evenly over the deviations
OPEN_MIND = 20.0  # rewards for each arm, until which no input is written off
# Inputs that stand in for each other each look needless, and would all be dropped at once.
MOST_RISE = 1.5  # of a penalty, in one tuning
CLOSE_ENOUGH = 0.2  # an arm takes up only changes larger than this


@inner
def tune(learner: Learner, noise: float) -> None:
    """Set every slot's penalty. `noise` is the variance of a reward about its prediction."""
    summary, odds, size = learner.summary[0], learner.odds, len(learner.slots)
    for j in range(size + 2):
        for k in range(PENALTIES):
            odds[j, k] = 0.0 if j < size else 1.0
    groups = learner.work[1]
    for j in range(FIRST_BLEND, size):
        groups[j] = _group(learner, j)
        if groups[j] >= 0:
            _weigh(learner, j, int(groups[j]), noise)
    prior, tally = odds[size], odds[size + 1]
    least = 1 / FIRST_PENALTY / (1 + (summary.evidence / len(learner.fits) / OPEN_MIND) ** 2)
    deviations = learner.work[0]
    for _ in range(PASSES):
        for k in range(PENALTIES):
            prior[k], tally[k] = math.log(tally[k]), DOUBT / PENALTIES
        for j in range(FIRST_BLEND, size):
            if groups[j] == j:
                deviations[j] = _deviation(learner, j)
    for j in range(FIRST_BLEND, size):
        slot, first = learner.slots[j], int(groups[j])
        if first == j:
            slot.penalty = min(MOST_RISE * slot.penalty, 1 / (deviations[j] ** 2 + least))
        elif first >= 0:
            slot.penalty = learner.slots[first].penalty
    summary.tunings += 1


@inner
def _group(learner: Learner, place: int) -> int:
    """The first slot of this one's group, or -1 if it is free."""
    slot, first = learner.slots[place], FIRST_BLEND
    while learner.slots[first].role != slot.role or learner.slots[first].feature != slot.feature:
        first += 1
    return -1 if slot.role == FREE else first


@inner
def _weigh(learner: Learner, slot: int, group: int, noise: float) -> None:
    """Add a slot's log likelihood, under each prior deviation, to its group's."""
    for arm in range(len(learner.fits)):
        fit = regression(learner.regressions[arm], len(learner.slots))
        precision = 1 / fit.covariance[ridge.triangle(slot) + slot]
        sparsity = max(0.0, precision - fit.penalties[slot])
        quality = (fit.coefficients[slot] * precision) ** 2 / noise
        prior = 1.0
        for k in range(PENALTIES):
            spread = 1 + sparsity * prior
            learner.odds[group, k] += (quality * prior / spread - math.log(spread)) / 2
            prior *= STEP**2


@inner
def _deviation(learner: Learner, group: int) -> float:
    """The posterior mean of a group's deviation. Its posterior is added to the tally."""
    odds, prior, tally = learner.odds[group], learner.odds[-2], learner.odds[-1]
    best, total, mean, deviation = -math.inf, 0.0, 0.0, 1.0
    for k in range(PENALTIES):
        best = max(best, odds[k] + prior[k])
    for k in range(PENALTIES):
        total += math.exp(odds[k] + prior[k] - best)
    for k in range(PENALTIES):
        chance = math.exp(odds[k] + prior[k] - best) / total
        tally[k] += chance
        mean += chance * deviation
        deviation *= STEP
    return mean


@inner
def take_up(learner: Learner, arm: int) -> None:
    """Bring one arm's penalties up to date."""
    fit = to_edit(learner, arm)
    for j in range(len(learner.slots)):
        penalty = learner.slots[j].penalty
        if abs(penalty - fit.penalties[j]) > CLOSE_ENOUGH * fit.penalties[j]:
            ridge.penalise(fit, j, penalty, learner.work[0])
    learner.fits[arm].tunings = learner.summary[0].tunings
