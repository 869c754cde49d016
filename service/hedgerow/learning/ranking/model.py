"""Logistic regression as a Gaussian filter. Rewards are in [0, 1].

Each weight in the table has a variance of its own, as in Graepel, Candela, Borchert and Herbrich,
"Web-scale Bayesian click-through rate prediction" (ICML 2010). The caller's rank and score, the
place on the page, and a level that drifts with the time of day share a full covariance.
"""

import math

from hedgerow.learning.bandit.noise import as_coins
from hedgerow.learning.jit import Floats, inner, kernel
from hedgerow.learning.ranking import priors, vocabulary
from hedgerow.learning.ranking.state import (
    BY_PLACE,
    BY_RANK,
    BY_SCORE,
    BY_SLOTS,
    COLUMNS,
    EPOCH,
    FIRST_PLACE,
    FIRST_TERM,
    HEADER,
    JOINT,
    LEVEL,
    NO_TERM,
    RANK,
    SCORE,
    SHARED,
    Places,
    Ranker,
    group_of,
)

OPTIMISM = 0.5  # standard deviations above its mean, at which an item is ranked
LEVEL_DRIFT, OTHER_DRIFT = 5e-5, 1e-7  # variance that a page adds
MOST_PRECISION = 2000.0  # past it a weight forgets as fast as it learns
NOISE_MEMORY, FIRST_COINS, LEAST_DISPERSION = 20_000.0, 0.05, 1e-3
MOST_SIGMAS = 3.0  # that one reward can move a prediction by
PROBIT = math.pi / 8


@inner
def _term(ranker: Ranker, key: int) -> tuple[float, float]:
    """The mean and variance of a term's weight in the current context."""
    k, prior, mean, variance = vocabulary.find(ranker, key), ranker.priors[group_of(key)], 0.0, 0.0
    for c in range(COLUMNS):
        value = ranker.context[c]
        if value != 0.0:
            own = prior[min(c, 1)]
            if k >= 0 and ranker.columns[c].epoch <= ranker.rows[k, EPOCH]:
                own = 1.0 / (1.0 / own + ranker.rows[k, HEADER + 2 * c])
                mean += value * own * ranker.rows[k, HEADER + 2 * c + 1]
            variance += value * value * own
    return mean, variance


@inner
def _joint(ranker: Ranker, item: Floats, place: int, slots: int) -> tuple[float, float]:
    """The mean and variance of the joint part. `work` gets its inputs, and their covariances."""
    inputs, gains, mean, variance = ranker.work[0], ranker.work[1], 0.0, 0.0
    inputs[LEVEL], inputs[BY_RANK], inputs[BY_SCORE] = 1.0, item[RANK], item[SCORE]
    inputs[BY_SLOTS], inputs[BY_PLACE] = math.log(slots), math.log(1 + place)
    for j in range(FIRST_PLACE, JOINT):
        inputs[j] = place == j - FIRST_PLACE
    for i in range(JOINT):
        gains[i] = 0.0
        for j in range(JOINT):
            gains[i] += ranker.joint[i, j] * inputs[j]
        mean, variance = mean + ranker.joint[JOINT, i] * inputs[i], variance + gains[i] * inputs[i]
    return mean, variance


@kernel
def score(ranker: Ranker, context: Floats, items: Floats, scores: Floats) -> None:
    """Write three rows: what to rank each item by, and the mean and variance of its own terms."""
    vocabulary.spread_out(ranker, context)
    means, variances, joint = scores[1], scores[2], ranker.joint[JOINT]
    for at in range(FIRST_TERM, items.shape[1], 2):
        last, mean, variance = float(NO_TERM), 0.0, 0.0
        for i in range(len(items)):
            key, value = items[i, at], items[i, at + 1]
            if key != NO_TERM:
                if key != last:
                    last, (mean, variance) = key, _term(ranker, int(key))
                means[i] += value * mean
                variances[i] += value * value * variance
    for i in range(len(items)):
        known = joint[BY_RANK] * items[i, RANK] + joint[BY_SCORE] * items[i, SCORE]
        scores[0, i] = known + means[i] + OPTIMISM * math.sqrt(variances[i])


