"""Correcting a report: go back to the state before it, and replay every round since.

What was held in each round stays as it was. The books and all that is learned are made again, by
the code that made them, so nothing of the false returns is left.
"""

from bisect import bisect_left
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from hedgerow.kinds.portfolio import journal, limits
from hedgerow.kinds.portfolio.journal import EXPIRY, PARTS, Entry, Journal
from hedgerow.kinds.portfolio.reports import Outcome
from hedgerow.learning.jit import column, read
from hedgerow.learning.portfolio import engine, leader
from hedgerow.learning.portfolio.fund import BASE, Fund
from hedgerow.sessions.history import ADVANTAGE, END, LOW_ROUND, History
from hedgerow.sessions.renames import Rename
from hedgerow.sessions.state import State

# What a decision writes.
_DECIDED = {
    "ledger": ("open", "reserved"),
    "account": ("fee_rate", "has_stated"),
    "assets": ("committed", "awake", "stated", "weight", "base_weight"),
}


class _Point(NamedTuple):
    round: int
    advantage: float
    is_expiry: bool


def settle(fund: Fund, ending: int, outcome: Outcome) -> None:
    """An expiry's returns are made up, so they teach nothing."""
    step = engine.settle if ending == EXPIRY else engine.report
    step(fund, outcome.awake, outcome.places, outcome.returns, outcome.idle, outcome.idle_return)


def names_since(state: State, number: int) -> dict[str, str]:
    """What each row was called when a decision was made, and what it is called now."""
    then = state.names
    for rename in map(Rename._make, reversed(state.renames)):
        if rename.number >= number:
            undone = {rename(name): name for name in (rename.old, rename.new)}
            then = [undone.get(name, name) for name in then]
    return dict(zip(then, state.names, strict=True))


def replay(fund: Fund, log: Journal, history: History, number: int, true: Outcome) -> float:
    """Returns the gain of the corrected round."""
    now = {part: getattr(fund, part).copy() for part in PARTS}
    entries, points = list(log.since(number)), list[_Point]()
    first = entries[0][1]
    for part in PARTS:
        getattr(fund, part)[...] = first[part]
    before, lows = read(fund.ledger), _Lows(history, first)
    for row, entry in entries:
        _catch_up(fund, entry)
        outcome, ending = journal.outcome_of(entry) if points else true, int(entry["ending"])
        _hold_what_is_halted(fund, outcome)
        log.write(row, fund, int(entry["number"]), ending, outcome, lows.so_far(entry))
        settle(fund, ending, outcome)
        ledger = read(fund.ledger)
        points.append(_Point(ledger.rounds, ledger.advantage, ending == EXPIRY))
        lows.add(points[-1])
    _catch_up(fund, now)
    lows.write()
    return points[0].advantage - before.advantage


def _catch_up(fund: Fund, later: Any) -> None:
    """Do again what happened between two rounds. `later` is the state as the second found it."""
    delisted, was_delisted = later["assets"]["delisted"], column(fund.assets, "delisted")
    listed = int((~was_delisted).sum()) - (read(fund.terms).cash + 1)
    for more, row in enumerate(np.flatnonzero(was_delisted & ~delisted).tolist(), 1):
        leader.introduce(fund.odds, row, listed + more)
    for row in np.flatnonzero(delisted & ~was_delisted).tolist():
        leader.forget(fund.odds, row)
    was_delisted[:], column(fund.experts, "prior")[:] = delisted, later["experts"]["prior"]
    # A warm start's rounds were not kept, so the leader stays as that left it.
    if later["account"]["warm_rounds"][0] != read(fund.account).warm_rounds:
        fund.odds[...], fund.spreads[...] = later["odds"], later["spreads"]
        column(fund.account, "warm_rounds")[:] = later["account"]["warm_rounds"]
    limits.adopt(fund, later["terms"])
    for part, names in _DECIDED.items():
        for name in names:
            getattr(fund, part)[name] = later[part][name]


def _hold_what_is_halted(fund: Fund, outcome: Outcome) -> None:
    """The baseline could not trade it, so its weight is what the true returns left."""
    halted, base = outcome.listed & ~outcome.awake, outcome.places[BASE]
    stuck = np.where(halted, column(fund.assets, "base_held"), 0.0)
    if (stuck != base * halted).any():
        mix = base * outcome.awake
        mix = mix if mix.any() else column(fund.experts, "prior") * outcome.awake
        if mix.any():
            base[:] = stuck + mix / mix.sum() * max(0.0, 1 - stuck.sum())


class _Lows:
    """The end and the low point of each of history's stretches that a replay passes through."""

    def __init__(self, history: History, first: Entry) -> None:
        self._history, self._ends = history, history.stretches[:, END].tolist()
        self._points: defaultdict[int, list[tuple[int, float]]] = defaultdict(list)
        start = int(first["ledger"]["rounds"][0])
        k = bisect_left(self._ends, start + 1)
        low = history.stretches[k, LOW_ROUND:].tolist() if k < len(self._ends) else history.low
        for round_, value in (low or (-1, 0.0), (first["low_round"], first["low"])):
            if 0 <= round_ <= start:
                self._points[k].append((int(round_), float(value)))

    def _lowest(self, k: int) -> tuple[int, float]:
        return min(self._points[k], key=lambda point: point[1], default=(-1, 0.0))

    def so_far(self, entry: Entry) -> tuple[int, float]:
        return self._lowest(bisect_left(self._ends, int(entry["ledger"]["rounds"][0]) + 1))

    def add(self, point: _Point) -> None:
        k = bisect_left(self._ends, point.round + point.is_expiry)
        self._points[k].append((point.round, point.advantage))
        if k < len(self._ends):  # the last to come is its end
            self._history.stretches[k, ADVANTAGE] = point.advantage

    def write(self) -> None:
        for k in [k for k, points in self._points.items() if points]:
            if k < len(self._ends):
                self._history.stretches[k, LOW_ROUND:] = self._lowest(k)
            elif self._history.low:
                self._history.low = self._lowest(k)
        self._history.changed = True
