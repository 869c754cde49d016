"""Tables of several series: pivoting a long one, splitting one into its series, joining several."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hedgerow.backtest.options import OUTCOME, Account, listed
from hedgerow.backtest.prepare import prices
from hedgerow.backtest.prepare.table import Labels, Table
from hedgerow.backtest.read import dates
from hedgerow.backtest.read.arrow import Ints
from hedgerow.backtest.read.cells import CELLS_AT_ONCE
from hedgerow.backtest.read.spool import Spool
from hedgerow.errors import InvalidError
from hedgerow.learning.jit import Floats


def split(table: Table, codes: Ints, names: list[str]) -> dict[str, Table]:
    together = np.argsort(codes, kind="stable").astype(np.int32)
    parts = np.split(together, np.cumsum(np.bincount(codes))[:-1])
    return {name: table.take(part) for name, part in zip(names, parts, strict=True)}


def _stretches(rounds: int, width: int) -> Iterator[tuple[int, Floats]]:
    size = max(1, CELLS_AT_ONCE // width)
    for start in range(0, rounds, size):
        yield start, np.full((min(size, rounds - start), width), np.nan)


def without_copies(table: Table, account: Account, names: Ints | None = None) -> Ints:
    """The rounds in order of time, with no date twice for one name. Copies must agree."""
    times = table.labels.times()
    names = np.zeros(len(table), dtype=np.int8) if names is None else names
    order = np.lexsort((names, times)).astype(np.int32)
    again = np.flatnonzero((np.diff(times[order]) == 0) & (np.diff(names[order]) == 0))
    if not len(again):
        return order
    first, second = table.values(order[again]), table.values(order[again + 1])
    differ = ((first != second) & ~(np.isnan(first) & np.isnan(second))).any(axis=1)
    if differ.any():
        one, other = order[again[differ.argmax()] :][:2].tolist()
        cause = f"{table.labels.text(other)!r} is in {table.labels.where(one)} too"
        raise InvalidError(table.labels.where(other), f"{cause}, with another value; remove one")
    account.skip(len(again), "repeating an earlier one")
    return np.delete(order, again + 1)


def _by_trading_day(table: Table, codes: Ints, account: Account) -> Table:
    """If each name has a row a day, at an hour of its own."""
    labels, times = table.labels, table.labels.times()
    if (
        labels.moments is None
        or not labels.dated
        or len(np.unique(times % dates.DAY)) not in range(2, 25)
    ):
        return table
    moments = labels.moments.copy()
    for own in split(table, codes, list(map(str, range(codes.max() + 1)))).values():
        if len(np.unique(own.labels.times() // dates.DAY)) < len(own):
            return table
        moments[own.labels.rows] = prices.trading_days(own.labels.times(), account)
    return replace(table, labels=replace(labels, moments=moments, cells=[]))


def pivot(table: Table, codes: Ints, names: list[str], account: Account) -> Table:
    """Its first column, spread over `names`. An outcome must be the same for all of a round."""
    table = _by_trading_day(table, codes, account)
    order = without_copies(table, account, codes)
    table, codes = table.take(order), codes[order]
    is_first = np.diff(table.labels.times(), prepend=-np.inf) > 0
    rounds = np.cumsum(is_first, dtype=np.int32) - 1
    has_outcome = len(table.names) > 1
    spool = Spool(len(names) + has_outcome, table.spool.in_memory)
    for start, wide in _stretches(int(rounds[-1]) + 1, spool.width):
        low, high = np.searchsorted(rounds, [start, start + len(wide)]).tolist()
        values, here = table.values(slice(low, high)), rounds[low:high] - start
        wide[here, codes[low:high]] = values[:, 0]
        if has_outcome:
            np.fmax.at(wide[:, -1], here, values[:, 1])
            if (differ := wide[here, -1] > values[:, 1]).any():
                cause = "its outcome differs from that in another row of this date"
                raise InvalidError(table.labels.where(low + int(differ.argmax())), cause)
        spool.append(wide)
    labels = replace(table.labels.take(is_first), lines=None)
    return Table(names + [OUTCOME] * has_outcome, spool, np.arange(len(spool)), labels)


def join(tables: dict[str, Table], account: Account) -> Table:
    """By date, with every date that any file has. Their names must differ."""
    times = {file: table.labels.times() for file, table in tables.items()}
    labels = next(iter(tables.values())).labels
    if labels.dated and all(np.diff(one // dates.DAY).all() for one in times.values()):
        times = {file: prices.trading_days(one, account) for file, one in times.items()}
    every = np.unique(np.concatenate(list(times.values())))
    if len(every) == sum(map(len, times.values())):
        cause = f"no two of {listed(tables)} have a date in common"
        raise InvalidError(
            "FILE", f"{cause}; if they are parts of one series, put them in one file"
        )
    names = [name for table in tables.values() for name in table.names]
    places = [np.searchsorted(every, one) for one in times.values()]
    spool = Spool(len(names))
    for start, wide in _stretches(len(every), len(names)):
        column = 0
        for table, rounds in zip(tables.values(), places, strict=True):
            part = slice(*np.searchsorted(rounds, [start, start + len(wide)]).tolist())
            wide[rounds[part] - start, column : column + len(table.names)] = table.values(part)
            column += len(table.names)
        spool.append(wide)
    rows = np.arange(len(every))
    return Table(names, spool, rows, Labels(labels.name, rows, moments=every, dated=labels.dated))
