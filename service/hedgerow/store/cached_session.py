"""A worker's copy of a session, how it is read from a script's reply, and what it weighs."""

import hashlib
from collections import OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import NamedTuple

from hedgerow.errors import NotFoundError
from hedgerow.kinds import AnySession
from hedgerow.store.connections.scripts import Script
from hedgerow.store.formats import checksum, codec, record_codec
from hedgerow.store.records import Open, Receipt
from hedgerow.store.register import Register

NO_VERSION = b"?"  # matches none, so a script answers with the state
LARGE = 128 << 10  # bytes of state, from which a session's work goes to a thread

# One map is cheaper than many arguments. Redis's MessagePack predates the type for bytes.
message = checksum.Packer(use_bin_type=False).pack


class Size(NamedTuple):
    """Stored bytes, which a request's memory is a small multiple of."""

    whole: int = 0
    core: int = 0  # without settings, history and rows: no decision or answer is much larger
    cells: int = 0  # the session's, if it has been opened


@dataclass(slots=True)
class Copy:
    """What a worker knows of a session, as of one version."""

    version: bytes
    session: AnySession | None  # None if there is no such session
    register: Register = field(default_factory=Register)
    names: list[str] = field(default_factory=list)  # in the register's roster
    stored: dict[str, bytes] = field(default_factory=dict)  # the fields of its state
    digests: dict[str, str] = field(default_factory=lambda: dict.fromkeys(codec.FIELDS, ""))
    open: OrderedDict[str, Open] = field(default_factory=OrderedDict)  # some, earliest first
    receipts: dict[str, Receipt] = field(default_factory=dict)  # those just asked about
    behind: bool = False  # whether more decisions are overdue than `open` has
    size: Size = field(default_factory=Size)

    @classmethod
    def read(cls, state: list[bytes] | None, open_count: int) -> "Copy":
        if state is None:
            return cls(b"", None)
        fields = dict(pairs(state))
        version = fields.pop("version", None)
        session, register = codec.unpack_session(fields)
        if not version or open_count != session.open_decisions:
            raise checksum.damaged("its version or some of its open decisions are missing")
        digests = {name: digest(fields[name]) for name in codec.FIELDS}
        copy = cls(version, session, register, session.state.names, fields, digests)
        copy.measure(session)
        return copy

    def take(self, opened: list[bytes], settled: list[bytes], rosters: list[bytes]) -> None:
        """Take up records, as a script has collected them."""
        if self.session is None:
            return
        kind, former = self.session.settings.kind, dict(pairs(rosters))

        @cache
        def names(roster: int) -> list[str]:
            if roster == self.register.roster:
                return self.names
            return record_codec.unpack_roster(former[str(roster)])

        records = {id_: record_codec.unpack_open(blob, kind, names) for id_, blob in pairs(opened)}
        # As the store orders them, so that they expire in one order however they are paged.
        self.open = OrderedDict(
            sorted(records.items(), key=lambda one: (one[1].deadline or 0, one[0]))
        )
        self.receipts = {
            id_: record_codec.unpack_receipt(blob, names) for id_, blob in pairs(settled)
        }

    def measure(self, session: AnySession) -> None:
        stored = self.stored
        core = len(stored["ledger"]) + len(stored["tree"]) + len(stored["learned"])
        self.size = Size(sum(map(len, stored.values())), core, session.cells)

    def footprint(self) -> int:
        """Roughly the memory that it takes, with its working space and Python's overhead."""
        own = 12_000 + 300 * self.size.cells + 3 * self.size.whole
        return own + len(self.open) * (1_300 + 48 * self.size.cells)


def no_such_session() -> NotFoundError:
    detail = "there is no such session; create it first"
    return NotFoundError(detail, field="session_id", code="session_not_found")


def session_script(body: str) -> Script:
    """A script that starts with `records.lua`. It takes a session's keys, and `message`."""
    return Script(lua("records") + body)


def lua(name: str) -> str:
    return Path(__file__).with_name(f"{name}.lua").read_text()


def digest(value: bytes) -> str:
    return hashlib.sha1(value, usedforsecurity=False).hexdigest()  # as Lua can


def pairs(flat: list[bytes]) -> Iterator[tuple[str, bytes]]:
    return ((flat[i].decode(errors="replace"), flat[i + 1]) for i in range(0, len(flat), 2))
