"""Which columns tell apart the rows of one date: a ticker, a series, or a model.

A sample cannot show this, as a table sorted by name repeats no date for a long while. So if any
column might be a key, the labels and those columns are read whole first.
"""

import calendar
import re

import numpy as np

from hedgerow.backtest.read import arrow, numbers
from hedgerow.backtest.read.arrow import Ints
from hedgerow.backtest.read.cells import filled
from hedgerow.backtest.read.grid import Column, Grid
from hedgerow.backtest.sniff import roles
from hedgerow.backtest.sniff.plan import Plan

TICKERS = ("uniqueid", "ticker", "symbol", "tic", "permno", "gvkey", "isin", "seriesid", "itemid")
MODELS = ("model", "modelid", "modelname", "forecaster", "expert", "method", "variable")
_NUMBERED = frozenset({*TICKERS, "id", "code", "series", "store", "item", "sku", "location"})
_WORDED = frozenset({*_NUMBERED, *MODELS, "name", "asset", "stock", "fund", "strategy", "arm"})
_ID = re.compile(r"(?i:[_ .-]id|^(user|visitor|customer|session|client|uu|u)id)$|[a-z]I[dD]$")
_CALENDAR = {name.lower() for name in (*calendar.day_abbr, *calendar.month_abbr)}


def groups(grid: Grid, columns: list[Column]) -> tuple[Ints, list[str]]:
    """Each row's place among the distinct names that these columns make together."""
    (found, names), *others = map(arrow.encode, grid.cells(*columns))
    for more, words in others:
        both = arrow.ranks(found.astype(np.int64) * len(words) + more)
        rows = np.unique(both, return_index=True)[1]
        found, names = both, [f"{names[found[row]]} {words[more[row]]}" for row in rows]
    return found, names


def find(plan: Plan) -> None:
    options, grid = plan.options, plan.grid
    if options.series_column is not None:
        plan.keys = [grid.column(options.series_column)]
        return
    free = [column for column in plan.free if not options.names(column.name)]
    known = list(filter(_is_known, free))
    repeats = (
        plan.label and len(roles.distinct(plan.label)) < len(plan.label.sample) and not plan.clock
    )
    words = [one for one in free if one.holds_words or (repeats and _is_code(one))]
    words = [one for one in words if one not in known and not options.row_order]
    if plan.label is None or not (known or words):
        return
    when = [*plan.when, *filter(None, [plan.cutoff])]
    grid.texts(*when, *known, *words)
    varied = [column for column in known + words if codes(grid, [column]).any()]
    plan.leave_out([one for one in known if one not in varied], "the same in every row")
    known, words = ([one for one in some if one in varied] for some in (known, words))
    if not varied:
        return
    rounds = codes(grid, when)
    for columns in (*([one] for one in known), known, *([one] for one in words), known + words):
        if columns and tell_apart(rounds, codes(grid, columns), set(columns) <= set(known)):
            plan.keys = columns
            return
    tickers = [one for one in known if one.key in TICKERS]
    plan.keys = [one for one in tickers if 2 * codes(grid, [one]).max() < len(rounds)][:1]


def is_id(column: Column) -> bool:
    """Whether its name says that its numbers, if it has any, are only names."""
    return column.key in _NUMBERED or bool(_ID.search(column.name))


def is_person(column: Column) -> bool:
    """Whether each row is of one visitor, and so no total."""
    return is_id(column) and bool(re.match(r"user|visitor|customer|client|uu?id|id$", column.key))


def is_calendar(column: Column) -> bool:
    return all(value[:3].lower() in _CALENDAR for value in roles.distinct(column))


def _is_code(column: Column) -> bool:
    is_few = len(roles.distinct(column)) <= len(column.sample) / 2
    return is_few and bool(
        roles.is_text(column) or (column.is_whole and np.nanmin(column.numbers) > 0)
    )


def _is_known(column: Column) -> bool:
    """By its name. A ticker may be anything, such as 7203.T, but `model` may be a forecaster."""
    if not is_id(column) and column.key not in _WORDED:
        return False
    words = sum(not numbers.is_number(cell) for cell in filled(column.sample))
    is_text = not column.is_empty and 2 * words > len(column.sample)
    return is_text or (is_id(column) and column.is_whole)


def codes(grid: Grid, columns: list[Column]) -> Ints:
    """A number for each row, the same where these columns' cells are."""
    found, *others = (arrow.indices(arrow.encoded(cells)) for cells in grid.cells(*columns))
    for more in others:
        found = arrow.ranks(found.astype(np.int64) * len(more) + more)
    return found


def tell_apart(rounds: Ints, names: Ints, are_known: bool) -> bool:
    """Each pair is there once. Unless its name is telling, a key also has most dates' rows."""
    rows, dates, count = len(rounds), int(rounds.max()) + 1, int(names.max()) + 1
    if dates == rows or 2 * count > rows or not (are_known or 2 * rows >= dates * count):
        return False
    return bool(np.diff(np.sort(rounds.astype(np.int64) * count + names)).all())
