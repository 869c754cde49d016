"""To and from Arrow's arrays. Its own `array` and `to_numpy` would import pandas."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hedgerow.backtest.read.cells import as_text
from hedgerow.learning.jit import Floats

Cells = Any  # a column, as an Arrow array
Ints = NDArray[np.integer[Any]]


def is_text(cells: Cells) -> bool:
    return cells.type in (pa.string(), pa.large_string())


def plain(cells: Cells) -> Cells:
    """A column in one piece, in a type that every kernel takes."""
    if pa.types.is_dictionary(cells.type):
        chunks = cells.chunks if isinstance(cells, pa.ChunkedArray) else [cells]
        decoded = [plain(chunk.dictionary).take(chunk.indices) for chunk in chunks]
        cells = pa.chunked_array(decoded) if decoded else pa.nulls(0)
    if cells.type == pa.string_view():
        cells = cells.cast(pa.large_string())
    return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells


def floats(cells: Cells) -> Floats:
    """With NaN for null. Raises `ArrowException` unless they are numbers, plainly spelt."""
    if not len(cells):
        return np.zeros(0)
    cells = cells.cast(pa.float64(), safe=False)
    if not cells.null_count:
        return np.from_dlpack(cells).astype(float, copy=False)
    return matrix(pa.table([cells], names=[""]))[:, 0]


def matrix(table: pa.Table) -> Floats:
    (batch,) = table.combine_chunks().to_batches()
    return np.asarray(batch.to_tensor(null_to_nan=True))


def encoded(cells: Cells) -> Cells:
    if pa.types.is_null(cells.type) or pa.types.is_nested(cells.type):
        cells = of_texts(map(as_text, cells.to_pylist()))
    return cells.dictionary_encode(null_encoding="encode")


def encode(cells: Cells) -> tuple[Ints, list[str]]:
    """Each cell's place in a list of the distinct texts, which are in order of appearance."""
    cells = encoded(cells)
    places: dict[str, int] = {}
    texts = map(as_text, cells.dictionary.to_pylist())
    merged = np.array([places.setdefault(text, len(places)) for text in texts], dtype=np.int32)
    return merged[indices(cells)], list(places)


def ranks(numbers: Ints) -> Ints:
    """Each one's place among the distinct, in order of appearance. Far lighter than a sort."""
    return indices(encoded(of_integers(numbers)))


def of_integers(numbers: Ints) -> Cells:
    data = pa.py_buffer(np.ascontiguousarray(numbers, np.int64))
    return pa.Array.from_buffers(pa.int64(), len(numbers), [None, data])


def of_texts(texts: Iterable[str]) -> Cells:
    parts = [text.encode(errors="replace") for text in texts]
    ends = np.cumsum([0, *map(len, parts)], dtype=np.int32)
    return pa.StringArray.from_buffers(
        len(parts), pa.py_buffer(ends), pa.py_buffer(b"".join(parts))
    )


def indices(encoded: Cells) -> Ints:
    return np.from_dlpack(encoded.indices).astype(np.int32, copy=False)
