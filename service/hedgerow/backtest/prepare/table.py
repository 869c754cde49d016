"""What a backtest plays: a table, in blocks of rounds."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from hedgerow.backtest.read import dates
from hedgerow.backtest.read.arrow import Ints
from hedgerow.backtest.read.cells import CELLS_AT_ONCE, as_text
from hedgerow.backtest.read.spool import Spool, Texts
from hedgerow.errors import InvalidError
from hedgerow.learning.jit import Flags, Floats
from hedgerow.sessions.fields import LARGEST


@dataclass(frozen=True)
class Labels:
    """What each round is called, when it was, and where it came from."""

    name: str
    rows: Ints  # each round's row of the source, by which the other arrays go
    cells: list[Texts] = field(default_factory=list)  # as they were written
    lines: Ints | None = None  # the rows' numbers, if a round is one row
    moments: Floats | None = None  # seconds since 1970 if `dated`, and else a count
    dated: bool = False

    def take(self, rounds: Ints | Flags | slice) -> Self:
        return replace(self, rows=self.rows[rounds])

    def times(self, start: int = 0, stop: int | None = None) -> Floats:
        assert self.moments is not None
        return self.moments[self.rows[start:stop]]

    def texts(self, start: int, stop: int) -> list[str]:
        rows = self.rows[start:stop]
        if not self.cells:
            if self.moments is None:
                return [str(start + place + 1) for place in range(len(rows))]
            return list(map(dates.spelt if self.dated else as_text, self.moments[rows].tolist()))
        return list(map(" ".join, zip(*(cells.take(rows) for cells in self.cells), strict=True)))

    def text(self, index: int) -> str:
        return self.texts(index, index + 1)[0]

    def where(self, index: int) -> str:
        if self.lines is None:
            return f"{self.name} {self.text(index)}"
        return f"row {self.lines[self.rows[index]]}"


@dataclass(frozen=True)
class Table:
    """Values by round, oldest first, with NaN where one is absent."""

    names: list[str]
    spool: Spool
    rows: Ints  # each round's row of the spool
    labels: Labels
    absent: tuple[float, ...] = ()  # numbers that stand for an empty cell
    divisor: float = 1.0
    offset: float = 0.0
    extra: Any = None  # what only its own adapter reads

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, rounds: Ints | Flags | slice) -> Self:
        labels = self.labels.take(rounds)
        rows = labels.rows if self.rows is self.labels.rows else self.rows[rounds]
        return replace(self, rows=rows, labels=labels)

    @property
    def has_gaps(self) -> bool:
        return self.spool.has_gaps or bool(self.absent)

    @property
    def is_as_read(self) -> bool:
        """Whether its values are just the spool's, and all are fit to play."""
        is_whole = len(self) == len(self.spool) and (self.divisor, self.offset) == (1, 0)
        return (
            is_whole
            and not self.absent
            and -LARGEST <= self.spool.low <= self.spool.high <= LARGEST
        )

    def values(self, rounds: Ints | slice) -> Floats:
        values = self.spool.take(self.rows[rounds])
        if self.absent:
            values[np.isin(values, self.absent)] = np.nan
        if (self.divisor, self.offset) != (1, 0):
            values = values / self.divisor + self.offset
        return values

    def select(self, names: list[str]) -> "Table":
        spool = Spool(len(names), self.spool.in_memory)
        for block in self.blocks():
            spool.append(block.select(names).values)
        return Table(names, spool, np.arange(len(self)), self.labels)

    def blocks(self, cells_in_round: int = 1) -> Iterator["Block"]:
        size = max(1, CELLS_AT_ONCE // max(cells_in_round, len(self.names)))
        for start in range(0, len(self), size):
            block = Block(self, start, self.names, self.values(slice(start, start + size)))
            if max(-self.spool.low, self.spool.high) > LARGEST:
                too_large = np.abs(block.values) > LARGEST
                block.refuse(too_large, "{} is too large; values must be finite")
            yield block


@dataclass(frozen=True)
class Block:
    table: Table
    first: int  # the table's round that it starts at
    names: list[str]
    values: Floats
    stale: Flags | None = None  # of returns: whether the round began on a carried price

    @property
    def rounds(self) -> slice:
        """Its place among the table's."""
        return slice(self.first, self.first + len(self.values))

    def select(self, names: list[str]) -> "Block":
        if names == self.names:
            return self
        places = {name: place for place, name in enumerate(self.names)}
        chosen = [places[name] for name in names]
        stale = None if self.stale is None else self.stale[:, chosen]
        return Block(self.table, self.first, names, self.values[:, chosen], stale)

    def refuse(self, bad: Flags, cause: str) -> None:
        """Raise for the first `bad` cell or, if it has only one axis, row. `{}` is its value."""
        if bad.any():
            row, *column = np.argwhere(bad)[0].tolist()
            place = self.table.labels.where(self.first + row)
            if column:
                place += f", column {self.names[column[0]]!r}"
                cause = cause.replace("{}", str(self.values[row, column[0]]), 1)
            raise InvalidError(place, cause)
