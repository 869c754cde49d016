"""Delimited text: its encoding, its delimiter and its rows."""

import codecs
import csv
import io
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from itertools import islice
from typing import IO, cast

from hedgerow.backtest.options import Account
from hedgerow.backtest.read import header
from hedgerow.backtest.read.cells import SAMPLE_ROWS, Cell, Row, cell_error, is_blank
from hedgerow.errors import InvalidError

DELIMITERS = ",;\t|"
LEGACY_ENCODING = "cp1252"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

Opener = Callable[[], AbstractContextManager[IO[bytes]]]


class Text:
    def __init__(self, opener: Opener, encoding: str | None, account: Account) -> None:
        self._open = opener
        self._encoding = encoding or self._find_encoding(account)
        try:
            codecs.lookup(self._encoding)
        except LookupError:
            raise InvalidError("--encoding", f"there is no encoding {encoding!r}") from None
        lines = list(islice(self.lines(), 10 * SAMPLE_ROWS))
        self.delimiter = max(DELIMITERS, key=lambda delimiter: _fit(lines, delimiter))

    def _find_encoding(self, account: Account) -> str:
        with self._open() as file:
            start = file.read(4096)
            for mark, encoding in _MARKS.items():
                if start.startswith(mark):
                    return encoding
            if 4 * start.count(0) > len(start):
                return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
            decoder = codecs.getincrementaldecoder("utf-8")()
            try:
                while start:
                    decoder.decode(start)
                    start = file.read(1 << 20)
            except UnicodeDecodeError:
                account.note(
                    "The file is not UTF-8, so it was read as Windows-1252; see --encoding."
                )
                return LEGACY_ENCODING
        return "utf-8-sig"

    @contextmanager
    def open(self) -> Iterator[IO[str]]:
        with self._open() as data, io.TextIOWrapper(data, self._encoding, newline="") as file:
            try:
                yield file
            except UnicodeError:
                cause = f"the file is not {self._encoding} text; name its encoding"
                raise InvalidError("--encoding", cause) from None

    def lines(self) -> Iterator[str]:
        with self.open() as file:
            yield from file

    def rows(self) -> Iterator[Row]:
        return split(self.lines(), self.delimiter)


def split(lines: Iterable[str], delimiter: str, before: int = 0) -> Iterator[Row]:
    """Rows, without the empty ones and remarks. `before` lines have been read already."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            first = cells[0].strip() if cells else ""
            is_remark = first.startswith(("# ", "sep=")) or first == "\x1a"
            if not is_remark and (first or not all(map(is_blank, cells))):
                yield before + reader.line_num, cast("list[Cell]", cells)
    except csv.Error as error:
        cause = f"{error}; is a quote left open?"
        raise cell_error(before + reader.line_num, None, cause) from None


def _fit(lines: list[str], delimiter: str) -> float:
    """How well a delimiter splits the lines: the values in a row that fits under the header."""
    try:
        sample = list(islice(split(lines, delimiter), SAMPLE_ROWS // 4))
    except InvalidError:
        return 0.0
    top = header.place_of(sample)
    body = sample if top is None else sample[top + 1 :]
    if not body:
        return 0.0
    width = len(sample[top or 0][1])
    fitting = (cells for _, cells in body if all(map(is_blank, cells[width:])))
    values = sum(header.is_datum(cell) for cells in fitting for cell in cells) / len(body)
    return values / 2 if top is None else values
