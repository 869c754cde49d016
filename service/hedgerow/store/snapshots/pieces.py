"""Cutting a snapshot's JSON into pieces small enough to parse.

Only brackets, commas and quotes are looked at, to find where `open_decisions` and its items end.
Every byte then goes through a real parser, in the head or in a run of items.
"""

import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from hedgerow import json_limits
from hedgerow.config import Limits, flag
from hedgerow.errors import InvalidError, LimitError
from hedgerow.store.snapshots.spool import ScratchFile, Span

CHUNK = 256 << 10
LARGEST_PIECE = Limits.max_snapshot_bytes // 4

_LIMIT = "max_snapshot_bytes"
_KEY = re.compile(rb'[{,]\s*"open_decisions"\s*:\s*$')
_IS_MARK, _STEPS = np.zeros(256, bool), np.zeros(256, np.int8)
_IS_MARK[list(b'"[]{},')], _STEPS[list(b"[{")], _STEPS[list(b"]}")] = True, 1, -1
_QUOTE, _COMMA, _LIST = b'",['


class Pieces:
    """A document as its head, in which the list of decisions is empty, and runs of those."""

    def __init__(self, limits: Limits, depth: int = 1) -> None:
        """`depth` is that of the snapshot's own fields in the document."""
        self._head, self._runs, self._spool = bytearray(), list[Span](), ScratchFile()
        self._limits, self._list_depth = limits, depth + 1
        self._depth, self._in_text, self._escaping = 0, False, False
        self._run: bytearray | None = None  # while inside the list
        self._found = False
        self._most_bytes = LARGEST_PIECE * json_limits.allowance(limits, _LIMIT)

    def take_head(self) -> bytearray:
        head, self._head = self._head, bytearray()
        json_limits.check(head, self._limits, _LIMIT)
        return head

    def runs(self) -> Iterator[bytes]:
        """Each is a JSON list."""
        for span in self._runs:
            run = b"[%b]" % self._spool.read(*span)
            json_limits.check(run, self._limits, _LIMIT)
            yield run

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
        return places, codes[places], depths

    def _cut(self, chunk: bytes) -> None:
        places, marks, depths = self._structure(chunk)
        done = first = 0  # bytes and marks that have been dealt with
        if not self._found:
            for k in np.flatnonzero((marks == _LIST) & (depths == self._list_depth)).tolist():
                self._add(self._head, chunk[done : places[k] + 1])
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
                self._add(self._run, chunk[done : places[k]])
                self._end_run(self._run, may_be_empty=False)
                done = places[k] + 1
            self._add(self._run, chunk[done:end])
            done = end
            if len(ends):
                self._end_run(self._run, may_be_empty=not self._runs)
                self._run = None
        self._add(self._head, chunk[done:])

    def _add(self, piece: bytearray, text: bytes) -> None:
        piece += text
        if len(piece) > self._most_bytes:
            fix = f"its state, or one decision, is over {self._most_bytes:,.0f} bytes"
            raise LimitError(f"{fix}, a quarter of {flag(_LIMIT)}", field="body")

    def _end_run(self, run: bytearray, may_be_empty: bool) -> None:
        if run.strip():
            self._runs.append(self._spool.add(bytes(run)))
        elif not may_be_empty:
            raise InvalidError("open_decisions", "Invalid JSON: a comma has no item beside it")
        run.clear()
