"""Empty cells: numbers that stand for one, rows that cannot be played, and prices across a gap."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hedgerow.backtest.options import OUTCOME, Account, Options, counted, listed
from hedgerow.backtest.prepare import sanity_checks
from hedgerow.backtest.prepare.table import Block, Table
from hedgerow.backtest.read.arrow import Ints

SENTINELS = (-99.99, -999.0, -999.9, -999.99, -9999.0, -99999.0)


def without_sentinels(table: Table, options: Options, account: Account) -> Table:
    """Such a number is a mark only if no other comes near it."""
    if table.spool.low not in SENTINELS or options.units == "payoffs":
        return table
    seen, lowest = set(), np.inf
    for block in table.blocks():
        is_mark = np.isin(block.values, SENTINELS)
        seen |= set(np.unique(block.values[is_mark]).tolist())
        lowest = np.fmin.reduce(block.values[~is_mark], initial=lowest)
    marks = tuple(mark for mark in sorted(seen) if lowest > 0.95 * mark)
    if marks:
        spelt = " and ".join(f"{mark:g}" for mark in marks)
        could_be = not (options.prices or options.units or options.kind == "portfolio")
        fix = f"; if it is a value, pass {options.fix(units='payoffs')}" * could_be
        account.note(f"{spelt} was read as absent{fix}.")
    return replace(table, absent=marks)


def playable(table: Table, has_outcome: bool, options: Options, account: Account) -> Table:
    """Without the rows that hold nothing to play, and those before the baseline begins."""
    if not table.has_gaps:
        return table
    names = np.array(table.names)
    is_outcome = (names == OUTCOME) & has_outcome
    in_baseline = np.isin(names, options.baseline_names)
    if in_baseline.sum() < max(1, len(options.baseline_names)):  # cash is always there
        in_baseline = ~is_outcome
    parts = []
    for block in table.blocks():
        there = ~np.isnan(block.values)
        experts, baseline = there[:, ~is_outcome].any(axis=1), there[:, in_baseline].any(axis=1)
        parts.append([experts, there[:, is_outcome].all(axis=1), baseline])
    experts, outcome, baseline = np.concatenate(parts, axis=1)
    begun = np.maximum.accumulate(baseline) | ~baseline.any()
    account.skip((~experts).sum(), "with no forecasts" if has_outcome else "with no values")
    account.skip((experts & ~outcome).sum(), "with no outcome")
    account.skip((experts & outcome & ~begun).sum(), "before the baseline's first value")
    return table.take(experts & outcome & begun)


class Prices:
    """A price is carried over empty cells, so that its whole move is booked when the next comes.

    After its last price an asset is absent, unless it is the baseline or has been as long without
    a price before, as a stock is each weekend beside a coin.
    """

    def __init__(self, table: Table, options: Options, account: Account) -> None:
        self._table, self._account = table, account
        self._mend = "empty the cell if there was none"
        if options.prices and table.spool.low < 0:
            self._mend = f"if these are returns, leave out {options.fix(prices=True)}"
        self._ends: Ints = np.full(len(table.names), len(table))
        if not table.has_gaps:
            return
        last, longest, carried = np.full(len(table.names), -1), np.zeros_like(self._ends), 0
        for block in table.blocks():
            there = ~np.isnan(block.values)
            rows = np.arange(len(there))[:, None] + block.first
            latest = np.maximum.accumulate(np.vstack([last, np.where(there, rows, -1)]))
            gaps = (rows - latest[:-1] - 1) * (there & (latest[:-1] >= 0))
            last, longest = latest[-1], np.maximum(longest, gaps.max(axis=0))
            carried += int(gaps.sum())
        tail = np.where(last < 0, 0, len(table) - 1 - last)
        stale = np.isin(table.names, options.baseline_names) & (tail > longest)
        goes_on = stale | (tail <= longest)
        self._ends = np.where(goes_on, len(table), last + 1)
        if carried := carried + int(tail[goes_on].sum()):
            cause = f"A price was carried over {counted(carried, 'empty cell')}"
            account.note(f"{cause}, so each move is booked when the next price comes.")
        if stale.any():
            names = listed(np.array(table.names)[stale].tolist())
            account.warn(f"The baseline's prices ({names}) stop early; the last stood to the end.")

    def ratios(self, cells_in_round: int) -> Iterator[Block]:
        """Each price over the one before, from the second round on."""
        table, before = self._table, np.zeros((0, len(self._ends)))
        empty, stale = np.isnan(before), None
        for block in table.blocks(cells_in_round):
            if table.spool.low <= 0:
                block.refuse(block.values <= 0, f"a price must be above 0, not {{}}; {self._mend}")
            prices, first = np.vstack([before, block.values]), block.first - len(before)
            if table.has_gaps:
                empty = np.vstack([empty[-1:], np.isnan(block.values)])
                rows, stale = np.arange(len(prices))[:, None], empty[:-1]
                latest = np.maximum.accumulate(np.where(np.isnan(prices), 0, rows))
                prices = np.take_along_axis(prices, latest, axis=0)
                prices[rows + first >= self._ends] = np.nan
            before = prices[-1:]
            if len(prices) > 1:
                ratios = Block(table, first + 1, block.names, prices[1:] / prices[:-1], stale)
                sanity_checks.of_moves(ratios, self._account)
                yield ratios
