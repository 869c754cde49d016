"""Whether an imported model is one that pages could have made. Its kernels check nothing."""

from typing import Any

import numpy as np

from hedgerow.kinds.ranking import leader
from hedgerow.kinds.ranking.messages import MOST_ITEM_FEATURES, MOST_SLOTS
from hedgerow.learning.context.soundness import HUGE, are_scales
from hedgerow.learning.jit import Floats
from hedgerow.learning.ranking import priors
from hedgerow.learning.ranking.state import (
    CANDIDATES,
    COLUMNS,
    FIRST_TERM,
    GROUPS,
    HALF_KEY,
    HEADER,
    HEAT,
    JOINT,
    MOST_ROWS,
)
from hedgerow.sessions import features
from hedgerow.sessions.state import State

LARGEST_INPUT = 10.0


def is_sound(state: State) -> bool:
    texts = [state.texts.get(key, []) for key in (leader.ITEM_NAMES, leader.CONTEXT_NAMES)]
    if leader.ROWS not in state.arrays:
        return not any(texts)
    stored: list[Any] = [state.arrays[name] for name in leader.ARRAYS]
    summary, variances, joint, of_items, of_context, columns, candidates, rows = stored
    count = min(len(rows), MOST_ROWS) if rows.ndim else 0
    shapes = [(1,), (GROUPS, 2), (JOINT + 1, JOINT), (1 + len(texts[0]),), (len(texts[1]),)]
    shapes += [(COLUMNS,), (CANDIDATES,), (count, HEADER + 2 * COLUMNS)]
    if [one.shape for one in stored] != shapes:
        return False
    sizes = [one[name] for one in (summary, columns, candidates) for name in one.dtype.names]
    conditions = [
        *(len(set(names)) == len(names) and all(map(features.is_name, names)) for names in texts),
        len(texts[0]) <= MOST_ITEM_FEATURES and len(texts[1]) <= features.MOST_FEATURES,
        *((one >= 0) & (one <= HUGE) for one in (*sizes, rows[:, :HEADER], rows[:, HEADER::2])),
        rows[:, :HEAT] < HALF_KEY,
        np.abs(rows) <= HUGE,
        summary["used"] <= count,
        summary["hand"] < max(1, count),
        (variances >= priors.LEAST) & (variances <= priors.MOST),
        np.abs(joint) <= 1e6,
        joint[:JOINT] == joint[:JOINT].T,
        are_scales(of_items) and are_scales(of_context),
    ]
    return all(map(np.all, conditions)) and bool(np.linalg.eigvalsh(joint[:JOINT]).min() > 0)


def is_page(context: Floats, inputs: Floats, slots: float) -> bool:
    """Whether an imported page's inputs could have been encoded here."""
    if slots not in range(1, MOST_SLOTS + 1) or len(inputs) % (2 * slots) or len(context) % 2:
        return False
    page = inputs.reshape(int(slots), len(inputs) // int(slots))
    terms = np.concatenate([context, page[:, FIRST_TERM:].ravel()])
    values = np.concatenate([terms[1::2], page[:, :FIRST_TERM].ravel()])
    keys_fit = ((terms[::2] >= 0) & (terms[::2] < HALF_KEY**2)).all()
    return bool(page.shape[1] > FIRST_TERM and keys_fit and np.abs(values).max() <= LARGEST_INPUT)
