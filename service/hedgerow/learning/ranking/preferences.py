"""What the model has learned to prefer, for people to read. All is in log odds."""

import numpy as np

from hedgerow.learning.jit import Floats, column, read
from hedgerow.learning.ranking.state import (
    BY_RANK,
    BY_SCORE,
    CODES,
    EPOCH,
    FIRST_FEATURE,
    HALF_KEY,
    HEADER,
    HEAT,
    ID,
    JOINT,
    KEY_HIGH,
    KEY_LOW,
    Ranker,
    group_of,
)

CLEAR = 2.0  # standard deviations from 0

Preference = tuple[float, float]  # the effect of a standard deviation more, and how much it varies


def of_caller(ranker: Ranker) -> list[Preference]:
    """Of its rank, and of its score."""
    means, deviations = ranker.joint[JOINT], np.sqrt(ranker.joint.diagonal())
    return [(float(_if_clear(means[j], deviations[j])), 0.0) for j in (BY_RANK, BY_SCORE)]


def of_items(ranker: Ranker) -> list[Preference]:
    """Of ids, and then of each feature. A categorical one has no direction, and only varies."""
    rows = ranker.rows[: read(ranker.summary).used].astype(float)
    keys = (rows[:, KEY_HIGH] * HALF_KEY + rows[:, KEY_LOW]).astype(np.int64)
    priors = ranker.priors[[group_of(key) for key in keys.tolist()]]
    hits = column(ranker.columns, "hits")
    variances = 1 / (1 / priors[:, np.minimum(np.arange(len(hits)), 1)] + rows[:, HEADER::2])
    weights = _if_clear(variances * rows[:, HEADER + 1 :: 2], np.sqrt(variances))
    weights *= column(ranker.columns, "epoch") <= rows[:, EPOCH, None]
    is_number = keys < CODES
    effects = np.where(is_number, weights[:, 0], 0.0)
    squares = weights**2 @ (hits / max(hits[0], 1.0)) - effects**2
    uses = np.exp(rows[:, HEAT] - rows[:, HEAT].max(initial=0))
    found = []
    for code in (ID, *range(FIRST_FEATURE, FIRST_FEATURE + 2 * (len(ranker.item_scales) - 1), 2)):
        own = keys % CODES == code
        spread = squares[own] @ uses[own] / max(uses[own].sum(), 1e-300)
        found.append((float(effects[own].sum()), float(np.sqrt(max(0.0, spread)))))
    return found


def _if_clear(means: Floats, deviations: Floats) -> Floats:
    return np.where(np.abs(means) > CLEAR * deviations, means, 0.0)
