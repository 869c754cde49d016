"""Grids whose columns have types already: Parquet files, and frames."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyarrow as pa

from hedgerow.backtest.options import Options
from hedgerow.backtest.read import arrow, numbers
from hedgerow.backtest.read.arrow import Cells, Ints
from hedgerow.backtest.read.cells import CELLS_AT_ONCE, Cell, sample_rows
from hedgerow.backtest.read.grid import Batch, Column, Grid
from hedgerow.learning.jit import Floats

ROWS_IN_CACHE = 4096  # filling whole columns would fetch each row again for every one


def sample_of(cells: Cells, width: int) -> list[Cell]:
    top = cells[: sample_rows(width)]
    if isinstance(top, np.ndarray):
        return list(top.astype(float).tolist())
    if pa.types.is_timestamp(top.type):  # nanoseconds would need pandas
        top = top.cast(pa.timestamp("us", top.type.tz), safe=False)
    return list(top.to_pylist())


class TypedGrid(Grid):
    def _matrix(self, parts: list[Cells], rows: Ints, values: list[Column]) -> Floats:
        ready = [
            cells if isinstance(cells, np.ndarray) else self._floats(cells, rows, column, values)
            for cells, column in zip(parts, values, strict=True)
        ]
        matrix = np.empty((len(rows), len(values)))
        for start in range(0, len(rows), ROWS_IN_CACHE):
            block = slice(start, start + ROWS_IN_CACHE)
            for place, cells in enumerate(ready):
                matrix[block, place] = cells[block]
        return matrix

    def _floats(self, cells: Cells, rows: Ints, column: Column, values: list[Column]) -> Floats:
        cells = arrow.plain(cells)
        if self.options.decimal != "comma" or not arrow.is_text(cells):
            with suppress(pa.ArrowException):
                return arrow.floats(cells)
        each = cells.to_pylist()
        numbered = zip(rows.tolist(), ([cell] for cell in each), strict=True)
        decimal = self.options.decimal or numbers.find_decimal(numbered, {0: column.name}, True)
        return self.careful(each, rows, [column], values, decimal or "point")


class FrameGrid(TypedGrid):
    """Its rows are numbered from 0."""

    in_memory = True

    def __init__(self, columns: list[Column], data: list[Cells], options: Options) -> None:
        """`data` has each column as a NumPy array of numbers, or as an Arrow array."""
        super().__init__(columns, options)
        self._data = data

    def batches(self, values: list[Column], others: list[Column]) -> Iterator[Batch]:
        if length := len(self._data[0]):
            rows = np.arange(length)
            matrix = self._matrix([self._data[one.place] for one in values], rows, values)
            cells = (self._data[column.place] for column in others)
            yield Batch(rows, matrix, [_as_arrow(one) for one in cells])


def _as_arrow(cells: Cells) -> Cells:
    return pa.array(cells) if isinstance(cells, np.ndarray) else arrow.plain(cells)


class ParquetGrid(TypedGrid):
    def __init__(self, path: Path, options: Options) -> None:
        self._path = path
        with self._open() as file:
            schema, top = file.schema_arrow, next(file.iter_batches(sample_rows(1)), None)
        index = (schema.pandas_metadata or {}).get("index_columns", [])
        columns = []
        for place, name in enumerate(schema.names):
            sample = [] if top is None else sample_of(top[place], len(schema))
            shown = "" if name.startswith("__index_level_") else name
            columns.append(Column(place, shown, sample, is_index=name in index))
        super().__init__(columns, options)

    def _open(self) -> pa.NativeFile:
        from pyarrow import parquet

        return parquet.ParquetFile(self._path, buffer_size=1 << 16, pre_buffer=False)

    def batches(self, values: list[Column], others: list[Column]) -> Iterator[Batch]:
        first, size = 1, max(1, CELLS_AT_ONCE // len(self.columns))
        with self._open() as file:
            for batch in file.iter_batches(size, use_threads=False):
                rows, first = np.arange(len(batch)) + first, first + len(batch)
                matrix = self._matrix([batch[column.place] for column in values], rows, values)
                yield Batch(rows, matrix, [arrow.plain(batch[one.place]) for one in others])
