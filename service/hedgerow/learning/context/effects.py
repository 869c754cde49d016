"""Which features matter for each arm: how far its predicted reward moves with each of them.

Contexts are made up from each feature's own distribution, and one feature at a time is drawn
again. Half the mean squared change in a prediction is that feature's total effect (Sobol's, by
Jansen's estimator), which counts its bends and what it does together with others.
"""

from itertools import islice
from typing import Any

import numpy as np

from hedgerow.learning.context import inputs, leader, scales
from hedgerow.learning.context.ridge import triangle
from hedgerow.learning.context.slots import MOST_WORDS
from hedgerow.learning.context.state import (
    BEND,
    FIRST_BLEND,
    FIRST_SLOT,
    NUMBER,
    PRESENCE,
    WORD,
    Learner,
    regression,
)
from hedgerow.learning.jit import Floats, column, read

SAMPLES = 128
SHOWN = 5  # features for each arm, at most
SURE = 5.0  # standard deviations beyond what chance would give, for an effect to be shown


def by_arm(learner: Learner) -> list[dict[int, float]]:
    """For each arm its features that stand clear of noise, largest first, as deviations."""
    slots: Any = learner.slots
    fitted, rng = learner.regressions[:, : len(slots)], np.random.default_rng(0)
    first, second = _made_up(learner, rng), _made_up(learner, rng)
    blended = np.isin(slots["role"], (NUMBER, WORD))
    signs = inputs.SIGNS[: len(slots)] * blended[:, None]
    signs /= np.sqrt(max(1, len(np.unique(slots["feature"][blended]))))
    sums = first @ signs
    blends = inputs.fold(sums, inputs.FOLDS)
    squares, moves = np.zeros((len(fitted), len(learner.features))), []
    for feature in range(len(learner.features)):
        own = np.flatnonzero((slots["feature"] == feature) & (slots["role"] >= NUMBER))
        step = second[:, own] - first[:, own]
        change = np.hstack([inputs.fold(sums + step @ signs[own], inputs.FOLDS) - blends, step])
        places = np.concatenate([np.arange(FIRST_BLEND, FIRST_SLOT), own])
        spread = change.T @ change / (2 * SAMPLES)
        squares[:, feature] = ((fitted[:, places] @ spread) * fitted[:, places]).sum(axis=1)
        moves.append(
            (triangle(np.maximum.outer(places, places)) + np.minimum.outer(places, places), spread)
        )
    noise = leader.noise(read(learner.summary))

    def is_sure(arm: int, feature: int) -> bool:
        """With no true effect, its square would be a weighted sum of χ² variables."""
        cells, spread = moves[feature]
        doubt = noise * regression(learner.regressions[arm], len(slots)).covariance[cells] @ spread
        by_chance = np.trace(doubt) + SURE * np.sqrt(2 * abs(np.vdot(doubt, doubt.T)))
        return bool(squares[arm, feature] > max(by_chance, leader.LEAST_NOISE))

    def largest(arm: int) -> dict[int, float]:
        tried = np.argsort(-squares[arm])[: 2 * SHOWN].tolist()
        sure = islice((feature for feature in tried if is_sure(arm, feature)), SHOWN)
        # No reward in [0, 1] has a larger deviation than a half.
        return {feature: min(0.5, float(np.sqrt(squares[arm, feature]))) for feature in sure}

    return [largest(arm) for arm in range(len(fitted))]


def crowded(learner: Learner) -> list[int]:
    """The features that have about all the slots they may, while much of their traffic has none."""
    slots: Any = np.asarray(learner.slots)[column(learner.slots, "role") == WORD]
    counts = np.bincount(slots["feature"], minlength=len(learner.features))
    shares = np.bincount(slots["feature"], slots["hits"] / (slots["trials"] + 1), len(counts))
    return np.flatnonzero((counts >= 0.7 * MOST_WORDS) & (shares < 0.8)).tolist()


def _made_up(learner: Learner, rng: np.random.Generator) -> Floats:
    """Rows of inputs, less their blends, with each feature drawn apart from the others."""
    slots: Any = learner.slots
    features: Any = learner.features
    role, of = slots["role"], np.where(slots["role"] >= NUMBER, slots["feature"], -1)
    shape = SAMPLES, len(features) + 1  # the last column is for the slots of no feature
    numbers, picks = rng.standard_normal(shape)[:, of], rng.random(shape)[:, of]
    age = read(learner.summary).clock - features["first"] + 1
    given = picks < np.append(features["seen"] / np.maximum(age, 1), 0)[of]
    shares = (role == WORD) * slots["hits"] / np.maximum(slots["trials"], 1)
    below = np.tril(of[:, None] == of, -1) @ shares
    is_word = (below <= 1 - picks) & (1 - picks < below + shares)
    is_role = [role == one for one in (NUMBER, BEND, PRESENCE, WORD)]
    return np.select(is_role, [given * numbers, given * scales.bend(numbers), given, is_word], 0.0)
