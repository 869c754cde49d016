"""Load a table's rounds, as its plan says."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hedgerow.backtest.options import OUTCOME, counted, listed
from hedgerow.backtest.prepare import order, panels, prices
from hedgerow.backtest.prepare.table import Table
from hedgerow.backtest.read.arrow import Ints
from hedgerow.backtest.read.grid import Column, Grid
from hedgerow.backtest.sniff import keys
from hedgerow.backtest.sniff.plan import Plan


@dataclass(frozen=True)
class Loaded:
    series: dict[str, Table]  # a table of one series calls it ""
    are_prices: bool = False  # by the table's own word
    is_bare: bool = False  # an array, whose numbers are taken as they stand
    adapter: Any = None  # its class, if it is not the one of the session's kind


def load(plan: Plan) -> Loaded:
    return Loaded(_series(plan), plan.are_prices, plan.grid.is_bare)


def _series(plan: Plan) -> dict[str, Table]:
    grid = plan.grid
    values = [*plan.values.values(), *filter(None, [plan.roles.get("ask")])]
    splits = [column for column in plan.roles.values() if column not in values]
    spool = grid.read(values, [*plan.when, *plan.pivot, *plan.series, *splits])
    tell(plan, values)
    plan.account.left_out |= {one.name: "other fields of the quotes" for one in splits}
    is_adjusted = bool(plan.roles) or (plan.are_prices and values[0].key == "prc")
    if not (plan.pivot or plan.series):
        labels = order.of_one_series(plan)
        if is_adjusted:
            spool = prices.adjusted(plan, spool, labels.rows, groups(grid, [])[0])
        table = Table(list(plan.values), spool, labels.rows, labels)
        _doubt_repeats(plan, table)
        return {"": table}
    labels = order.of_several(plan)
    if is_adjusted:
        assets = groups(grid, plan.pivot)[0]
        spool = prices.adjusted(plan, spool, np.lexsort((labels.times(), assets)), assets)
    table = Table(list(plan.values), spool, labels.rows, labels)
    series = panels.split(table, *groups(grid, plan.series))
    if not plan.pivot:
        return {name: _in_time(plan, one) for name, one in series.items()}
    codes, experts = models(plan)
    for name, one in series.items():
        one = one.take(codes[one.rows] >= 0)
        if len(one):
            series[name] = panels.pivot(one, codes[one.rows], experts, plan.account)
    return {name: one for name, one in series.items() if one.spool is not spool}


def groups(grid: Grid, columns: list[Column]) -> tuple[Ints, list[str]]:
    if not columns:
        return np.zeros(len(grid.rows), dtype=np.int8), [""]
    return keys.groups(grid, columns)


def models(plan: Plan) -> tuple[Ints, list[str]]:
    """Each row's expert, or -1 if the user did not choose it."""
    codes, names = keys.groups(plan.grid, plan.pivot)
    if OUTCOME in names:
        raise plan.grid.error(plan.pivot[0].name, f"no expert can be called {OUTCOME!r}; rename it")
    chosen = (None if plan.chosen() else plan.options.experts) or [one for one in names if one]
    for name in set(chosen).difference(names):
        cause = f"there is no {name!r} in it; there are {listed(names)}"
        raise plan.grid.error(plan.pivot[0].name, cause)
    places = {name: place for place, name in enumerate(chosen)}
    codes = np.array([places.get(name, -1) for name in names], dtype=np.int32)[codes]
    plan.account.skip(int((codes < 0).sum()), "with no name, or one that was not chosen")
    plan.account.shape += f": {listed(chosen)}"
    return codes, chosen


def _in_time(plan: Plan, table: Table) -> Table:
    table = table.take(np.argsort(table.labels.times(), kind="stable"))
    _doubt_repeats(plan, table)
    return table


def _doubt_repeats(plan: Plan, table: Table) -> None:
    labels, options = table.labels, plan.options
    if not labels.dated or options.row_order:
        return
    again = np.flatnonzero(np.diff(labels.times()) == 0) + 1
    if not len(again):
        return
    first = int(again[0])
    cause = (
        f"Dates are repeated in {counted(len(again), 'row')}, first {labels.text(first)!r} in "
        f"{labels.where(first)}, and each row was replayed as a round"
    )
    direction = "oldest-first" if labels.rows[0] < labels.rows[-1] else "newest-first"
    series = options.fix(series_column=plan.keys[0].name if plan.keys else "NAME")
    several = "" if plan.series else f" If a column names several series, pass {series}."
    plan.account.warn(
        f"{cause}. If that is right, pass {options.fix(row_order=direction)}.{several}", "repeats"
    )


def tell(plan: Plan, used: list[Column]) -> None:
    """Put in the account what the table is, and what became of each column."""
    account, parts = plan.account, plan.parts | set(used)
    account.shape, account.used = plan.shape, [column.name for column in used]
    for column in plan.grid.columns:
        if column not in parts and (column.name or not column.is_index):
            usual = "text" if column.holds_words else "not chosen"
            name = column.name or f"column {column.place + 1}"
            account.left_out[name] = plan.reasons.get(column, usual)
