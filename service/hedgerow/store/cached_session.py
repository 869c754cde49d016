"""A worker's cached session: how it is read from a script's reply, and the memory that it takes."""

import hashlib
import heapq
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

from hedgerow.errors import NotFoundError
from hedgerow.kinds import AnySession
from hedgerow.store.formats import checksum, codec, record_codec
from hedgerow.store.messages import Flat, Found, pairs
from hedgerow.store.record_index import RecordIndex
from hedgerow.store.records import Open, Receipt

LARGE = 128 << 10  # bytes of state, from which a session's work goes to a thread


class Size(NamedTuple):
    """Stored bytes, which a request's memory is a small multiple of."""

    whole: int = 0
    core: int = 0  # without settings, history and rows
    cells: int = 0  # the session's, if it has been opened


class OpenDecisions(dict[str, Open]):
    """Some of a session's open decisions, by id. A changed `wait` puts deadlines in any order."""

    __slots__ = ("_deadlines", "numbers")

    def __init__(self) -> None:
        self._deadlines: list[tuple[float, str]] = []  # a heap, in the store's order
        self.numbers = 0  # in their arrays

    def add(self, decision_id: str, record: Open) -> None:
        self[decision_id] = record
        decision = record.decision
        record.numbers = decision.weights.size + decision.points.size
        if decision.arrays:
            record.numbers += sum(map(len, decision.arrays.values()))
        self.numbers += record.numbers
        if record.deadline is None:
            return
        heapq.heappush(self._deadlines, (record.deadline, decision_id))
        if len(self._deadlines) > 2 * len(self) + 16:
            self._deadlines = sorted(filter(self._is_open, self._deadlines))

    def remove(self, decision_id: str) -> Open:
        record = self.pop(decision_id)
        self.numbers -= record.numbers
        return record

    def overdue(self, now: float) -> Iterator[str]:
        """Earliest first. Each is given once."""
        while self._deadlines and self._deadlines[0][0] <= now:
            if self._is_open(entry := heapq.heappop(self._deadlines)):
                yield entry[1]

    def _is_open(self, entry: tuple[float, str]) -> bool:
        record = self.get(entry[1])
        return record is not None and record.deadline == entry[0]


@dataclass(slots=True)
class CachedSession:
    """What a worker knows of a session, as of one version."""

    version: bytes
    session: AnySession | None  # None if there is no such session
    index: RecordIndex = field(default_factory=RecordIndex)
    names: list[str] = field(default_factory=list)  # in the index's roster
    stored: dict[str, bytes] = field(default_factory=dict)  # the fields of its state
    digests: dict[str, str] = field(default_factory=lambda: dict.fromkeys(codec.FIELDS, ""))
    open_count: int = 0  # in all. `open` has only some
    open: OpenDecisions = field(default_factory=OpenDecisions)
    receipts: dict[str, Receipt] = field(default_factory=dict)  # those just asked about
    behind: bool = False  # whether more decisions are overdue than `open` has
    size: Size = field(default_factory=Size)
    absence: NotFoundError | None = None  # why there is no session, if that is known

    @classmethod
    def read(
        cls, state: Flat | None, open_count: int, timed_count: int | None = None
    ) -> "CachedSession":
        if state is None:
            return cls(b"", None)
        fields = dict(pairs(state))
        version = fields.pop("version", None)
        session, index = codec.unpack_session(fields)
        if not version or open_count != session.open_decisions:
            raise checksum.damaged("its version or some of its open decisions are missing")
        if timed_count not in (None, index.timed):
            raise checksum.damaged("its deadlines are missing, though it can still be exported")
        digests = {name: digest(fields[name]) for name in codec.FIELDS}
        cached = cls(version, session, index, session.state.names, fields, digests, open_count)
        cached.measure(session)
        return cached

    def take(self, found: Found) -> None:
        """Take up the records that a script has collected, in place of any others."""
        if self.session is None:
            return
        kind, former = self.session.settings.kind, dict(pairs(found.rosters))

        @cache
        def names(roster: int) -> list[str]:
            if roster == self.index.roster:
                return self.names
            return record_codec.unpack_roster(former[str(roster)])

        self.open, self.behind = OpenDecisions(), bool(found.more_overdue)
        for id_, blob in dict(pairs(found.open)).items():
            self.open.add(id_, record_codec.unpack_open(blob, kind, names))
        self.receipts = {
            id_: record_codec.unpack_receipt(blob, names) for id_, blob in pairs(found.receipts)
        }

    def notice_lost_receipts(self, found: Found, now: float) -> bool:
        """Whether receipts that should still be there are not. Its next write stores that."""
        index = self.index
        if found.has_receipts or index.kept_until <= now:
            return False
        index.lost_until, index.kept_until = max(index.lost_until, index.kept_until), 0.0
        return True

    def forget_records(self) -> None:
        self.open, self.receipts = OpenDecisions(), {}

    def require_session(self) -> AnySession:
        if self.session is None:
            raise self.absence or no_such_session()
        return self.session

    def record(self, decision_id: str) -> Open | Receipt | None:
        return self.open.get(decision_id) or self.receipts.get(decision_id)

    def measure(self, session: AnySession) -> None:
        stored = self.stored
        core = len(stored["ledger"]) + len(stored["tree"]) + len(stored["learned"])
        self.size = Size(sum(map(len, stored.values())), core, session.cells)

    def footprint(self) -> int:
        """Roughly the memory that it takes, with its working space and Python's overhead."""
        own = 12_000 + 300 * self.size.cells + 3 * self.size.whole
        return own + 1_400 * len(self.open) + 48 * self.open.numbers


def no_such_session() -> NotFoundError:
    detail = "there is no such session; create it first"
    return NotFoundError(detail, field="session_id", code="session_not_found")


def no_such_decision(session: AnySession) -> NotFoundError:
    return NotFoundError(
        f"session {session.settings.id!r} has no such decision, "
        "or settled it longer ago than its receipt_seconds",
        field="decision_id",
        code="decision_not_found",
    )


def digest(value: bytes) -> str:
    return hashlib.sha1(value, usedforsecurity=False).hexdigest()  # as Lua can
