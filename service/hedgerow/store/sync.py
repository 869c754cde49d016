"""The Python side of `sync.lua`: a transaction goes out, and a verdict comes back."""

import hashlib
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import msgpack

from hedgerow.ids import unique_id
from hedgerow.store import codec, sealing
from hedgerow.store.scripts import Script, Scripts
from hedgerow.store.transaction import EXPIRE_AT_ONCE, Copy, Transaction

STORED, STALE, WAIT_FOR_TURN = range(3)

_SYNC = Script(Path(__file__).with_suffix(".lua").read_text())
_NO_VERSION = b"?"  # matches none, so the script answers with the state


@dataclass(slots=True)
class Query:
    """What stays the same over the attempts to apply some requests."""

    keys: list[str]
    worker: str
    now: float
    ids: list[str]  # the decisions and batches that the requests name
    everything: bool  # whether to fetch every open decision
    replicated: bool
    receipt_seconds: int
    turn_ms: int = 250  # how long other workers wait for this one, once it is its turn
    expire_at_once: int = EXPIRE_AT_ONCE

    def lengthen_turn(self, seconds_worked: float) -> None:
        self.turn_ms = max(self.turn_ms, int(4000 * seconds_worked))


@dataclass(slots=True)
class Call:
    """One attempt. With nothing assumed, it only reads."""

    query: Query
    queue: bool = False  # whether to wait for a turn before reading
    # What the copy assumes.
    version: bytes = _NO_VERSION
    digests: dict[str, str] = field(default_factory=dict)
    open_count: int = 0
    absent: list[str] = field(default_factory=list)
    behind: bool = False  # with expiring, so overdue decisions do not make it stale
    # What to store.
    fields: list[Any] | None = None
    dropped: list[str] = field(default_factory=list)  # fields
    replace: bool = False
    staged: Sequence[str] = ()  # keys
    staged_count: int = 0
    opened: list[tuple[str, bytes, float | None]] = field(default_factory=list)
    closed: list[str] = field(default_factory=list)
    receipts: list[tuple[str, bytes]] = field(default_factory=list)

    def assume(self, copy: Copy) -> None:
        self.version = copy.version
        if copy.session is not None:
            self.digests = copy.digests.copy()
            self.open_count = copy.session.open_decisions
        self.absent = [
            id_ for id_ in self.query.ids if id_ not in copy.open and id_ not in copy.receipts
        ]

    def write(self, transaction: Transaction) -> None:
        """Carry a transaction's changes, and move its copy on to the version that they make."""
        copy, session = transaction.copy, transaction.session
        # A plain counter could come round again after a failover or a delete.
        copy.version = unique_id().encode()
        self.fields = ["version", copy.version]
        whole = transaction.replaced or copy.stored["format"] != codec.STAMP
        for name, value in codec.pack_session(session, transaction.learned, whole).items():
            if value != copy.stored.get(name):
                self.fields += name, value
                copy.stored[name], copy.digests[name] = value, _digest(value)
        if whole or (session.by_row and (transaction.learned or session.by_row & session.booked)):
            for name, row in codec.pack_rows(session, copy.stored).items():
                if name in copy.stored:
                    self.digests[name] = _digest(copy.stored.pop(name))
                if row is None:
                    self.dropped.append(name)
                else:
                    self.fields += name, row
                    copy.stored[name] = row
        session.state.history.changed = False
        self.replace, self.closed = transaction.replaced, transaction.closed
        self.staged, self.staged_count = transaction.staged, session.open_decisions
        self.opened = [
            (id_, codec.pack_open(record), record.deadline)
            for id_, record in transaction.opened.items()
        ]
        self.receipts = [
            (id_, codec.pack_receipt(one)) for id_, one in transaction.receipts.items()
        ]

    async def send(self, scripts: Scripts) -> list[Any]:
        """Both parts go as one map, which is cheaper than many arguments."""
        message = {
            name: getattr(part, name) for part in (self.query, self) for name in part.__slots__
        }
        keys, query = [*message.pop("keys"), *message.pop("staged")], message.pop("query")
        # Redis's MessagePack predates the type for bytes.
        packed = msgpack.packb(message, use_bin_type=False, buf_size=sealing.BUFFER)
        reply: list[Any] = await scripts.run(_SYNC, keys, packed, slow=query.everything)
        return reply


def read_copy(reply: list[Any]) -> Copy:
    """The session in a STALE reply."""
    _, values, open_count, opened, receipts = reply
    if values is None:
        return Copy(b"", None)
    fields = dict(_pairs(values))
    version = fields.pop("version", None)
    session = codec.unpack_session(fields)
    if not version or open_count != session.open_decisions:
        raise sealing.damaged("its version or some of its open decisions are missing")
    records = [
        (id_, codec.unpack_open(session.settings.kind, blob)) for id_, blob in _pairs(opened)
    ]
    records.sort(key=lambda item: (item[1].deadline or 0, item[1].decision.number))
    settled = {id_: codec.unpack_receipt(blob) for id_, blob in _pairs(receipts)}
    digests = {name: _digest(one) for name, one in fields.items() if not name.startswith(codec.ROW)}
    return Copy(version, session, OrderedDict(records), settled, fields, digests)


def _digest(value: bytes) -> str:
    return hashlib.sha1(value, usedforsecurity=False).hexdigest()  # as Lua can


def _pairs(flat: list[bytes]) -> list[tuple[str, bytes]]:
    return [(flat[i].decode(errors="replace"), flat[i + 1]) for i in range(0, len(flat), 2)]
