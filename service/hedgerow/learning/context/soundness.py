"""Whether imported arrays are ones that the leader could have made. Its kernels check nothing."""

from typing import Any

import numpy as np

from hedgerow.learning.context import arrays, tide
from hedgerow.learning.context.state import (
    BLEND,
    CANDIDATES,
    FADED_THEN,
    FIRST_BLEND,
    FIRST_SLOT,
    FIXED,
    FREE,
    LEVEL,
    MADE_AT,
    MEMO_INPUTS,
    MOST_SLOTS,
    NUMBER,
    SILENCE,
    WORD,
    Learner,
    regression,
)
from hedgerow.learning.jit import Floats, read

HUGE, TINY = 1e20, 1e-20
_SIGNED = {"faded", "slump", "centre", "mean", "near_mean", "tunings", "last", "step"}


def has_shapes(stored: list[Any], arms: int, named: int) -> bool:
    """`stored` is in the order of `arrays.STORED`, and `named` counts the features' names."""
    size = len(stored[arrays.STORED.index("slots")])
    shapes = (1,), (named,), (size,), (named, CANDIDATES), (arms,), (arms, arrays.row_length(size))
    return FIRST_SLOT <= size <= MOST_SLOTS and tuple(one.shape for one in stored) == shapes


def is_sound(learner: Learner) -> bool:
    summary, features, slots, _, fits = tables = [np.asarray(one) for one in learner[:5]]
    roles, size = slots["role"], len(slots)
    held = roles[FIRST_SLOT:] != FREE
    fitted, penalties = learner.regressions[:, :size], learner.regressions[:, size : 2 * size]
    sizes = [one[name] for one in (summary, slots, fits) for name in one.dtype.names or ()]
    conditions = [
        *map(_has_signs, tables),
        *(np.abs(one) <= HUGE for one in (*sizes, learner.regressions)),
        summary["most_slots"] <= MOST_SLOTS,
        summary["faded"] <= 0,
        roles[:FIRST_BLEND] == FIXED,
        roles[FIRST_BLEND:FIRST_SLOT] == BLEND,
        (roles[FIRST_SLOT:][held] >= NUMBER) & (roles[FIRST_SLOT:][held] <= WORD),
        slots["feature"][FIRST_SLOT:][held] < len(features),
        are_scales(features),
        slots["penalty"] >= TINY,
        penalties >= TINY,
        np.abs(fitted) <= 1e6,
    ]
    return all(map(np.all, conditions)) and all(
        _is_positive_definite(regression(row, size).covariance, size) for row in learner.regressions
    )


def are_scales(features: Any) -> bool:
    return _has_signs(features) and bool((features["zeros"] <= features["seen"]).all())


def _has_signs(rows: Any) -> bool:
    return all((rows[name] >= 0).all() for name in set(rows.dtype.names) - _SIGNED)


def _is_positive_definite(triangle: Floats, size: int) -> bool:
    matrix = np.zeros((size, size))
    matrix[np.tril_indices(size)] = triangle
    try:
        np.linalg.cholesky(matrix)  # it reads only the lower triangle
    except np.linalg.LinAlgError:
        return False
    return True


def is_memo(learner: Learner, memo: Floats) -> bool:
    summary = read(learner.summary)
    return bool(
        FIRST_SLOT <= len(memo) - MEMO_INPUTS <= len(learner.slots)
        and 0 <= memo[MADE_AT] <= summary.clock
        and summary.faded <= memo[FADED_THEN] <= 0
        and 0 <= memo[SILENCE] <= 1
        and 1 / tide.FURTHEST <= memo[LEVEL] <= tide.FURTHEST
        and np.abs(memo[FADED_THEN + 1 :]).max() <= 1e6
    )
