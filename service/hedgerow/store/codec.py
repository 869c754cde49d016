"""A session's state in the stored format, version 2: a few sealed fields of one hash.

Arrays are split among the fields by how often they change, so that a write carries little. Each
row of a kind's `by_row` arrays is a field of its own.

Reordering or changing a field of any record or table makes a new format. Then raise FORMAT,
migrate the old one as `format1` does, and add a fixture beside the old one's in the tests.
"""

import math
from collections.abc import Mapping, Set
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hedgerow.errors import NewerFormatError
from hedgerow.kinds import KINDS, AnySession, open_session, parse_settings
from hedgerow.learning.jit import layout
from hedgerow.learning.model import Cushion, Expert, Ledger, Link, Predictor, Standing
from hedgerow.sessions.history import History
from hedgerow.sessions.state import Decision, State, Tally
from hedgerow.store import format1, sealing
from hedgerow.store.records import Open, Receipt
from hedgerow.store.sealing import FLOAT, HALF, array, damaged, reading, seal, unseal

__all__ = ["damaged"]

FORMAT = 2
STAMP = b"%d" % FORMAT
ROW = "row:"  # then the array's name and the row's number

_IN_LEDGER = frozenset({"ledger", "held"})  # with a kind's `booked`, all that deciding changes
_TABLES: dict[str, type] = {
    "ledger": Ledger,
    "experts": Expert,
    "standings": Standing,
    "links": Link,
    "cushions": Cushion,
    "predictors": Predictor,
}


def pack_session(session: AnySession, learned: bool, whole: bool) -> dict[str, bytes]:
    """The fields that may have changed, rows aside. A decision changes only `ledger`."""
    state, history = session.state, session.state.history
    tally = [getattr(state.tally, name) for name in Tally.__slots__]
    booked = _IN_LEDGER | session.booked
    unfinished = history.low, history.low_time, history.latest
    fields = {"ledger": seal(_arrays(session, booked), tally, unfinished)}
    if learned or whole or state.texts:
        fields["tree"] = seal(_arrays(session, {"links"}), state.names, state.max_loss, state.texts)
    if learned or whole:
        fields["learned"] = seal(_arrays(session, state.arrays.keys() - booked - {"links"}))
    if history.changed or whole:
        parts = history.stretches, history.weights, history.times
        fields["history"] = seal(*(part.tobytes() for part in parts), history.began)
    if whole:
        fields["format"] = STAMP
        fields["settings"] = seal(session.settings.model_dump(mode="json"))
    return fields


def _arrays(session: AnySession, names: Set[str]) -> dict[str, Any]:
    """Each one's type unless it is a table, its shape, and its bytes unless they are in rows."""
    return {
        name: (
            None if one.dtype.names else one.dtype.str,
            one.shape,
            None if name in session.by_row else one.tobytes(),
        )
        for name, one in session.state.arrays.items()
        if name in names
    }


def pack_rows(session: AnySession, stored: Mapping[str, bytes]) -> dict[str, bytes | None]:
    """The rows that differ from those `stored`, with None for each that is gone."""
    changes: dict[str, bytes | None] = {name: None for name in stored if name.startswith(ROW)}
    for name in session.by_row & session.state.arrays.keys():
        rows = np.ascontiguousarray(session.state.arrays[name])
        for k in range(len(rows) if rows.size else 0):
            field, row = f"{ROW}{name}:{k}", rows[k : k + 1]
            old = stored.get(field, b"")
            if len(old) == sealing.CHECKSUM + row.nbytes and old.endswith(row.data):
                del changes[field]
            else:
                changes[field] = sealing.with_checksum(row.tobytes())
    return changes


def unpack_session(fields: Mapping[str, bytes]) -> AnySession:
    with reading("format"):
        if (found := int(fields["format"])) > FORMAT:
            raise NewerFormatError(f"a newer release stored this session, in format {found}")
        if found < 1:
            raise ValueError("no such format")
    with reading("settings"):
        settings = parse_settings(*unseal(fields["settings"]))
    with reading("state"):
        if found == 1:
            state = format1.unpack_state(fields)
            format1.upgrade(settings, state)
        else:
            state = _unpack_state(fields, _TABLES | KINDS[settings.kind].tables)
        return open_session(settings, state)


def _unpack_state(fields: Mapping[str, bytes], tables: Mapping[str, type]) -> State:
    (learned,) = unseal(fields["learned"])
    booked, tally, (low, low_time, latest) = unseal(fields["ledger"])
    links, names, max_loss, texts = unseal(fields["tree"])
    stretches, weights, times, began = unseal(fields["history"])
    arrays = {}
    for name, (code, shape, data) in (booked | links | learned).items():
        dtype = code or layout(tables[name])
        arrays[name] = (
            _rows(fields, name, dtype, shape) if data is None else array(data, dtype, shape)
        )
    history = History(
        array(stretches, FLOAT, (-1, 4)),
        array(weights, HALF, (-1, len(names))),
        array(times, FLOAT, (-1, 2)),
        low and tuple(low),
        low_time,
        began,
        latest,
    )
    return State(names, max_loss, arrays, Tally(*tally), history, texts)


def _rows(fields: Mapping[str, bytes], name: str, dtype: Any, shape: list[int]) -> NDArray[Any]:
    rows = np.empty(shape, dtype)
    for k in range(len(rows) if math.prod(shape) else 0):
        row = np.frombuffer(sealing.checked(fields[f"{ROW}{name}:{k}"]), dtype)
        rows[k] = row.reshape(shape[1:])
    return rows


def pack_open(record: Open) -> bytes:
    decision = record.decision
    arrays = decision.awake, decision.points, decision.weights, decision.places
    return seal(
        FORMAT,
        record.request,
        record.answer,
        record.deadline,
        decision.number,
        decision.names,
        [one.tobytes() for one in arrays],
        decision.share,
        decision.worst,
        decision.fee,
        decision.notes,
        decision.held_before,
        {name: np.asarray(one, FLOAT).tobytes() for name, one in decision.arrays.items()},
        decision.context,
    )


def unpack_open(kind: str, blob: bytes) -> Open:
    with reading("open decision"):
        fields = unseal(blob)
        if fields[0] != FORMAT:  # format 1 began with the request
            request, answer, deadline, *rest = fields
            return Open(request, answer, deadline, format1.unpack_decision(kind, rest))
        _, request, answer, deadline, number, names, arrays, *rest, own, context = fields
        awake, points, weights, places = arrays
        decision = Decision(
            number,
            names,
            array(awake, bool),
            array(points, FLOAT, (len(names), -1)),
            array(weights),
            array(places, FLOAT, (2, -1)),
            *rest,
        )
        decision.arrays = {name: array(data) for name, data in own.items()}
        decision.context = context
        return Open(request, answer, deadline, decision)


def pack_receipt(receipt: Receipt) -> bytes:
    return seal(
        receipt.request, receipt.answer, receipt.ending, receipt.report, receipt.report_answer
    )


def unpack_receipt(blob: bytes) -> Receipt:
    with reading("receipt"):
        return Receipt(*unseal(blob))
