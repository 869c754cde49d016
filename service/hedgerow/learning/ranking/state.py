"""The ranking model's state, as flat arrays.

An item is a few terms: its id, and each of its features. So is a context. The model has a weight
for each pair of an item's term and a context's, in a table with a row for the one and a column for
the other. Column 0 is in every context, and the `SHARED` term in every item.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hedgerow.learning.context.state import Feature
from hedgerow.learning.jit import Flags, Floats, Table, everywhere

Rows = NDArray[np.float32]
Places = NDArray[np.int64]

MOST_ROWS, COLUMNS, CANDIDATES = 8192, 40, 64

# A term's key is the hash of its categorical value, or 0, times CODES, plus one of these codes.
# Each feature has two codes: its own, then one for an item that lacks it.
NO_TERM, SHARED, ID, FIRST_FEATURE, CODES = 0, 1, 2, 3, 1024

# A row has these, and then for each column what the evidence adds to the weight's precision, and to
# its mean times its precision. So a row of zeros is the prior, and a prior can change under a row.
KEY_HIGH, KEY_LOW, HEAT, EPOCH, HEADER = range(5)
HALF_KEY = 2**21  # a float32 holds half of a key exactly

# A candidate's inputs are these, and then a key and a value for each of its terms.
RANK, SCORE, FIRST_TERM = range(3)

# Inputs that are nearly collinear, so that their weights share a full covariance.
LEVEL, BY_RANK, BY_SCORE, BY_SLOTS, BY_PLACE, FIRST_PLACE, JOINT = 0, 1, 2, 3, 4, 5, 8

# Weights that share a prior variance: by their row's term, and by whether they are in column 0.
OF_SHARED, OF_IDS, OF_NUMBERS, OF_VALUES, GROUPS = range(5)


class Summary:
    pages: int  # that have been ranked,
    lessons: int  # and learned from
    tune_at: int  # the lesson at which priors are next fitted
    used: int  # rows
    hand: int  # the row from which the next to be evicted is looked for
    epoch: int  # times that a column has been cleared
    squares: float  # recent squared errors,
    coins: float  # and what they would have been if every reward were 0 or 1


class Column:
    """A context's term, which has a column or is a candidate for one."""

    key: int
    hits: float  # recent ones
    epoch: int  # a row that is older holds nothing in this column


class Ranker(NamedTuple):
    summary: Table[Summary]
    priors: Floats  # variances: GROUPS rows of two
    joint: Floats  # JOINT rows of the covariance, then the means
    item_scales: Table[Feature]  # of the score, then of each feature
    context_scales: Table[Feature]
    columns: Table[Column]
    candidates: Table[Column]
    rows: Rows
    # The rest is working space.
    heads: Places  # an index of the rows by key, as chains that end in -1
    chains: Places
    edited: Flags  # the rows that may differ from the stored ones
    context: Floats  # the current one's value in each column
    work: Floats  # two rows of JOINT


@everywhere
def group_of(key: int) -> int:
    code = key % CODES
    if code < FIRST_FEATURE:
        return OF_SHARED if code == SHARED else OF_IDS
    return OF_VALUES if key >= CODES else OF_NUMBERS
