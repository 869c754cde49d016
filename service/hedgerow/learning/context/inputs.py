"""From a context to the row of inputs that every arm regresses on.

A number gives itself and a bend, and a word an indicator. What is unknown gives 0, which for a
number is its centre. Blends add a little of everything else: each is a fixed random sum of those
inputs, folded at a point of its own. They let the regression learn how features combine.
"""

import math
from typing import Any

import numpy as np

from hedgerow.learning.context import scales, slots, upkeep
from hedgerow.learning.context.state import (
    BEND,
    BLENDS,
    FIRST_BLEND,
    FIRST_SLOT,
    INTERCEPT,
    MOST_SLOTS,
    NUMBER,
    PRESENCE,
    WORD,
    Learner,
    Words,
)
from hedgerow.learning.jit import Floats, everywhere, inner

OFTEN_ABSENT = 0.02  # from here on, whether a number was given is an input too

# Stored coefficients depend on these, so they come from a formula and not from a generator.
_CELLS = np.arange(MOST_SLOTS * BLENDS).reshape(MOST_SLOTS, BLENDS)
SIGNS = np.where((_CELLS**3 + 7 * _CELLS) * 48271 % 1_000_003 % 2, 1.0, -1.0)
FOLDS = np.linspace(-0.7, 0.7, BLENDS)
FOLD_MEAN, BLEND_SIZE = 0.85, 0.6


@inner
def encode(learner: Learner, numbers: Floats, words: Words) -> bool:
    """Count a context, and make it the current inputs. Returns whether the world has changed.

    Both rows have a place for each feature: NaN where it is no number, and 0 where it is no word.
    """
    summary, held = learner.summary[0], learner.held
    summary.clock += 1
    summary.short = 0
    has_changed = upkeep.run(learner)
    slots.review(learner)
    for f in range(len(numbers)):
        held[f] = 0
        if not math.isnan(numbers[f]):
            _note(learner, f, numbers[f])
    _fill(learner, numbers, words)
    for f in range(len(numbers)):
        for role in range(NUMBER, WORD + 1):
            if not held[f] >> role & 1 and _deserves(learner, role, f, numbers[f], words[f]):
                slots.take(learner, role, f, words[f] if role == WORD else 0)
    return has_changed


@inner
def _note(learner: Learner, place: int, number: float) -> None:
    feature = learner.features[place]
    if feature.seen == 0:
        feature.first = learner.summary[0].clock
    if scales.note(feature, number):
        for j in range(FIRST_SLOT, len(learner.slots)):
            if learner.slots[j].feature == place and NUMBER <= learner.slots[j].role <= BEND:
                slots.clear(learner, j)


@inner
def _deserves(learner: Learner, role: int, place: int, number: float, word: int) -> bool:
    if role == WORD:
        return word != 0 and slots.has_earned(learner, place, word)
    if math.isnan(number):
        return False
    feature = learner.features[place]
    if role == PRESENCE:
        age = learner.summary[0].clock - feature.first
        return age - feature.seen > 2 + OFTEN_ABSENT * age
    return feature.scale > 0.0


@inner
def _fill(learner: Learner, numbers: Floats, words: Words) -> None:
    """Write the inputs, and mark in `held` which of its roles each feature found a slot for."""
    inputs, blended, standardised, value = learner.inputs, 0, -1, 0.0
    blends = inputs[FIRST_BLEND:FIRST_SLOT]
    for j in range(len(inputs)):
        inputs[j] = 0.0
    inputs[INTERCEPT] = 1.0
    for j in range(FIRST_SLOT, len(inputs)):
        slot = learner.slots[j]
        if slot.role == WORD:
            slot.trials += 1
            if words[slot.feature] != slot.word:
                continue
        elif slot.role < NUMBER or math.isnan(numbers[slot.feature]):
            continue
        learner.held[slot.feature] |= 1 << slot.role
        if slot.role >= PRESENCE:
            inputs[j] = 1.0
            slot.hits += slot.role == WORD
        else:
            if slot.feature != standardised:  # a number's bend is usually its neighbour
                standardised = slot.feature
                value = scales.standardise(learner.features[standardised], numbers[standardised])
            inputs[j] = value if slot.role == NUMBER else scales.bend(value)
        if slot.role in (NUMBER, WORD):
            blended += 1
            for k in range(BLENDS):
                blends[k] += SIGNS[j, k] * inputs[j]
    if blended:
        for k in range(BLENDS):
            blends[k] = fold(blends[k] / math.sqrt(blended), FOLDS[k])


@everywhere
def fold(sums: Any, folds: Any) -> Any:
    return BLEND_SIZE * (abs(sums + folds) - FOLD_MEAN)
