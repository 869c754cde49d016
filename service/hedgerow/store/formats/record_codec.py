"""Open decisions, receipts and former rosters in the stored format, version 3.

After its checksum a record has a byte that gives its format and says whether it is deflated, then
the number of its roster, which `records.lua` reads too, and then MessagePack. In format 1 the
MessagePack came first. A record is never rewritten, so a session may hold some of each format.
"""

import struct
import zlib
from collections.abc import Callable
from typing import Any

import msgpack
import numpy as np

from hedgerow.kinds import KINDS
from hedgerow.sessions.state import Decision
from hedgerow.store.formats import older
from hedgerow.store.formats.checksum import (
    CHECKSUM,
    FLOAT,
    array,
    checked,
    pack,
    reading,
    with_checksum,
)
from hedgerow.store.record_index import OWN_NAMES
from hedgerow.store.records import Open, Receipt

Rosters = Callable[[int], list[str]]  # the names, by a roster's number

FORMAT = 3
WORTH_DEFLATING = 2 << 10
# Scripts bound their replies by stored size, so an open decision must not hide a far larger one.
MOST_DEFLATED = 128 << 10

_HEADER = struct.Struct("<BI")
_DEFLATED = 1  # the lowest bit of the first byte. The others count formats, from format 2
_PLAIN = (FORMAT - 2) << 1
_MESSAGEPACK_ARRAY = 0x90  # the least first byte of one
_AS_WEIGHTS = b""  # in place of numbers that are the decision's weights again


def _pack(roster: int, fields: tuple[Any, ...], most_deflated: float = np.inf) -> bytes:
    body = pack(fields)
    if WORTH_DEFLATING < len(body) < most_deflated:
        return with_checksum(_HEADER.pack(_PLAIN | _DEFLATED, roster) + zlib.compress(body, 1))
    return with_checksum(_HEADER.pack(_PLAIN, roster) + body)


def _unpack(blob: bytes) -> tuple[int, list[Any]]:
    body = checked(blob)
    if _format(blob) == 1:
        return OWN_NAMES, msgpack.unpackb(body)
    (first, roster), body = _HEADER.unpack_from(body), body[_HEADER.size :]
    return roster, msgpack.unpackb(zlib.decompress(body) if first & _DEFLATED else body)


def _format(blob: bytes) -> int:
    return 1 if blob[CHECKSUM] >= _MESSAGEPACK_ARRAY else 2 + (blob[CHECKSUM] >> 1)


def mark(blob: bytes) -> int:
    return 0 if _format(blob) == 1 else int.from_bytes(blob[:CHECKSUM])


def pack_open(record: Open) -> bytes:
    weights = record.decision.weights.tobytes()
    answer = [_AS_WEIGHTS if part == weights else part for part in record.answer]
    fields = record.request, answer, record.deadline, *_decision_fields(record.decision, weights)
    return _pack(record.roster, fields, MOST_DEFLATED)


def _decision_fields(decision: Decision, weights: bytes) -> tuple[Any, ...]:
    places = decision.places.tobytes()
    position, base = places[: len(places) // 2], places[len(places) // 2 :]
    return (
        decision.number,
        decision.awake.tobytes(),
        decision.points.tobytes(),
        weights,
        None if position == weights else position,
        base,
        decision.share,
        decision.worst,
        decision.fee,
        decision.notes,
        decision.held_before,
        {name: np.asarray(one, FLOAT).tobytes() for name, one in decision.arrays.items()},
    )


def unpack_open(blob: bytes, kind: str, rosters: Rosters) -> Open:
    with reading("open decision"):
        roster, (request, answer, deadline, *fields) = _unpack(blob)
        if (version := _format(blob)) == 1:
            decision = older.unpack_decision_1(fields)
        else:
            decision = _unpack_decision(fields, rosters(roster))
            weights = decision.weights.tobytes()
            answer = [weights if part == _AS_WEIGHTS else part for part in answer]
        if version < FORMAT:
            KINDS[kind].upgrade_decision(decision, version)
        return Open(request, answer, roster, deadline, decision, mark(blob))


def _unpack_decision(fields: list[Any], names: list[str]) -> Decision:
    number, awake, points, weights, position, base, *rest, own = fields
    decision = Decision(
        number,
        names,
        array(awake, bool),
        array(points, FLOAT, (len(names), -1)),
        array(weights),
        array((weights if position is None else position) + base, FLOAT, (2, -1)),
        *rest,
    )
    decision.arrays = {name: array(data) for name, data in own.items()}
    return decision


def peek_open(blob: bytes) -> tuple[int, float | None, int]:
    """An open decision's roster, deadline and number."""
    with reading("open decision"):
        roster, (_, _, deadline, number, *_) = _unpack(blob)
        return roster, deadline, number


def pack_receipt(one: Receipt) -> bytes:
    fields = one.request, one.answer, one.ending, one.report_request, one.report_answer
    expired = one.expired and _decision_fields(one.expired, one.expired.weights.tobytes())
    return _pack(one.roster, (*fields, one.number, one.report, expired))


def unpack_receipt(blob: bytes, rosters: Rosters) -> Receipt:
    with reading("receipt"):
        roster, (request, answer, *rest) = _unpack(blob)
        names = [] if roster == OWN_NAMES else rosters(roster)
        receipt = Receipt(request, answer, roster, names, *rest[:5])
        if rest[5:] and rest[5]:
            receipt.expired = _unpack_decision(rest[5], names)
        return receipt


def peek_receipt(blob: bytes) -> tuple[str, int]:
    """A receipt's ending and number."""
    with reading("receipt"):
        _, _, ending, _, _, *since = _unpack(blob)[1]
        return ending, since[0] if since else 0


def pack_roster(names: list[str]) -> bytes:
    return _pack(OWN_NAMES, tuple(names), MOST_DEFLATED)


def unpack_roster(blob: bytes) -> list[str]:
    with reading("list of former names"):
        return _unpack(blob)[1]
