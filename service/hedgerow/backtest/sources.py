"""What a backtest plays: a table, in blocks of rounds."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hedgerow.errors import InvalidError
from hedgerow.learning.jit import Flags, Floats
from hedgerow.sessions.fields import LARGEST

CELLS_AT_ONCE = 200_000


class Table(Protocol):
    """Values by row, oldest first, with NaN where one is absent."""

    names: list[str]

    def __len__(self) -> int: ...
    def values(self, start: int, stop: int) -> Floats: ...
    def where(self, index: int) -> str: ...


@dataclass(frozen=True)
class Block:
    table: Table
    first: int  # the table's row that it starts at
    names: list[str]
    values: Floats

    def select(self, names: list[str]) -> "Block":
        if names == self.names:
            return self
        places = {name: place for place, name in enumerate(self.names)}
        values = self.values[:, [places[name] for name in names]]
        return Block(self.table, self.first, names, values)

    def refuse(self, bad: Flags, cause: str) -> None:
        """Raise for the first `bad` cell or, if it has only one axis, row. `{}` is its value."""
        if bad.any():
            row, *column = np.argwhere(bad)[0].tolist()
            field = self.table.where(self.first + row)
            if column:
                field += f", column {self.names[column[0]]!r}"
                cause = cause.format(self.values[row, column[0]])
            raise InvalidError(field, cause)


def blocks(table: Table, cells_in_round: int, overlap: int = 0) -> Iterator[Block]:
    """With an `overlap` of 1, each block starts with the last row of the one before."""
    size = max(1, CELLS_AT_ONCE // cells_in_round)
    for start in range(0, len(table) - overlap, size):
        block = Block(table, start, table.names, table.values(start, start + size + overlap))
        block.refuse(np.abs(block.values) > LARGEST, "{} is too large; values must be finite")
        yield block