@kernel
def predict(ranker: Ranker, items: Floats, scores: Floats, page: Places, each: Floats) -> float:
    """The mean reward of a page's places, from what `score` has just written. Writes `each`."""
    total, shared = 0.0, _term(ranker, SHARED)
    for place in range(len(page)):
        i = page[place]
        mean, variance = _joint(ranker, items[i], place, len(page))
        mean, variance = mean + shared[0] + scores[1, i], variance + shared[1] + scores[2, i]
        each[place] = _reward(mean, variance)[0]
        total += each[place]
    return total / len(page)


@inner
def _reward(mean: float, variance: float) -> tuple[float, float]:
    """The expected reward, and how much the doubt flattens its curve."""
    slope = 1.0 / math.sqrt(1.0 + PROBIT * variance)
    return 1.0 / (1.0 + math.exp(-max(-30.0, min(30.0, slope * mean)))), slope


@kernel
def learn(
    ranker: Ranker,
    context: Floats,
    page: Floats,
    rewards: Floats,
    fresh: float,
    ahead: float,
    silence: float,
) -> None:
    """Learn a page's `rewards`, with the weight `fresh`. `page` has its items' inputs, in order.

    With the weight `ahead` it has been learned as `silence` already, which is now put right. That
    adds no precision, as a logistic curvature does not depend on the reward. A reward of NaN will
    never be known, and counts as what is expected.
    """
    summary = ranker.summary[0]
    vocabulary.spread_out(ranker, context)
    for j in range(JOINT):
        ranker.joint[j, j] += fresh * (LEVEL_DRIFT if j == LEVEL else OTHER_DRIFT)
    for place in range(len(page)):
        item = page[place]
        mean, variance = _joint(ranker, item, place, len(page))
        for at in range(FIRST_TERM - 2, len(item), 2):
            key, value = _pair(item, at)
            if value != 0.0:
                own = _term(ranker, key)
                mean, variance = mean + value * own[0], variance + value * value * own[1]
        expected, slope = _reward(mean, variance)
        reward, dispersion = rewards[place], _dispersion(ranker)
        if math.isnan(reward):
            reward = expected
        else:
            kept = 1.0 - 1.0 / NOISE_MEMORY
            summary.squares = kept * summary.squares + (reward - expected) ** 2
            summary.coins = kept * summary.coins + as_coins(1.0, reward, expected)
        error = fresh * (reward - expected) + ahead * (reward - silence)
        if fresh == 0.0 and error == 0.0:
            continue
        curve = slope * slope * expected * (1.0 - expected)
        noise = dispersion + (1.0 - dispersion) * curve * variance
        most = MOST_SIGMAS / math.sqrt(variance)
        _update(ranker, item, max(-most, min(most, slope * error / noise)), fresh * curve / noise)
    summary.lessons += 1
    if summary.lessons >= summary.tune_at:
        priors.tune(ranker)


@inner
def _dispersion(ranker: Ranker) -> float:
    """How much rewards vary, as a share of what clicks would. Revenue and minutes vary less."""
    summary = ranker.summary[0]
    found = (summary.squares + FIRST_COINS) / (summary.coins + FIRST_COINS)
    return max(LEAST_DISPERSION, min(1.0, found))


@inner
def _pair(item: Floats, at: int) -> tuple[int, float]:
    return (SHARED, 1.0) if at < FIRST_TERM else (int(item[at]), float(item[at + 1]))


@inner
def _update(ranker: Ranker, item: Floats, step: float, shrink: float) -> None:
    """Move each mean by `step` times its covariance with the prediction, and narrow it likewise."""
    joint, gains = ranker.joint, ranker.work[1]
    for i in range(JOINT):
        joint[JOINT, i] += step * gains[i]
        for j in range(JOINT):
            joint[i, j] -= shrink * (gains[i] * gains[j])
    for at in range(FIRST_TERM - 2, len(item), 2):
        key, value = _pair(item, at)
        if value == 0.0:
            continue
        row, prior = ranker.rows[vocabulary.to_edit(ranker, key)], ranker.priors[group_of(key)]
        for c in range(COLUMNS):
            x, cell = value * ranker.context[c], HEADER + 2 * c
            if x != 0.0:
                known = 1.0 / prior[min(c, 1)]
                variance = 1.0 / (known + row[cell])
                mean = variance * (row[cell + 1] + x * step)
                gained = shrink * x * x / max(0.01, 1.0 - shrink * x * x * variance)
                row[cell] = min(row[cell] + gained, MOST_PRECISION / _dispersion(ranker))
                row[cell + 1] = mean * (known + row[cell])
