"""The rounds of one file, or of several that are joined by date."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from hedgerow.backtest import sniff
from hedgerow.backtest.options import OUTCOME, Account, Options, listed
from hedgerow.backtest.prepare import loading, logs, pages, panels
from hedgerow.backtest.prepare.adapters.decisions import Decisions
from hedgerow.backtest.prepare.adapters.pages import Pages
from hedgerow.backtest.prepare.horizons.table import load as load_horizons
from hedgerow.backtest.prepare.loading import Loaded
from hedgerow.backtest.prepare.table import Table
from hedgerow.backtest.read import files
from hedgerow.backtest.read.cells import as_text, within
from hedgerow.backtest.read.grid import key
from hedgerow.backtest.read.pages import PageGrid
from hedgerow.backtest.read.stacked import StackedGrid
from hedgerow.backtest.sniff import keys, labels, quotes
from hedgerow.backtest.sniff.horizons import is_hub
from hedgerow.backtest.sniff.logs import read_stacked
from hedgerow.backtest.sniff.pages import read as read_pages
from hedgerow.backtest.sniff.plan import Plan
from hedgerow.errors import InvalidError

Progress = Callable[[int], None]  # is told the count of rows read so far

_SUFFIXES = re.compile(r"(\.(csv|tsv|txt|xlsx|parquet|gz|bz2|xz|zip))+$", re.IGNORECASE)
_COMMON_NAMES = frozenset({*quotes.FIELDS, "value", "return", "returns", "ret"})
# By `Plan.loader`.
LOADERS: dict[str, Callable[[Plan], Loaded]] = {
    "table": loading.load,
    "horizons": load_horizons,
    "log": lambda plan: Loaded({"": logs.load(plan)}, adapter=Decisions),
    "pages": lambda plan: Loaded({"": pages.load(plan)}, adapter=Pages),
}


def _plan(path: Path, options: Options, account: Account, progress: Progress) -> Plan:
    grid = files.open_grid(path, options, account)
    grid.progress = progress
    return sniff.decide(grid, options, account)


def load(plan: Plan) -> Loaded:
    return LOADERS[plan.loader](plan)


def read(paths: Sequence[Path], options: Options, account: Account, progress: Progress) -> Loaded:
    if len(paths) > 1:
        found = _hub(paths, options, account, progress) or _stack(paths, options, account)
        return found or _join(paths, options, account, progress)
    with files.unbroken(paths[0]):
        return load(_plan(paths[0], options, account, progress))


def _hub(
    paths: Sequence[Path], options: Options, account: Account, progress: Progress
) -> Loaded | None:
    """A forecast hub's table, and its file of outcomes."""
    hubs = []
    for path in paths if len(paths) == 2 else ():
        with suppress(InvalidError), files.unbroken(path):  # joining them tells of any fault
            hubs += [path] * is_hub(files.open_grid(path, options, Account()))
    if len(hubs) != 1:
        return None
    (other,) = {*paths} - {*hubs}
    with files.unbroken(hubs[0]):
        plan = _plan(hubs[0], options, account, progress)
        return load_horizons(plan, other) if plan.loader == "horizons" else None


def _stack(paths: Sequence[Path], options: Options, account: Account) -> Loaded | None:
    """Files with the same columns are one log, if that is what they make together."""
    grids, own = {}, Account()
    for path in paths:
        with suppress(InvalidError), files.unbroken(path):  # joining them will name the file
            name = str(path) if _stem(path) in grids else _stem(path)
            grids[name] = files.open_grid(path, options, own)
    headers = {tuple(column.key for column in grid.columns) for grid in grids.values()}
    if len(grids) < len(paths) or len(headers) > 1:
        return None
    lines = {
        name: text
        for name, one in grids.items()
        if isinstance(one, PageGrid)
        for text in one.sources.values()
    }
    plan = Plan(PageGrid(lines, options) if lines else StackedGrid(grids, options), options, own)
    labels.find(plan)
    if not (read_pages(plan) or read_stacked(plan)):
        return None
    vars(account).update(vars(own))
    plan.account = account
    return load(plan)


def _join(paths: Sequence[Path], options: Options, account: Account, progress: Progress) -> Loaded:
    # The experts are chosen from what the files make together.
    each = replace(options, settings={k: v for k, v in options.settings.items() if k != "experts"})
    tables: dict[Path, Table] = {}
    are_prices = set()
    for path in paths:
        own = Account()
        with within(path.name), files.unbroken(path):
            found = _plan(path, each, own, progress)
            tables[path] = _one(found, path)
        if tables[path].names != [options.cash_yield]:
            are_prices.add(found.are_prices)
        account.include(own, path.name)
    if len(are_prices) > 1 and not options.prices:
        fix = f"if all are prices, pass {options.fix(prices=True)}"
        raise InvalidError("FILE", f"only some of the files are quotes; {fix}")
    if len({table.labels.dated for table in tables.values()}) > 1:
        raise InvalidError("FILE", "some of the files have dates, and some round numbers")
    table = _chosen(panels.join(_told_apart(tables), account), options, account)
    account.shape = f"{len(paths)} files joined by date, as {listed(table.names)}"
    return Loaded({"": table}, any(are_prices))


def _stem(path: Path) -> str:
    return _SUFFIXES.sub("", path.name) or path.name


def _one(plan: Plan, path: Path) -> Table:
    """One file's table. A lone column called Close, say, takes its ticker's or its file's name."""
    table, *others = [None] if plan.loader != "table" else loading.load(plan).series.values()
    if table is None or others:
        raise InvalidError("data", f"it is {plan.shape}, which cannot be joined; replay it alone")
    if table.labels.moments is None:
        fix = plan.options.fix(label_column="NAME")
        raise InvalidError("data", f"files are joined by dates, in order; for its own, pass {fix}")
    plan.account.doubts.pop("repeats", None)
    table = table.take(panels.without_copies(table, plan.account))
    is_common = plan.are_prices or key(table.names[0]) in _COMMON_NAMES
    if len(table.names) > 1 or plan.pivot or table.names[0] != plan.values[table.names[0]].name:
        return table
    tickers = [one for one in plan.grid.columns if one.key in keys.TICKERS]
    name = as_text(tickers[0].sample[0]) if tickers else ""
    return replace(table, names=[name or _stem(path)]) if is_common else table


def _told_apart(tables: dict[Path, Table]) -> dict[str, Table]:
    """A name that is in several files gets its file's name before it."""
    counts = Counter(name for table in tables.values() for name in table.names)
    if counts[OUTCOME] > 1:
        raise InvalidError("FILE", "several of the files have an outcome; keep it in one of them")
    stems = Counter(map(_stem, tables))
    told = {}
    for path, table in tables.items():
        file = _stem(path) if stems[_stem(path)] == 1 else str(path)
        longer = (file if len(table.names) == 1 else f"{file} {name}" for name in table.names)
        names = [a if counts[a] == 1 else b for a, b in zip(table.names, longer, strict=True)]
        told[str(path)] = replace(table, names=names)
    return told


def _chosen(table: Table, options: Options, account: Account) -> Table:
    if not options.experts:
        return table
    for name in set(options.experts).difference(table.names):
        raise InvalidError("experts", f"there is no {name!r}; there are {listed(table.names)}")
    names = [
        name for name in table.names if name in (*options.experts, OUTCOME, options.cash_yield)
    ]
    account.left_out |= {name: "not chosen" for name in table.names if name not in names}
    return table.select(names)
