"""A batch's forecasts and outcomes as the engine's arrays, in runs of rounds of one shape."""

import math
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from hedgerow.kinds.forecast import shapes
from hedgerow.kinds.forecast.shapes import Shape
from hedgerow.learning.jit import Flags, Floats
from hedgerow.sessions.batches import Rounds, require


class Run(NamedTuple):
    shape: Shape  # of each forecast, as it was sent
    awake: Flags
    points: Floats
    outcomes: Floats


def shapes_of(rounds: Rounds) -> list[Shape]:
    """Going by each round's first forecast, and before any check."""
    cells, found = rounds.cells("forecasts"), list[Shape]([()] * len(rounds))
    having, firsts = np.unique(cells.rounds, return_index=True)
    for t, first in zip(having.tolist(), firsts.tolist(), strict=True):
        found[t] = shapes.outline(cells.values[first])
    return found


def read(
    rounds: Rounds, places: Mapping[str, int], baseline: Flags, quantiles: Sequence[float] | None
) -> list[Run]:
    cells = rounds.cells("forecasts")
    experts, awake = cells.places_in(places), np.zeros((len(rounds), len(places)), bool)
    require(places.keys() >= set(cells.names))
    awake[cells.rounds, experts] = True
    require((awake & baseline).any(axis=1).all())
    # In the order in which a mask of `awake` takes them.
    order = (cells.rounds * len(places) + experts).argsort(kind="stable")
    ends = np.append(0, awake.sum(axis=1).cumsum())
    outcomes = [one if isinstance(one, list) else [one] for one in rounds.values("outcome")]
    runs, stop = [], 0
    for shape, alike in groupby(shapes_of(rounds)):
        start, stop = stop, stop + len(list(alike))
        own, size = order[ends[start] : ends[stop]], math.prod(shape)
        require(shape[-1:] == (len(quantiles),) if quantiles else len(shape) < 2)
        require(size <= shapes.most_values(len(places)))
        sent = [cells.values[k] for k in own.tolist()] if shape else cells.numbers[own]
        forecasts = _array(sent, shape)
        require(not np.isnan(forecasts).any())
        require(not quantiles or (forecasts[..., :-1] <= forecasts[..., 1:]).all())
        points = np.zeros((stop - start, len(places), size))
        points[awake[start:stop]] = forecasts.reshape(-1, size)
        numbers = size // len(quantiles or [0])
        runs.append(Run(shape, awake[start:stop], points, _array(outcomes[start:stop], (numbers,))))
    return runs


def _array(rows: Any, shape: Shape) -> Floats:
    try:
        found = np.array(rows, float)
    except ValueError:  # they are ragged
        found = None
    require(found is not None and found.shape[1:] == shape)
    return np.asarray(found)
