"""A grid from rows of cells, as in a worksheet or in text. Every cell is read with care."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import dropwhile, islice

import numpy as np

from hedgerow.backtest.options import Account, Options
from hedgerow.backtest.read import arrow, header, numbers
from hedgerow.backtest.read.arrow import Ints
from hedgerow.backtest.read.cells import (
    CELLS_AT_ONCE,
    SAMPLE_ROWS,
    Cell,
    Row,
    as_text,
    cell_error,
    filled,
)
from hedgerow.backtest.read.grid import Batch, Column, Grid
from hedgerow.learning.jit import Floats

_PLAIN = re.compile(r"[-+0-9.eE]*")


class RowGrid(Grid):
    point_is_usual = True

    def __init__(self, rows: Callable[[], Iterator[Row]], options: Options, account: Account):
        """`rows` starts from the top each time, and leaves out the empty ones."""
        self._rows, self._account = rows, account
        self._header = found = header.find(list(islice(rows(), SAMPLE_ROWS)), options)
        self.header_row, self.has_names = found.row + found.is_made_up, not found.is_made_up
        self._sample = list(islice(self._body(), SAMPLE_ROWS))
        if not self._sample:
            raise cell_error(found.row, None, "there are no rows of numbers below this header")
        columns = []
        for place, name in enumerate(found.names):
            sample = [cells[place] if place < len(cells) else None for _, cells in self._sample]
            if name or filled(sample):
                levels = found.levels[place] if found.levels else ()
                columns.append(Column(place, name, sample, levels))
        super().__init__(columns, options)

    def _body(self) -> Iterator[Row]:
        below = dropwhile(lambda row: row[0] <= self._header.row, self._rows())
        return header.body(below, self._header, self._header.row, self._account)

    def _decimal(self, rows: Iterator[Row], values: list[Column]) -> str | None:
        names = {column.place: column.name for column in values}
        return self.options.decimal or numbers.find_decimal(rows, names, self.point_is_usual)

    def batches(self, values: list[Column], others: list[Column]) -> Iterator[Batch]:
        decimal = self._decimal(self._body(), values) if values else None
        return self._batches(self._body(), values, others, decimal or "point")

    def _batches(
        self, rows: Iterator[Row], values: list[Column], others: list[Column], decimal: str
    ) -> Iterator[Batch]:
        width, places = len(self._header.names), [column.place for column in values]
        while block := list(islice(rows, max(1, CELLS_AT_ONCE // (2 * width)))):
            for number, cells in block:
                if len(cells) != width:
                    _square(number, cells, width)
            found = np.array([number for number, _ in block])
            flat = [cells[place] for _, cells in block for place in places]
            texts = ([as_text(cells[column.place]) for _, cells in block] for column in others)
            yield Batch(
                found,
                self._values(flat, found, values, decimal).reshape(len(block), len(values)),
                list(map(arrow.of_texts, texts)),
            )

    def _values(self, cells: list[Cell], rows: Ints, values: list[Column], decimal: str) -> Floats:
        # Most tables need none of the careful reading, which is ten times slower.
        with suppress(TypeError, ValueError):
            if set(map(type, cells)) <= {float, int, type(None)}:
                return np.array(cells, dtype=float)
            if decimal == "point" and _PLAIN.fullmatch("".join(cells)):  # type: ignore[arg-type]
                return np.array([cell or "nan" for cell in cells], dtype=float)
        return self.careful(cells, rows, values, values, decimal)


def _square(number: int, cells: list[Cell], width: int) -> None:
    if filled(cells[width:]):
        cause = f"it has more cells than the header's {width}; is a comma in a number unquoted?"
        raise cell_error(number, None, cause)
    cells[:] = [*cells, *[None] * width][:width]
