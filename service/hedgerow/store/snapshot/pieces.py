"""Cutting a snapshot's JSON into pieces small enough to parse.

Only brackets, commas and quotes are looked at, to find where `open_decisions` and its items end.
Every byte then goes through a real parser, in the head or in a run of items.
"""

import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from hedgerow.config import Limits, flag
from hedgerow.errors import InvalidError, LimitError
from hedgerow.sessions.history import CAPACITY
from hedgerow.store.pile import Span, Spool

CHUNK = 256 << 10

_KEY = re.compile(rb'[{,]\s*"open_decisions"\s*:\s*$')
_IS_MARK, _STEPS = np.zeros(256, bool), np.zeros(256, np.int8)
_IS_MARK[list(b'"[]{},')], _STEPS[list(b"[{")], _STEPS[list(b"]}")] = True, 1, -1
_QUOTE, _COMMA, _LIST = b'",['


class Pieces:
    """A document as its head, in which the list of decisions is empty, and runs of those."""

    def __init__(self, limits: Limits, depth: int = 1) -> None:
        """`depth` is that of the snapshot's own fields in the document."""
        self._head, self._runs, self._spool = bytearray(), list[Span](), Spool()
        self._limits, self._list_depth = limits, depth + 1
        self._depth, self._in_text, self._escaping = 0, False, False
        self._run: bytearray | None = None  # while inside the list
        self._found = False
        self._head_values = self._run_values = 0
        # Room for the largest state that the other limits allow.
        self._most_values = 1_000_000 + (CAPACITY + 50) * limits.max_experts
        self._most_values += 16 * limits.max_tree_nodes

    def take_head(self) -> bytearray:
        head, self._head = self._head, bytearray()
        return head

    def runs(self) -> Iterator[bytes]:
        """Each is a JSON list."""
        return (b"[%b]" % self._spool.read(*span) for span in self._runs)

    def feed(self, data: bytes) -> None:
        for start in range(0, len(data), CHUNK):
            self._cut(data[start : start + CHUNK])

    def _structure(
        self, chunk: bytes
    ) -> tuple[NDArray[np.intp], NDArray[np.uint8], NDArray[np.intp]]:
        """The places of the brackets and commas outside text, what each is, and the depth after."""
        plain = b"_" + chunk[1:] if self._escaping else chunk
        plain = plain.replace(b"\\\\", b"__").replace(b'\\"', b"__")
        self._escaping = plain.endswith(b"\\")
        codes = np.frombuffer(plain, np.uint8)
        places = np.flatnonzero(_IS_MARK[codes])
        quotes = codes[places] == _QUOTE
        places = places[(np.logical_xor.accumulate(quotes) == self._in_text) & ~quotes]
        self._in_text ^= bool(quotes.sum() % 2)
        depths = self._depth + _STEPS[codes[places]].cumsum(dtype=np.intp)
        self._depth = int(depths[-1]) if len(depths) else self._depth
        self._limits.check("max_nesting", int(depths.max(initial=0)) - self._list_depth + 2, "body")
        return places, codes[places], depths

    def _cut(self, chunk: bytes) -> None:
        places, marks, depths = self._structure(chunk)
        done = first = 0  # bytes and marks that have been dealt with
        if not self._found:
            for k in np.flatnonzero((marks == _LIST) & (depths == self._list_depth)).tolist():
                self._add_head(chunk[done : places[k] + 1], k + 1 - first)
                done, first = places[k] + 1, k + 1
                if _KEY.search(self._head[-256:-1]):
                    self._found, self._run = True, bytearray()
                    break
        if self._run is not None:
            ends = first + np.flatnonzero(depths[first:] < self._list_depth)
            last, end = (int(ends[0]), places[ends[0]]) if len(ends) else (len(places), len(chunk))
            between = (marks[first:last] == _COMMA) & (depths[first:last] == self._list_depth)
            if between.any():
                k = first + int(np.flatnonzero(between)[-1])
                self._add_run(self._run, chunk[done : places[k]], k - first)
                self._end_run(self._run, may_be_empty=False)
                done, first = places[k] + 1, k + 1
            self._add_run(self._run, chunk[done:end], last - first)
            done, first = end, last
            if len(ends):
                self._end_run(self._run, may_be_empty=not self._runs)
                self._run = None
        self._add_head(chunk[done:], len(places) - first)

    def _add_head(self, text: bytes, values: int) -> None:
        self._head += text
        self._head_values += values
        self._check(len(self._head), self._head_values, "state")

    def _add_run(self, run: bytearray, text: bytes, values: int) -> None:
        run += text
        self._run_values += values
        self._check(4 * len(run), 4 * self._run_values, "open_decisions")

    def _end_run(self, run: bytearray, may_be_empty: bool) -> None:
        if run.strip():
            self._runs.append(self._spool.add(bytes(run)))
        elif not may_be_empty:
            raise InvalidError("open_decisions", "Invalid JSON: a comma has no item beside it")
        run.clear()
        self._run_values = 0

    def _check(self, size: int, values: int, field: str) -> None:
        if values > self._most_values or size > 28 * self._most_values:
            limits = f"{flag('max_experts')} and {flag('max_tree_nodes')}"
            raise LimitError(f"it is larger than any session within {limits}", field=field)
