"""All of a session's open decisions, on their way into or out of a snapshot.

They stay packed, in memory while they are few and then in a temporary file.
"""

import os
from collections.abc import Iterator, Sequence
from functools import lru_cache
from tempfile import SpooledTemporaryFile
from typing import Any, NamedTuple

from hedgerow.errors import UnavailableError
from hedgerow.sessions.state import Decision
from hedgerow.store.formats import record_codec
from hedgerow.store.records import Open

IN_MEMORY = 48 << 20

Span = tuple[int, int]  # where some bytes start, and their length


class ScratchFile:
    def __init__(self) -> None:
        self._file = SpooledTemporaryFile(IN_MEMORY, buffering=0)  # noqa: SIM115

    def add(self, data: bytes) -> Span:
        try:
            start, left = self._file.seek(0, os.SEEK_END), memoryview(data)
            while left:
                left = left[self._file.write(left) :]
        except OSError as error:
            raise UnavailableError(
                f"a snapshot this large needs a temporary file ({error.strerror}); "
                "give the service a writable TMPDIR with room for it",
                code="no_scratch_space",
            ) from None
        return start, len(data)

    def read(self, start: int, length: int) -> bytes:
        self._file.seek(start)
        return self._file.read(length)

    def close(self) -> None:
        self._file.close()

    __del__ = close


class Entry(NamedTuple):
    start: int
    length: int
    roster: int
    deadline: float | None
    number: int
    mark: int


class Spool:
    def __init__(self) -> None:
        self.entries: dict[str, Entry] = {}
        self.rosters: dict[int, Span] = {}
        self.file = file = ScratchFile()
        self._names = lru_cache(4)(lambda span: record_codec.unpack_roster(file.read(*span)))

    def add(self, decision_id: str, blob: bytes) -> None:
        about = *record_codec.peek_open(blob), record_codec.mark(blob)
        self.entries[decision_id] = Entry._make((*self.file.add(blob), *about))

    def add_roster(self, number: int, blob: bytes) -> None:
        self.rosters[number] = self.file.add(blob)

    def blob(self, decision_id: str) -> bytes:
        return self.file.read(*self.entries[decision_id][:2])

    def record(self, decision_id: str, kind: str) -> Open:
        return record_codec.unpack_open(self.blob(decision_id), kind, self.names)

    def names(self, roster: int) -> list[str]:
        return self._names(self.rosters[roster])

    def mark(self) -> int:
        combined = 0
        for entry in self.entries.values():
            combined ^= entry.mark
        return combined


class Decisions(Sequence[Decision]):
    """A spool's decisions, each unpacked only while it is looked at."""

    def __init__(self, spool: Spool, kind: str) -> None:
        self._spool, self._kind, self._ids = spool, kind, list(spool.entries)

    def __len__(self) -> int:
        return len(self._ids)

    def __iter__(self) -> Iterator[Decision]:
        return (self._spool.record(id_, self._kind).decision for id_ in self._ids)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[k] for k in range(len(self))[index]]
        return self._spool.record(self._ids[index], self._kind).decision
