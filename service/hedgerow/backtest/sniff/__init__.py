"""The one step that decides what a table is, for files and frames alike.

`roles` says what each column holds, and `relations` how columns stand to each other. Each shape is
a function that looks for its own evidence and, if it finds it, gives the columns their parts and
returns True. Flags come first, and names break ties. No shape is a fallback: the last refuses.
"""

from collections.abc import Callable

from hedgerow.backtest.options import Account, Options
from hedgerow.backtest.read.grid import Grid
from hedgerow.backtest.sniff import (
    forecasts,
    horizons,
    keys,
    labels,
    levels,
    logs,
    long,
    pages,
    quotes,
    wide,
)
from hedgerow.backtest.sniff.plan import Plan

# Formats that are known at sight, and have loaders of their own.
OWN_SHAPES: tuple[Callable[[Plan], bool], ...] = (horizons.read, pages.read)
SHAPES = (forecasts.read, levels.read, long.read, quotes.read, wide.read)


def decide(grid: Grid, options: Options, account: Account) -> Plan:
    plan = Plan(grid, options, account)
    if grid.is_bare:
        if logs.is_stated(options):
            raise grid.error(None, "a log needs named columns, as a frame or a mapping has")
        plan.shape = "an array"
        plan.play(grid.columns)
        return plan
    labels.find(plan)
    if not grid.has_names:
        _do_without_a_header(plan)
    if any(shape(plan) for shape in OWN_SHAPES) or logs.read(plan):
        return plan
    keys.find(plan)
    next(shape for shape in SHAPES if shape(plan))
    if plan.label is None:
        labels.find_words(plan)
    return plan


def _do_without_a_header(plan: Plan) -> None:
    if quotes.name_fields(plan) or plan.options.from_python:
        return
    if plan.label and len(plan.free) == 1:
        plan.account.note("There is no header, so the first row was replayed too.")
        return
    names = [
        "date" if column is plan.label else f"c{column.place + 1}" for column in plan.grid.columns
    ]
    fix = plan.options.fix(header=names)
    raise plan.grid.error(None, f"there is no header; to name the columns, pass {fix}")
