"""A table before it has a meaning: named columns, a sample of each, and its cells on demand."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from hedgerow.backtest.options import OUTCOME, Options, listed
from hedgerow.backtest.read import dates, numbers
from hedgerow.backtest.read.arrow import Cells, Ints
from hedgerow.backtest.read.cells import Cell, cell_error, filled
from hedgerow.backtest.read.spool import Spool, Texts
from hedgerow.errors import InvalidError
from hedgerow.learning.jit import Floats

_STRINGIFIED = re.compile(r"\('(.*)', '(.*)'\)")  # two levels, as pandas writes them to Parquet


def key(name: str) -> str:
    """A name's letters and digits: `Adj Close`, `adj_close` and `<ADJCLOSE>` are all one."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


@dataclass(eq=False)
class Column:
    place: int
    name: str
    sample: list[Cell]
    levels: tuple[str, ...] = ()  # under a header of two levels
    is_index: bool = False  # of a frame
    has_decimal_commas: bool = False  # by the user's word

    def __post_init__(self) -> None:
        if not self.levels and (match := _STRINGIFIED.fullmatch(self.name)):
            self.levels = match.groups()
        if self.levels and not all(self.levels):
            self.name, self.levels = "".join(self.levels), ()
        self.key = key(self.name)

    def rename(self, name: str) -> None:
        self.name, self.key = name, key(name)

    @cached_property
    def numbers(self) -> Floats:
        """The sample, with NaN for whatever is no number."""
        if self.has_decimal_commas:
            return np.array([numbers.parse(cell, "comma") for cell in self.sample], dtype=float)
        with suppress(TypeError, ValueError):
            if not any("_" in cell for cell in self.sample[:5] if isinstance(cell, str)):
                return np.array(self.sample, dtype=float)
        values = np.array([numbers.parse(cell, "point") for cell in self.sample], dtype=float)
        if np.isnan(values).any():
            commas = np.array([numbers.parse(cell, "comma") for cell in self.sample], dtype=float)
            return commas if np.isnan(commas).sum() < np.isnan(values).sum() else values
        return values

    @cached_property
    def has_text(self) -> bool:
        unread = np.flatnonzero(np.isnan(self.numbers))
        return any(numbers.parse(self.sample[row], "point") is None for row in unread)

    @cached_property
    def is_empty(self) -> bool:
        values = (numbers.parse(cell, "point") for cell in self.sample)
        return all(value is not None and value != value for value in values)

    @cached_property
    def is_whole(self) -> bool:
        known = self.numbers[np.isfinite(self.numbers)]
        return bool(len(known)) and not (known % 1).any()

    @cached_property
    def holds_dates(self) -> bool:
        cells = filled(self.sample)[:20]
        return 2 * sum(dates.as_date(cell) is not None for cell in cells) > len(cells)

    @cached_property
    def holds_words(self) -> bool:
        """A column of numbers that cannot be read is no such thing, and must be refused."""
        if not np.isnan(self.numbers).all() or self.holds_dates:
            return False
        words = [str(cell).strip() for cell in self.sample if numbers.parse(cell, "point") is None]
        return bool(words) and all(word.lstrip("^.#@[{")[:1].isalpha() for word in words)


@dataclass(frozen=True)
class Batch:
    rows: Ints  # their numbers, for messages
    values: Floats
    cells: list[Cells]


class Grid(ABC):
    in_memory = False
    has_names = True  # False: it has no header, so the names are made up
    has_experts = True  # so that a column can be left out by naming the others
    is_bare = False  # an array: every column is what the caller says
    header_row: int | None = None
    rows: Ints  # the rows' numbers, once some column has been read

    def __init__(self, columns: list[Column], options: Options) -> None:
        self.columns, self.options = columns, options
        self.progress: Callable[[int], None] = lambda rows: None
        self._cells: dict[Column, Texts] = {}

    @abstractmethod
    def batches(self, values: list[Column], others: list[Column]) -> Iterator[Batch]:
        """From the top: `values` as numbers, with every cell checked, and `others` as they are."""

    def read(self, values: list[Column], others: list[Column]) -> Spool:
        """One pass, after which `cells` has `others` at hand."""
        others = [column for column in dict.fromkeys(others) if column not in self._cells]
        spool, rows = Spool(len(values), self.in_memory), []
        cells = [Texts(self.in_memory) for _ in others]
        for batch in self.batches(values, others):
            spool.append(batch.values)
            rows.append(batch.rows.astype(np.int32))
            for texts, more in zip(cells, batch.cells, strict=True):
                texts.append(more)
            self.progress(len(spool))
        if not len(spool):
            raise InvalidError("data", "there are too few rows to replay a round")
        self.rows = np.concatenate(rows)
        self._cells |= zip(others, cells, strict=True)
        pa.default_memory_pool().release_unused()
        return spool

    def texts(self, *columns: Column) -> list[Texts]:
        if not self._cells.keys() >= set(columns):
            self.read([], list(columns))
        return [self._cells[column] for column in columns]

    def cells(self, *columns: Column) -> list[Cells]:
        return [texts.whole() for texts in self.texts(*columns)]

    def find(self, name: str) -> Column | None:
        exact = [column for column in self.columns if column.name == name]
        close = exact or [column for column in self.columns if column.key == key(name) != ""]
        return close[0] if exact or len(close) == 1 else None

    def column(self, name: str) -> Column:
        if found := self.find(name):
            return found
        names = listed(column.name for column in self.columns if column.name)
        raise self.error(None, f"there is no column {name!r}; there are {names}")

    def error(self, column: str | None, cause: str) -> InvalidError:
        """A fault in the header."""
        if self.header_row is not None:
            return cell_error(self.header_row, column, cause)
        return InvalidError(f"column {column!r}" if column else "data", cause)

    def careful(
        self, cells: list[Cell], rows: Ints, of: list[Column], values: list[Column], decimal: str
    ) -> Floats:
        """Read cells one by one. They are those `of` some of the `values`, row after row."""
        read = numbers.read(cells, decimal)
        for place, column in enumerate(of):
            if column.key in ("ret", "retx"):  # CRSP gives a letter where it has no return
                marked = (k for k in range(place, len(cells), len(of)) if cells[k] in (*"ABCDE",))
                for k in marked:
                    read[k] = np.nan
        if None not in read:
            return np.array(read, dtype=float)
        cell, (row, place) = cells[read.index(None)], divmod(read.index(None), len(of))
        name, names = of[place].name, [one.name for one in values if not one.levels]
        fix = "fix it"
        if numbers.is_number(cell):
            fix = f"the rest of the table has a decimal {decimal}"
        elif self.has_experts and len(names) > 1 and key(name) != OUTCOME:
            fix += f", or leave its column out with {self.options.without(name, names)}"
        raise cell_error(int(rows[row]), name, f"{str(cell)[:60]!r} is not a number; {fix}")
