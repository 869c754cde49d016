"""Help for a kind's `upgrade`, which gets an older format's tables in their stored layouts."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hedgerow.learning.jit import layout


def recast(old: NDArray[Any], record: type, **columns: Any) -> NDArray[Any]:
    """A table in today's layout. Columns keep their values by name, and new ones are 0 or given."""
    new = np.zeros(old.shape, layout(record))
    for name in set(old.dtype.names or ()) & set(new.dtype.names or ()):
        new[name] = old[name]
    for name, values in columns.items():
        new[name] = values
    return new
