"""Choosing an arm for the current inputs, and learning what came of it. Rewards are in [0, 1].

The leader plays the arm with the highest upper confidence bound. Two things go wrong with that
when thousands of decisions are open. All would go to the same doubtful arm, so open decisions
narrow an arm's bound as if they had settled. And clicks come back before silence does, which
flatters whatever was played last. So where rewards are seen to jump the queue, a decision is
learned as silence when it is made, and its report corrects that.

A reward is the `tide` times what the regressions predict, so each is learned over the tide of its
time, and with that as its weight.
"""

import math

from hedgerow.learning.context import ridge, tide
from hedgerow.learning.context.state import (
    BASELINE,
    FADED_THEN,
    INTERCEPT_PENALTY,
    LEVEL,
    MADE_AT,
    MEMO_INPUTS,
    PREDICTED,
    SILENCE,
    Learner,
    Summary,
    regression,
    to_edit,
)
from hedgerow.learning.jit import Flags, Floats, everywhere, inner, kernel

# A fit can be nearly exact where an arm is played and still wrong elsewhere. So its doubt counts
# this much of the variance that it explains as noise too.
MISFIT = 0.3
CURIOSITY = 0.35  # times UCB1's bonus, so that no arm is written off for good
PORTIONS = 50  # in which a decision's many draws are shared out
NOISE_MEMORY, WAIT_MEMORY = 2000, 200  # rewards
NEARLY = 0.15  # a share of silence this near to 0 or 1 is rounded, which spares a step
LEAST_NOISE = 1e-12
FEW_REWARDS = 100
SLACK = 0.02  # deviations of a reward, by which it may fall short without adding to the slump


@everywhere
def noise(summary: Summary) -> float:
    """The variance of a reward about its prediction. It starts at a coin's."""
    first = 0.25 * max(0.0, 1 - summary.errors / FEW_REWARDS)
    return max(LEAST_NOISE, (summary.squares + first) / (summary.errors + 1))


@inner
def write_probabilities(
    learner: Learner, awake: Flags, base: Floats, draws: int, target: Floats, predicted: Floats
) -> None:
    """Write the leader's weights for so many `draws`, and each arm's predicted reward."""
    summary, means, variances = learner.summary[0], learner.scores[0], learner.scores[1]
    level = tide.level(summary)
    _find_variances(learner, awake, base)
    for arm in range(len(awake)):
        target[arm], predicted[arm], means[arm] = 0.0, 0.0, math.nan
        if awake[arm]:
            learner.inputs[BASELINE] = base[arm]
            means[arm] = _predict(learner, arm)
            predicted[arm] = _in_range(level * means[arm])
    deviation, time = math.sqrt(noise(summary)), math.log(2 + summary.evidence)
    optimism = math.sqrt(noise(summary) + MISFIT * summary.spread)
    portions = min(draws, PORTIONS)
    for _ in range(portions):
        best, highest = -1, -math.inf
        for arm in range(len(awake)):
            if awake[arm]:
                fit, planned = learner.fits[arm], target[arm] * draws
                count = fit.count + fit.pending + planned
                variance = variances[arm] / (1 + fit.pending / (fit.count + INTERCEPT_PENALTY))
                width = math.sqrt(variance / (1 + planned * variance))
                bonus = optimism * width + CURIOSITY * deviation * math.sqrt(time / (count + 1e-12))
                if best < 0 or means[arm] + bonus > highest:
                    best, highest = arm, means[arm] + bonus
        target[best] += 1.0 / portions


@inner
def _find_variances(learner: Learner, awake: Flags, base: Floats) -> None:
    """Neighbouring arms go together if the baseline gives them the same chance."""
    inputs, pairs, first = learner.inputs, learner.pairs, 0
    ridge.pair_up(inputs, pairs)
    while first < len(awake):
        stop, most = first + 1, min(len(awake), first + ridge.TOGETHER)
        if awake[first]:
            while stop < most and awake[stop] and base[stop] == base[first]:
                stop += 1
            if inputs[BASELINE] != base[first]:
                ridge.change_input(inputs, pairs, BASELINE, base[first])
            rows = learner.regressions[first:stop]
            ridge.variances(rows, inputs, pairs, learner.scores[1, first:stop])
        first = stop


@inner
def _predict(learner: Learner, arm: int) -> float:
    fit = regression(learner.regressions[arm], len(learner.inputs))
    return ridge.dot(fit.coefficients, learner.inputs)


@inner
def _in_range(reward: float) -> float:
    return min(1.0, reward) if reward > 0.0 else 0.0


@inner
def silent_share(summary: Summary) -> float:
    """How far an open decision should count as one with no reward.

    By Little's law, rewards that keep their place wait for as many decisions as are open.
    """
    silence = 1 - summary.waited / summary.queued if summary.queued > summary.waited else 0.0
    return 0.0 if silence < NEARLY else 1.0 if silence > 1 - NEARLY else silence


@inner
def temper(learner: Learner, predicted: Floats) -> None:
    """Make predictions fit for the ledger, which books them when their decision settles.

    Where clicks come first, it would book their gains long before the losses of silence.
    """
    summary = learner.summary[0]
    if summary.errors < FEW_REWARDS or silent_share(summary) > 0.0:
        for arm in range(len(predicted)):
            predicted[arm] = 0.0


@kernel
def expect(learner: Learner, arm: int, base: float, memo: Floats) -> None:
    """Note that `arm` was drawn at the current inputs. `memo` is for `correct`."""
    summary, silence = learner.summary[0], silent_share(learner.summary[0])
    learner.inputs[BASELINE] = base
    remember(learner, 1.0, memo)
    memo[PREDICTED] = _teach(learner, arm, 0.0, silence, memo[LEVEL]) if silence else 0.0
    memo[SILENCE] = silence
    learner.fits[arm].pending += 1 - silence
    summary.open += 1


