"""How large each group of weights is likely to be, learned from the weights themselves.

This is MacKay's evidence update ("Bayesian interpolation", 1992). Where ids or products explain
nothing, their prior shrinks, and they stop adding noise to the order.
"""

import numpy as np

from hedgerow.learning.jit import Floats, inner
from hedgerow.learning.ranking import vocabulary
from hedgerow.learning.ranking.state import COLUMNS, EPOCH, GROUPS, HEADER, JOINT, Ranker, group_of

# In log odds. Variances, for the shared term, ids, numbers and categorical values.
FIRST = np.array([[1e-4, 0.02], [0.15, 0.01], [0.03, 0.01], [0.1, 0.02]])
TRUST = 3.0  # well-known weights that the first guess counts for
LEAST, MOST = 1e-6, 4.0
GROWTH, LONGEST_GAP = 0.05, 1000

# The level, the caller's rank, its score, the number of slots, the place, and the first places.
JOINT_MEANS = (-2.0, 0.5, 0.0, 0.0, -0.5, 0.0, 0.0, 0.0)
JOINT_DEVIATIONS = (2.0, 0.5, 0.5, 0.3, 0.5, 0.2, 0.1, 0.1)


def joint() -> Floats:
    return np.vstack([np.diag(np.square(JOINT_DEVIATIONS)), JOINT_MEANS])


@inner
def tune(ranker: Ranker) -> None:
    summary, squares, known = ranker.summary[0], ranker.work[0], ranker.work[1]
    for j in range(JOINT):  # which is two for each group
        squares[j] = known[j] = 0.0
    for k in range(summary.used):
        row = ranker.rows[k]
        group = group_of(vocabulary.key_of(row))
        for c in range(COLUMNS):
            precision = row[HEADER + 2 * c]
            if precision > 0.0 and ranker.columns[c].epoch <= row[EPOCH]:
                variance = 1.0 / (1.0 / ranker.priors[group, min(c, 1)] + precision)
                squares[2 * group + min(c, 1)] += (variance * row[HEADER + 2 * c + 1]) ** 2
                known[2 * group + min(c, 1)] += variance * precision
    for j in range(2 * GROUPS):
        found = (squares[j] + TRUST * FIRST[j // 2, j % 2]) / (known[j] + TRUST)
        ranker.priors[j // 2, j % 2] = max(LEAST, min(MOST, found))
    summary.tune_at = summary.lessons + min(LONGEST_GAP, 8 + int(GROWTH * summary.lessons))
