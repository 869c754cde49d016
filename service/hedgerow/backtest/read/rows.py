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
    sample_rows,
)
from hedgerow.backtest.read.grid import Batch, Column, Grid
from hedgerow.learning.jit import Floats

_PLAIN = re.compile(r"[-+0-9.eE]*")


class RowGrid(Grid):
    point_is_usual = True

    def __init__(
        self,
        rows: Callable[[], Iterator[Row]],
        options: Options,
        account: Account,
        known: header.Header | None = None,
    ):
        """`rows` starts from the top each time, and leaves out the empty ones."""
        self._rows, self._account = rows, account
        self._header = found = known or header.find(list(islice(rows(), SAMPLE_ROWS)), options)
        self.header_row, self.has_names = found.row + found.is_made_up, not found.is_made_up
        self._total: int | None = None  # the number of a last row that sums the others
        self._sample = list(islice(self._body(), most := sample_rows(len(found.names))))
        if not self._sample:
            raise cell_error(found.row, None, "there are no rows of numbers below this header")
        if len(self._sample) < most and _ends_in_total(self._sample):
            self._total = self._sample.pop()[0]
            account.skip(1, "with the totals of the others")
        columns = []
        for place, name in enumerate(found.names):
            sample = [cells[place] if place < len(cells) else None for _, cells in self._sample]
            if name or filled(sample):
                levels = found.levels[place] if found.levels else ()
                columns.append(
                    Column(place, name, sample, levels, False, options.decimal == "comma")
                )
        super().__init__(columns, options)

    def _body(self) -> Iterator[Row]:
        below = dropwhile(lambda row: row[0] <= self._header.row, self._rows())
        rows = header.body(below, self._header, self._header.row, self._account)
        return (row for row in rows if row[0] != self._total)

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


def _ends_in_total(rows: list[Row]) -> bool:
    """As a pivot table does: its counts are the sums of those above, and it has no date."""
    *above, last = (cells for _, cells in rows)
    if (
        len(above) < 2
        or header.is_value(last[0])
        or not (len(above) > 5 or "total" in str(last).lower())
    ):
        return False
    columns = (Column(0, "", list(cells)).numbers for cells in zip(*above, last, strict=False))
    sums = [np.isclose(np.nansum(one[:-1]), one[-1], 1e-3) for one in columns if abs(one[-1]) > 0]
    return 2 * sum(sums) > len(sums)


def _square(number: int, cells: list[Cell], width: int) -> None:
    if filled(cells[width:]):
        cause = f"it has more cells than the header's {width}; is a comma in a number unquoted?"
        raise cell_error(number, None, cause)
    cells[:] = [*cells, *[None] * width][:width]
