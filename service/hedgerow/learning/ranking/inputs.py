"""From candidates and a context, as numbers and hashes, to their terms."""

import math

from hedgerow.learning.context import scales
from hedgerow.learning.context.state import Feature, Words
from hedgerow.learning.jit import Floats, inner, kernel
from hedgerow.learning.ranking import vocabulary
from hedgerow.learning.ranking.state import CODES, FIRST_FEATURE, FIRST_TERM, ID, SCORE, Ranker

FIRST_NUMBERS = 64  # of a feature are taken from any candidates. Later a page gives one
STRIDE = 7919  # a prime, so that every rank has its turn to give it


@kernel
def encode_context(ranker: Ranker, numbers: Floats, words: Words, terms: Floats) -> None:
    """Count a page, and write its context's keys and values into `terms`, which are zeros."""
    ranker.summary[0].pages += 1
    for f in range(len(numbers)):
        code, feature = FIRST_FEATURE + 2 * f, ranker.context_scales[f]
        if words[f] != 0:
            terms[2 * f], terms[2 * f + 1] = words[f] * CODES + code, 1.0
        elif not math.isnan(numbers[f]):
            if scales.note(feature, numbers[f]):
                vocabulary.forget_column(ranker, vocabulary.column_of(ranker, code))
            terms[2 * f], terms[2 * f + 1] = code, _standardised(feature, numbers[f])
    vocabulary.count_context(ranker, terms)


@kernel
def encode_items(ranker: Ranker, numbers: Floats, words: Words, inputs: Floats) -> None:
    """Write all but the rank into `inputs`, which are zeros.

    A row of `numbers` starts with the item's score, and one of `words` with its id.
    """
    count, width = numbers.shape
    for f in range(width):
        code, feature = FIRST_FEATURE + 2 * (f - 1), ranker.item_scales[f]
        is_given, misleads = _note(feature, numbers[:, f], ranker.summary[0].pages * STRIDE)
        if misleads and f > 0:
            vocabulary.forget_row(ranker, code)
        at = FIRST_TERM + 2 * f
        for i in range(count):
            row, number = inputs[i], numbers[i, f]
            if f == 0:
                row[SCORE] = _standardised(feature, number)
                row[at], row[at + 1] = words[i, f] * CODES + ID, 1.0
            elif words[i, f] != 0:
                row[at], row[at + 1] = words[i, f] * CODES + code, 1.0
            elif not math.isnan(number):
                row[at], row[at + 1] = code, _standardised(feature, number)
            elif is_given:
                row[at], row[at + 1] = code + 1, 1.0


@inner
def _note(feature: Feature, numbers: Floats, start: int) -> tuple[bool, bool]:
    """Returns whether any candidate has the number, and whether its scale has moved far."""
    is_given = misleads = False
    for k in range(len(numbers)):
        number = numbers[(start + k) % len(numbers)]
        if not math.isnan(number):
            is_given, misleads = True, scales.note(feature, number) or misleads
            if feature.seen >= FIRST_NUMBERS:
                break
    return is_given, misleads


@inner
def _standardised(feature: Feature, number: float) -> float:
    return (
        0.0 if math.isnan(number) or feature.scale == 0.0 else scales.standardise(feature, number)
    )
