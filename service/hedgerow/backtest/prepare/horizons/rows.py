"""A table of dated forecasts as it stands, and how its rows are grouped."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from hedgerow.backtest.options import OUTCOME, Account
from hedgerow.backtest.prepare import gaps, loading, order
from hedgerow.backtest.prepare.table import Labels, Table
from hedgerow.backtest.read import arrow, dates, numbers
from hedgerow.backtest.read.arrow import Ints
from hedgerow.backtest.read.cells import as_text, cell_error
from hedgerow.backtest.read.grid import Column, Grid
from hedgerow.backtest.sniff.plan import Plan
from hedgerow.learning.jit import Flags, Floats


@dataclass
class Rows:
    """The source's rows. A model or a level is given by row or by column of `values`."""

    made: Floats
    target: Floats
    dated: bool
    values: Floats
    outcomes: Floats
    kept: Flags

    def keep(self, plan: Plan, which: Flags, why_not: str) -> None:
        plan.account.skip(int((self.kept & ~which).sum()), why_not)
        self.kept &= which


def read(plan: Plan) -> Rows:
    grid, used = plan.grid, list(plan.values.values())
    values = checked(grid, used, [*filter(None, plan.parts - {*used}), *plan.keys], plan.account)
    loading.tell(plan, used + [one for one in plan.keys if one not in plan.parts])
    made, target, dated = _times(plan)
    forecasts = values[:, : len(used) - (OUTCOME in plan.values)]
    rows = Rows(made, target, dated, forecasts, values[:, -1], np.ones(len(made), dtype=bool))
    rows.keep(plan, ~np.isnan(made + target), "with no date")
    return rows


def checked(grid: Grid, columns: list[Column], others: list[Column], account: Account) -> Floats:
    """The numbers of `columns`, with NaN for a mark such as -999."""
    spool = grid.read(columns, others)
    every = np.arange(len(spool))
    table = Table([one.name for one in columns], spool, every, Labels("", every, lines=grid.rows))
    blocks = gaps.without_sentinels(table, grid.options, account).blocks()
    return np.concatenate([block.values for block in blocks])


def _times(plan: Plan) -> tuple[Floats, Floats, bool]:
    """Both columns are read in one way: of those that fit, the one with the shortest horizon."""
    grid, columns = plan.grid, [*filter(None, (plan.cutoff, plan.label))]
    origin, label = columns
    both = grid.cells(*columns)
    if both[0].type != both[1].type:
        both = [arrow.of_texts(map(as_text, one.to_pylist())) for one in both]
    cells = pa.concat_arrays(both)
    line = dates.timeline(cells, "date" if label.key.endswith("date") else label.key)
    times = min(
        (way.reshape(2, -1) for way in line.ways),
        key=lambda way: (np.isnan(way).sum(), np.fmax.reduce(np.abs(way[1] - way[0]))),
    )
    unread = np.flatnonzero(np.isnan(times))
    codes, texts = arrow.encode(cells.take(arrow.of_integers(unread)))
    for code, text in enumerate(texts):
        if text.lower() not in numbers.ABSENT | {"nat"}:
            column, row = divmod(int(unread[codes == code][0]), len(grid.rows))
            cause = f"{text[:60]!r} is no date; write it as 2024-03-31"
            raise cell_error(int(grid.rows[row]), columns[column].name, cause)
    made, target = times[0], order.with_clock(plan, times[1])
    if 2 * (target < made).sum() > len(made):
        cause = f"most of its dates come before {origin.name!r}, when the forecast was made"
        fix = f"name the date that is forecast with {plan.options.fix(label_column='NAME')}"
        raise grid.error(label.name, f"{cause}; {fix}")
    return made, target, line.dated


def distinct(*parts: Floats | Ints) -> tuple[Ints, Ints]:
    """Each row's place among the distinct, in sorted order, and the first row of each of those."""
    rising = np.lexsort(parts[::-1])
    is_new = np.any([np.diff(one[rising], prepend=np.nan) != 0 for one in parts], axis=0)
    number = np.empty(len(rising), dtype=np.int64)
    number[rising] = np.cumsum(is_new) - 1
    return number, rising[is_new]


def latest(groups: Ints, times: Floats) -> Floats:
    """For each row, the latest time in its group."""
    found = np.full(groups.max() + 1, -np.inf)
    np.fmax.at(found, groups, times)
    return found[groups]


def steps(made: Floats, target: Floats, *series: Ints) -> Floats:
    """How many dates into its origin's window each row is, as months are not all of one length."""
    date, (window, first) = distinct(*series, made, target)[0], distinct(*series, made)
    return np.asarray(1.0 + date - date[first][window])


def gather(
    grid: Grid, into: Floats, at: tuple[Ints, ...], values: Floats, rows: Ints, what: str = "value"
) -> None:
    """Put each value in its place. Two that are for one place must agree."""
    np.fmax.at(into, at, values)
    if (differs := into[at] > values).any():
        k = differs.argmax()
        other = np.all([one == one[k] for one in at] + [values > values[k]], axis=0).argmax()
        first, second = sorted(grid.rows[rows[[k, other]]].tolist())
        series = grid.options.fix(series_column="NAME")
        fix = f"remove one, or if they are of two series, pass {series}"
        raise cell_error(second, None, f"row {first} has another {what} for the same number; {fix}")
