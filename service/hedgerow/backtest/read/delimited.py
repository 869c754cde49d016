"""A grid from delimited text. Arrow parses its body, piece by piece, for as long as it is plain.

From the first piece that is not, the careful parser reads on, and it has the last word on errors.
"""

import io
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from hedgerow.backtest.options import Account, Options
from hedgerow.backtest.read import arrow, header, numbers
from hedgerow.backtest.read.grid import Batch, Column
from hedgerow.backtest.read.rows import RowGrid
from hedgerow.backtest.read.text import Text, split
from hedgerow.errors import InvalidError

CHARACTERS_AT_ONCE, BYTES_FOR_A_THREAD = 1 << 21, 1 << 19

_ABSENT = ["NaN", *numbers.ABSENT, *map(str.upper, numbers.ABSENT)]


class DelimitedGrid(RowGrid):
    def __init__(self, text: Text, options: Options, account: Account) -> None:
        self._text = text
        self.point_is_usual = text.delimiter != ";"  # semicolons hint at decimal commas
        super().__init__(text.rows, options, account)

    def batches(self, values: list[Column], others: list[Column]) -> Iterator[Batch]:
        if self._total:
            yield from super().batches(values, others)
            return
        decimal = None
        with suppress(InvalidError):  # a later row may settle it
            decimal = self._decimal(iter(self._sample), values or self._probe(others))
        if decimal is None and not self.point_is_usual:
            decimal = self._decimal(self._body(), values)
        with self._text.open() as file:
            line = len(list(islice(file, self._header.row)))
            while piece := file.read(CHARACTERS_AT_ONCE) + file.readline():
                if (batch := self._plain(piece, line, values, others, decimal)) is None:
                    break
                yield batch
                line += len(batch.rows) - 1 + piece.count("\n", len(piece.rstrip("\r\n")))
                decimal = decimal or ("point" if (batch.values % 1 > 0).any() else None)
            else:
                return
            decimal = decimal or self._decimal(self._body(), values) or "point"
            rows = split(chain(io.StringIO(piece, newline=""), file), self._text.delimiter, line)
            body = header.body(rows, self._header, line, self._account)
            yield from self._batches(body, values, others, decimal)

    def _probe(self, others: list[Column]) -> list[Column]:
        """Some numbers, which tell the table's rows from others when only words are asked for."""
        numeric = (one for one in self.columns if np.isfinite(one.numbers).all())
        return [column for column in numeric if column not in others][:1]

    def _plain(
        self, piece: str, line: int, values: list[Column], others: list[Column], decimal: str | None
    ) -> Batch | None:
        """A piece in which each line is one whole row, and every number is plainly spelt."""
        text, numeric = piece.rstrip("\r\n"), values or self._probe(others)
        has_quirks = '"' in text and (text.count('"') % 2 or f'{self._text.delimiter} "' in text)
        if has_quirks or ("#" in text and "# " in text) or not numeric or {*numeric} & {*others}:
            return None
        try:
            table = self._parse(text.encode(), numeric, others, decimal)
        except pa.ArrowException:
            return None
        if len(table) != text.count("\n") + 1:
            return None
        matrix = arrow.matrix(table.select([str(column.place) for column in numeric]))
        if np.isnan(matrix[:, 0]).any():
            lines, empty = text.split("\n"), np.flatnonzero(np.isnan(matrix).all(axis=1))
            rows = split((lines[place] for place in empty), self._text.delimiter)
            if sum(header.has_values(cells) for _, cells in rows) < len(empty):
                return None
        cells = [pc.utf8_trim_whitespace(arrow.plain(table[str(one.place)])) for one in others]
        return Batch(np.arange(len(table)) + line + 1, matrix[:, : len(values)], cells)

    def _parse(
        self, data: bytes, numeric: list[Column], others: list[Column], decimal: str | None
    ) -> pa.Table:
        width = len(self._header.names)
        names = [str(place) for place in range(max(width, len(self._sample[0][1])))]
        types = dict.fromkeys(names[width:], pa.null())  # after a trailing comma
        types |= {str(column.place): pa.string() for column in others}
        types |= {str(column.place): pa.float64() for column in numeric}
        return csv.read_csv(
            pa.BufferReader(data),
            csv.ReadOptions(column_names=names, block_size=max(BYTES_FOR_A_THREAD, 400 * width)),
            csv.ParseOptions(delimiter=self._text.delimiter),
            csv.ConvertOptions(
                column_types=types,
                include_columns=list(types),
                null_values=_ABSENT,
                decimal_point="," if decimal == "comma" else ".",
            ),
        )
