"""The latest rounds, each with the state that it began from, so that one can be replayed.

The journal is rows of bytes. Once it is full, a round overwrites the oldest. Each row is
stored apart, so a report writes only its own.
"""

import struct
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hedgerow.kinds.portfolio.reports import Outcome
from hedgerow.learning.jit import Flags, layout
from hedgerow.learning.model import Cushion, Expert, Ledger
from hedgerow.learning.portfolio import leader, tree
from hedgerow.learning.portfolio.fund import Account, Asset, Fund, Spread, Terms
from hedgerow.sessions.state import State

NAME = "journal"
LENGTH = 20
REPORT, BATCH, EXPIRY = range(3)  # how a round ended. Only a REPORT can be corrected

# The arrays of a fund that a round can change, or that can change between rounds.
PARTS = ("terms", "ledger", "account", "cushions", "experts", "assets", "spreads", "odds")
_BY_ASSET = {"experts": 1, "assets": 1, "spreads": 1, "odds": 1, "awake": 1, "listed": 1}
_BY_ASSET |= {"places": 2, "returns": 1}  # each with its axis
_HEAD = struct.Struct("<qqddqd")

Entry = Any  # a record of `entry_layout`


@lru_cache(maxsize=64)
def entry_layout(rows: int) -> np.dtype[np.void]:
    """Part of the stored format. `low` is the history's, in its unfinished stretch."""
    head = ("number", "<i8"), ("ending", "<i8"), ("idle", "<f8"), ("idle_return", "<f8")
    return np.dtype(
        [
            *head,
            *[("low_round", "<i8"), ("low", "<f8")],
            ("terms", layout(Terms), (1,)),
            ("ledger", layout(Ledger), (1,)),
            ("account", layout(Account), (1,)),
            ("cushions", layout(Cushion), (len(tree.RATES),)),
            ("experts", layout(Expert), (rows,)),
            ("assets", layout(Asset), (rows,)),
            ("spreads", layout(Spread), (rows + 2,)),
            ("odds", "<f8", (rows + 2, len(leader.SIZES))),
            ("awake", "?", (rows,)),
            ("listed", "?", (rows,)),
            ("places", "<f8", (2, rows)),
            ("returns", "<f8", (rows,)),
        ]
    )


def outcome_of(entry: Entry) -> Outcome:
    """A copy, as an entry's arrays are not aligned."""
    arrays = (entry[name].copy() for name in ("awake", "listed", "places", "returns"))
    awake, listed, places, returns = arrays
    return Outcome(
        awake, listed, places, returns, float(entry["idle"]), float(entry["idle_return"])
    )


class Journal:
    """A session has none until its first report."""

    def __init__(self, state: State) -> None:
        self._state = state
        self.edited: set[int] = set()  # the rows that are not yet stored
        self._fund: Fund | None = None
        self._parts: list[memoryview] = []  # that fund's, as bytes

    @property
    def entries(self) -> NDArray[Any]:
        dtype, stored = entry_layout(len(self._state.names)), self._state.arrays.get(NAME)
        return np.zeros(0, dtype) if stored is None else stored.view(dtype)[:, 0]

    @property
    def is_correctable(self) -> bool:
        return bool((self.entries["ending"] == REPORT).any())

    def add(self, fund: Fund, number: int, ending: int, outcome: Outcome) -> None:
        """Call it before the round is settled."""
        arrays = self._state.arrays
        if (row := len(arrays.get(NAME, ()))) < LENGTH:
            blank = np.zeros((1, entry_layout(len(self._state.names)).itemsize), np.uint8)
            arrays[NAME] = np.concatenate([arrays[NAME], blank]) if row else blank
        else:
            row = int(arrays[NAME][:, :8].view("<i8").argmin())  # by number, so the oldest
        self.write(row, fund, number, ending, outcome, self._state.history.low or (-1, 0.0))

    def write(
        self, row: int, fund: Fund, number: int, ending: int, one: Outcome, low: tuple[int, float]
    ) -> None:
        head = _HEAD.pack(number, ending, one.idle, one.idle_return, *low)
        if fund is not self._fund:
            self._fund, self._parts = fund, [getattr(fund, x).view(np.uint8).data for x in PARTS]
        own = one.awake.data, one.listed.data, one.places.data, one.returns.data
        self._state.arrays[NAME][row].data[:] = b"".join((head, *self._parts, *own))
        self.edited.add(row)

    def since(self, number: int) -> Iterator[tuple[int, Entry]]:
        """The row and a copy of each entry from a decision's on, oldest first."""
        entries = self.entries.copy()
        for row in np.argsort(entries["number"]).tolist():
            if entries[row]["number"] >= number:
                yield row, entries[row]

    def clear(self) -> None:
        if NAME in self._state.arrays:
            self._state.arrays[NAME], self.edited = self._state.arrays[NAME][:0].copy(), set()

    def assets_in_use(self) -> Flags:
        entries = self.entries
        assets = entries["assets"]
        used = entries["listed"] | ~assets["delisted"] | assets["committed"]
        used |= entries["places"].any(axis=1) | (assets["held"] + assets["base_held"] > 0)
        return np.asarray(used.any(axis=0))

    def regroup(self, sources: list[int]) -> None:
        """Follow a change of rows, before the names do. `sources` has each old row, or -1."""
        if NAME not in self._state.arrays:
            return
        old, count = self.entries, len(self._state.names)
        new = np.zeros(len(old), entry_layout(len(sources)))
        for name in new.dtype.names or ():
            values = old[name]
            if axis := _BY_ASSET.get(name):
                blank = np.zeros_like(values.take([0], axis))
                rows = [*sources, *range(count, values.shape[axis])]  # then the baseline's
                values = np.concatenate([values, blank], axis).take(rows, axis)
            new[name] = values
        new["assets"]["delisted"][:, np.array(sources) < 0] = True  # it was not yet listed
        self._state.arrays[NAME] = new.view(np.uint8).reshape(len(new), new.itemsize)
        self.edited.update(range(len(new)))
