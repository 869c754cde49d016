"""A grid from what Python has: a frame of pandas, Polars or Arrow, a mapping, or an array."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from hedgerow.backtest.options import OUTCOME, Account, Options
from hedgerow.backtest.read.arrow import Cells
from hedgerow.backtest.read.cells import as_text
from hedgerow.backtest.read.grid import Column, Grid, key
from hedgerow.backtest.read.pages import PageGrid
from hedgerow.backtest.read.typed import FrameGrid, sample_of
from hedgerow.errors import InvalidError

_OUTCOME_NAMES = frozenset({OUTCOME, "y", "ytrue", "actual", "actuals", "observed", "target"})


def open_grid(data: Any, outcome: Any, options: Options, account: Account) -> Grid:
    """`outcome`, unless None, becomes the column of that name."""
    if callable(getattr(data, "collect", None)):  # a lazy frame
        data = data.collect()
    if (
        isinstance(data, list)
        and data
        and isinstance(data[0], dict)
        and isinstance(data[0].get("items"), list)
    ):
        return PageGrid({"": data}, options)
    data, outcome = _aligned(data, outcome)
    named = _named(data, options)
    is_bare = named is None
    if named is None:
        named = _unnamed(data, options.experts)
    pairs = [(name, _cells(values)) for name, values in named]
    if outcome is not None:
        apart = _cells(outcome)
        for name, cells in list(pairs):
            if key(str(name)) == OUTCOME or _is_outcome(data, name, cells, outcome, options):
                account.left_out[str(name)] = "the outcome, which was given apart"
        pairs = [pair for pair in pairs if str(pair[0]) not in account.left_out]
        pairs.append((OUTCOME, apart))
    index = [(name, _cells(values)) for name, values in _index(data)]
    if len({len(cells) for _, cells in index + pairs}) != 1 or not pairs:
        raise InvalidError("data", "it needs columns, all of one length")
    columns = [
        Column(place, str(name), [] if is_bare else sample_of(cells, len(pairs)), _levels(name))
        for place, (name, cells) in enumerate(index + pairs)
    ]
    for column in columns[: len(index)]:
        column.is_index = True
    grid = FrameGrid(columns, [cells for _, cells in index + pairs], options)
    grid.is_bare = is_bare
    grid.has_names = [name for name, _ in pairs] != list(range(len(pairs)))
    return grid


def _is_dated(data: Any) -> bool:
    return hasattr(data, "iloc") and data.index.dtype.kind == "M"


def _aligned(data: Any, outcome: Any) -> tuple[Any, Any]:
    """What pandas has indexed by date is matched by date, not by position."""
    is_mapping = isinstance(data, Mapping) and bool(data)
    parts = list(data.values()) if is_mapping else [data]
    if not all(map(_is_dated, parts)):
        return data, outcome
    indexes = [part.index for part in (*parts, outcome) if _is_dated(part)]
    differ = not all(index.equals(indexes[0]) for index in indexes)
    if differ and not all(index.is_unique for index in indexes):
        raise InvalidError("data", "its parts have different dates, and some of those are repeated")
    if is_mapping:
        data = sys.modules["pandas"].concat(data, axis=1, sort=differ)
    return data, outcome.reindex(data.index) if differ and _is_dated(outcome) else outcome


def _named(data: Any, options: Options) -> list[tuple[Any, Any]] | None:
    is_column = len(getattr(data, "shape", ())) == 1
    if isinstance(data, Mapping) or (hasattr(data, "iloc") and not is_column):
        return list(data.items())
    if hasattr(data, "iloc"):
        is_expert = options.kind not in (None, "bit") or "baseline" in options.settings
        return [(data.name if is_expert and isinstance(data.name, str) else OUTCOME, data)]
    if isinstance(data, np.ndarray) and data.dtype.names:
        return [(name, data[name]) for name in data.dtype.names]
    if isinstance(data, list) and data and isinstance(data[0], Mapping):
        names = dict.fromkeys(name for row in data for name in row)
        return [(name, [row.get(name) for row in data]) for name in names]
    if hasattr(data, "__arrow_c_stream__") and not is_column and not hasattr(data, "chunks"):
        table = pa.table(data)
        return list(zip(table.column_names, table.columns, strict=True))
    if hasattr(data, "columns"):
        return [(name, data[name]) for name in data.columns]
    return None


def _unnamed(data: Any, experts: list[str] | None) -> list[tuple[Any, Any]]:
    values = None
    with suppress(TypeError, ValueError):
        if np.asarray(data).dtype.kind not in "mM":  # NumPy would make numbers of dates
            values = np.asarray(data, dtype=float)
    if values is None:
        raise InvalidError("data", "it must be a frame, a mapping of columns, or hold only numbers")
    if values.ndim == 1:
        return [(OUTCOME, values)]
    names = experts or [str(place) for place in range(values.shape[-1] if values.ndim else 0)]
    if values.ndim != 2 or not len(set(names)) == len(names) == values.shape[1]:
        raise InvalidError("data", "it needs a row for each round, and a column for each expert")
    return list(zip(names, values.T, strict=True))


def _index(data: Any) -> Iterator[tuple[str, Any]]:
    if hasattr(data, "iloc"):
        for level, name in enumerate(data.index.names):
            if name not in getattr(data, "columns", ()):
                yield "" if name is None else str(name), data.index.get_level_values(level)


def _levels(name: Any) -> tuple[str, ...]:
    return tuple(map(as_text, name)) if isinstance(name, tuple) and len(name) == 2 else ()


def _cells(values: Any) -> Cells:
    """Numbers as a NumPy array, and all else as an Arrow array."""
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values.cast(pa.int8()) if pa.types.is_boolean(values.type) else values
    dtype = getattr(values, "dtype", None)
    if str(dtype).startswith("period"):
        values = getattr(values, "dt", values).to_timestamp()
    if dtype is None or isinstance(dtype, np.dtype):
        array = None
        with suppress(ValueError):
            array = np.asarray(values)
        if array is None or array.ndim != 1:
            raise InvalidError("data", "it needs columns, all of one length")
        if array.dtype.kind in "biuf":
            return array
    with suppress(pa.ArrowException, TypeError, OverflowError):
        if hasattr(values, "to_arrow"):
            return _cells(values.to_arrow())
        return _cells(pa.array(values, from_pandas=True))
    return pa.array(map(as_text, values), pa.string())


def _is_outcome(data: Any, name: Any, cells: Cells, outcome: Any, options: Options) -> bool:
    """Whether `outcome` was taken from this column, as in `backtest(df, outcome=df.y)`."""
    if options.names(str(name)):
        return False
    with suppress(TypeError, ValueError):
        if name == getattr(outcome, "name", None) or key(str(name)) in _OUTCOME_NAMES:
            return np.array_equal(np.asarray(cells, float), np.asarray(outcome, float), True)
        if not isinstance(data, Mapping) and np.may_share_memory(cells, np.asarray(outcome)):
            return np.array_equal(cells, outcome, True)
    return False
