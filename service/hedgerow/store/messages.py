"""What the session scripts take and return. Each starts with `records.lua`."""

from collections.abc import Iterator, Sequence
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple, TypedDict

from hedgerow.store.connections.scripts import Script
from hedgerow.store.formats import checksum

Flat = list[bytes]  # names and values in turn

NO_VERSION = b"?"  # matches none, so a script responds with the state

# One map is cheaper than many arguments. Redis's MessagePack predates the type for bytes.
pack = checksum.Packer(use_bin_type=False).pack


class Query(TypedDict, total=False):
    """What a worker asks about, and takes to be so. A message leaves out whatever is empty."""

    now: float
    ids: Sequence[str]  # of the decisions and batches that it needs
    version: bytes  # empty if there is no such session
    digests: list[str]  # of the state's fields
    open_count: int
    timed_count: int


class Read(Query, total=False):
    """For `read.lua`."""

    expired: int  # overdue decisions that the worker has worked through already


class Write(Query, total=False):
    """For `sync.lua`. Without `fields` it only checks what the worker takes to be so."""

    worker: str
    turn_ms: int
    in_turn: bool  # wait behind other workers, even with nothing to store
    replicated: bool
    absent: list[str]  # those of `ids` that it takes to be new
    has_receipts: bool
    behind: bool  # it may leave overdue decisions for its next write

    fields: list[str | bytes]
    rows: dict[str, bytes]
    dropped: list[str]  # rows
    replace: bool
    upgrade: bool
    staged: Sequence[int]  # the size of each of an import's keys
    opened: list[tuple[str, bytes, int, float | None]]  # id, record, score, deadline
    closed: list[str]
    receipts: list[tuple[str, bytes, int]]  # id, record, score
    lapse_at: float  # for those of them that are new
    rosters: list[tuple[int, int, bytes | None]]  # number, change in its open decisions, names


class Verdict(IntEnum):
    STORED = 0
    STORED_WITH_OTHERS_WAITING = 1
    WAIT_FOR_TURN = 2


class Found(NamedTuple):
    """A session as it is stored: the reply to a `Read`, and to a `Write` that was out of date."""

    same: int  # 1 if the state is as the worker has it, and so is left out
    state: Flat | None
    open_count: int
    timed_count: int
    has_receipts: int
    open: Flat  # those asked about, and a page of the overdue ones
    receipts: Flat
    rosters: Flat
    more_overdue: int


def session_script(body: str) -> Script:
    """It takes a session's keys, and one packed message."""
    return Script(f"{lua('records')}take_up(cmsgpack.unpack(ARGV[1]), 1)\n{body}")


def lua(name: str) -> str:
    return Path(__file__).with_name(f"{name}.lua").read_text()


def pairs(flat: Flat) -> Iterator[tuple[str, bytes]]:
    return ((flat[i].decode(errors="replace"), flat[i + 1]) for i in range(0, len(flat), 2))
