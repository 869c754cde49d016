"""What a table is: the part that each of its columns plays."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from hedgerow.backtest.options import Account, Options, Readings
from hedgerow.backtest.read import arrow, dates
from hedgerow.backtest.read.arrow import Ints
from hedgerow.backtest.read.cells import as_text
from hedgerow.backtest.read.grid import Column, Grid
from hedgerow.errors import InvalidError
from hedgerow.learning.jit import Floats


@lru_cache(1)
def _one_series(label: Column | None, order: str | None, *keys: Column) -> Ints | slice:
    if label is None:
        return slice(None, None, -1 if order == "newest-first" else 1)
    rows = np.arange(len(label.sample))
    for key in keys:
        rows = rows[[key.sample[row] == key.sample[0] for row in rows]]
    cells = arrow.of_texts(as_text(label.sample[row]) for row in rows[:20])
    steps = np.diff(dates.timeline(cells, label.key).ways[0]) if len(rows) else rows
    is_newest_first = order == "newest-first" if order else (steps < 0).sum() > (steps > 0).sum()
    return rows[:: -1 if is_newest_first else 1]


@dataclass
class Plan:
    grid: Grid
    options: Options
    account: Account

    shape: str = ""  # as a run tells it
    label: Column | None = None  # of dates or round numbers
    calendar: list[Column] = field(default_factory=list)  # month and day, if the label is a year
    clock: Column | None = None  # the time of day, if that is apart
    keys: list[Column] = field(default_factory=list)  # tell apart the rows of one date
    cutoff: Column | None = None  # when a forecast was made
    values: dict[str, Column] = field(default_factory=dict)  # by the name that each plays under
    quantiles: dict[Column, tuple[str, float]] = field(default_factory=dict)  # a model and a level
    pivot: list[Column] = field(default_factory=list)  # the keys whose cells name the experts
    series: list[Column] = field(default_factory=list)  # the keys whose rows are played apart
    loader: str = "table"  # of `prepare.files.LOADERS`
    roles: dict[str, Column] = field(default_factory=dict)  # other columns that a loader needs
    are_prices: bool = False  # by the table's own word
    reasons: dict[Column, str] = field(default_factory=dict)  # for leaving columns out

    @property
    def when(self) -> list[Column]:
        """The columns that together place a row in time."""
        return [column for column in (self.label, *self.calendar, self.clock) if column]

    @property
    def parts(self) -> set[Column | None]:
        """The columns that have a part."""
        placing = *self.when, self.cutoff, *self.pivot, *self.series
        return {*placing, *self.values.values(), *self.roles.values()}

    @property
    def free(self) -> list[Column]:
        """The columns that have no part yet, and no reason against one."""
        taken = self.parts | self.reasons.keys()
        return [column for column in self.grid.columns if column not in taken]

    @property
    def numeric(self) -> list[Column]:
        free = (column for column in self.free if column not in self.keys)
        return [column for column in free if not column.holds_words and not column.is_index]

    def sample(self, column: Column) -> Floats:
        """Its numbers, oldest first, and of the first name alone if the table has several."""
        return np.asarray(
            column.numbers[_one_series(self.label, self.options.row_order, *self.keys)]
        )

    def named(self, names: Iterable[str]) -> Column | None:
        """The free column whose key comes first among `names`."""
        columns = {column.key: column for column in reversed(self.free)}
        return next((columns[name] for name in names if name in columns), None)

    def has(self, names: Collection[str]) -> bool:
        return any(column.key in names for column in self.grid.columns)

    def chosen(self) -> dict[str, Column] | None:
        """The columns that the user asked for, if the experts are all columns."""
        columns, names = {one.name: one for one in self.grid.columns}, self.options.experts
        return (
            {name: columns[name] for name in names}
            if names and columns.keys() >= {*names}
            else None
        )

    def play(self, columns: Iterable[Column]) -> None:
        """Make experts of columns, under their own names."""
        for column in columns:
            if not column.name:
                raise self.grid.error(None, f"column {column.place + 1} has values but no name")
            if self.values.setdefault(column.name, column) is not column:
                raise self.grid.error(column.name, "two columns have this name; rename one")

    def unclear(self, saw: str, readings: Readings) -> InvalidError:
        return self.options.unclear("data", saw, readings)

    def leave_out(self, columns: Iterable[Column], reason: str) -> None:
        self.reasons |= dict.fromkeys(columns, reason)