@kernel
def correct(learner: Learner, arm: int, memo: Floats, reward: float) -> None:
    """Learn an open decision's `reward` or, if that is NaN, take the decision back.

    An `arm` of -1 has been retired since.
    """
    summary, silence, predicted = learner.summary[0], memo[SILENCE], memo[PREDICTED]
    if reward > 0.0:
        kept = 1 - 1 / WAIT_MEMORY
        summary.rewards = kept * summary.rewards + reward
        summary.waited = kept * summary.waited + reward * (summary.clock - memo[MADE_AT] + 1)
        summary.queued = kept * summary.queued + reward * summary.open
    summary.open = max(0, summary.open - 1)
    if arm < 0 or learner.fits[arm].since >= memo[MADE_AT]:
        return
    learner.fits[arm].pending = max(0.0, learner.fits[arm].pending - (1 - silence))
    recall(learner, memo)
    weight = math.exp(summary.faded - memo[FADED_THEN])
    level = memo[LEVEL] if silence else tide.level(summary)
    if silence and math.isnan(reward):
        _observe(learner, arm, 0.0, -weight * silence, level)
        summary.slump -= weight * silence * predicted
        tide.follow(summary, 0.0, -silence * predicted / level, 0.0)
    elif silence and reward:
        ridge.amend(
            to_edit(learner, arm), learner.inputs, weight * silence * reward, learner.work[0]
        )
        summary.slump -= weight * silence * reward
        tide.follow(summary, silence * reward, 0.0, 0.0)
    if not math.isnan(reward):
        if silence < 1.0:
            predicted = _teach(learner, arm, reward, weight * (1 - silence), level)
        _count_error(learner, arm, reward, predicted, 1.0, level)


@kernel
def learn(learner: Learner, arm: int, base: float, reward: float, draws: float) -> None:
    """Learn the mean `reward` of some `draws` at the current inputs, which `expect` never saw."""
    learner.inputs[BASELINE] = base
    level = tide.level(learner.summary[0])
    _count_error(learner, arm, reward, _teach(learner, arm, reward, draws, level), draws, level)


@kernel
def remember(learner: Learner, draws: float, memo: Floats) -> None:
    """Note a decision that `write_probabilities` has just made, and keep its inputs in `memo`."""
    summary, count, total, squares = learner.summary[0], 0, 0.0, 0.0
    for arm in range(len(learner.fits)):
        if not math.isnan(learner.scores[0, arm]):
            predicted = _in_range(tide.level(summary) * learner.scores[0, arm])
            learner.fits[arm].offered += draws
            learner.fits[arm].promised += draws * predicted
            if learner.fits[arm].count >= 1.0:
                count, total, squares = count + 1, total + predicted, squares + predicted**2
    spread = max(0.0, squares - total**2 / count) / count if count else 0.0
    summary.spread += (spread - summary.spread) / WAIT_MEMORY
    memo[MADE_AT], memo[FADED_THEN] = summary.clock, summary.faded
    memo[LEVEL] = tide.level(summary)
    for j in range(len(learner.inputs)):
        memo[MEMO_INPUTS + j] = learner.inputs[j]


@kernel
def recall(learner: Learner, memo: Floats) -> None:
    """Make a memo's inputs the current ones, but for the slots that were cleared since."""
    for j in range(len(learner.inputs)):
        kept = MEMO_INPUTS + j < len(memo) and learner.slots[j].since <= memo[MADE_AT]
        learner.inputs[j] = memo[MEMO_INPUTS + j] if kept else 0.0


@inner
def _teach(learner: Learner, arm: int, reward: float, weight: float, level: float) -> float:
    """Observe a reward, and return what was predicted for it."""
    summary = learner.summary[0]
    predicted = level * _predict(learner, arm)
    summary.slump = max(0.0, summary.slump) + weight * (predicted - reward)
    summary.slump -= (
        weight * (tide.LAG + max(0.0, 1.0 - tide.usual(summary))) * _in_range(predicted)
    )
    _observe(learner, arm, reward, weight, level)
    tide.follow(summary, weight * reward, weight * _in_range(predicted) / level, weight)
    summary.level += (_in_range(predicted) - summary.level) / WAIT_MEMORY
    learner.fits[arm].is_active = True
    return predicted


@inner
def _observe(learner: Learner, arm: int, reward: float, weight: float, level: float) -> None:
    summary, fit = learner.summary[0], to_edit(learner, arm)
    variance = ridge.observe(fit, learner.inputs, reward / level, weight * level, learner.work[0])
    doubt = math.sqrt(variance)
    # The highest of several uncertain predictions falls short even when nothing has changed.
    summary.slump -= max(0.0, weight) * (SLACK + min(1.0, doubt)) * math.sqrt(noise(summary))
    learner.fits[arm].count = max(0.0, learner.fits[arm].count + weight)
    summary.evidence = max(0.0, summary.evidence + weight)


@inner
def _count_error(
    learner: Learner, arm: int, reward: float, before: float, draws: float, level: float
) -> None:
    """The errors before and after learning multiply to an unbiased estimate of the noise."""
    summary, after = learner.summary[0], level * _predict(learner, arm)
    square = min(1.0, max(0.0, draws * (reward - before) * (reward - after)))
    summary.squares += square - summary.squares / NOISE_MEMORY
    summary.fourths += square**2 - summary.fourths / NOISE_MEMORY
    summary.errors += 1 - summary.errors / NOISE_MEMORY
