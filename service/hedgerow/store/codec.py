"""The stored format, version 1: MessagePack behind a CRC-32, with arrays as little-endian bytes.

Reordering or changing a field of any record or table makes a new format. Then raise FORMAT,
migrate the old one here, and add a fixture beside the old one's in the tests.
"""

import zlib
from collections.abc import Iterator, Mapping, Set
from contextlib import contextmanager
from typing import Any

import msgpack
import numpy as np
from numpy.typing import NDArray

from hedgerow.errors import DamagedError, NewerFormatError
from hedgerow.kinds import KINDS, AnySession, open_session, parse_settings
from hedgerow.learning.jit import layout
from hedgerow.learning.model import Cushion, Expert, Ledger, Link, Predictor, Standing
from hedgerow.sessions.history import History
from hedgerow.sessions.state import Decision, State, Tally
from hedgerow.store.records import Open, Receipt

FORMAT = 1
BUFFER = 4096  # to start with; MessagePack would allocate 256 KB each time
FIELDS = ("format", "settings", "tree", "learned", "ledger", "history")

_IN_LEDGER = frozenset({"ledger", "held"})  # with a kind's `booked`, all that deciding changes
_FLOAT, _HALF = np.dtype("<f8"), np.dtype("<f2")
_TABLES = {
    "ledger": layout(Ledger),
    "experts": layout(Expert),
    "standings": layout(Standing),
    "links": layout(Link),
    "cushions": layout(Cushion),
    "predictors": layout(Predictor),
}


def damaged(what: str) -> DamagedError:
    return DamagedError(
        f"this session's stored state is damaged ({what}) and has been left as it is; "
        "delete the session and import a snapshot of it"
    )


@contextmanager
def _reading(what: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError, KeyError, IndexError) as error:
        raise damaged(f"its {what} cannot be read") from error


def _seal(*fields: Any) -> bytes:
    body: bytes = msgpack.packb(fields, buf_size=BUFFER)
    return zlib.crc32(body).to_bytes(4, "little") + body


def _unseal(blob: bytes) -> Any:
    if zlib.crc32(blob[4:]).to_bytes(4, "little") != blob[:4]:
        raise ValueError("wrong checksum")
    return msgpack.unpackb(blob[4:])


def _array(data: bytes, dtype: np.dtype[Any], shape: Any) -> NDArray[Any]:
    return np.frombuffer(data, dtype).reshape(shape).copy()


def pack_session(session: AnySession, learned: bool, whole: bool) -> dict[str, bytes]:
    """The fields that may have changed. A decision changes only `ledger`."""
    state, history = session.state, session.state.history
    tally = [getattr(state.tally, name) for name in Tally.__slots__]
    booked = _IN_LEDGER | session.booked
    fields = {"ledger": _seal(_arrays(state, booked), tally, history.low)}
    if learned or whole:
        fields["tree"] = _seal(_arrays(state, {"links"}), state.names, state.max_loss)
        fields["learned"] = _seal(_arrays(state, state.arrays.keys() - booked - {"links"}))
    if history.changed or whole:
        fields["history"] = _seal(history.stretches.tobytes(), history.weights.tobytes())
    if whole:
        fields["format"] = b"%d" % FORMAT
        fields["settings"] = _seal(session.settings.model_dump(mode="json"))
    return fields


def _arrays(state: State, names: Set[str]) -> dict[str, Any]:
    return {name: (one.shape, one.tobytes()) for name, one in state.arrays.items() if name in names}


def unpack_session(fields: Mapping[str, bytes]) -> AnySession:
    with _reading("format"):
        if (found := int(fields["format"])) > FORMAT:
            raise NewerFormatError(f"a newer release stored this session, in format {found}")
        if found != FORMAT:
            raise ValueError("no such format")
    with _reading("settings"):
        settings = parse_settings(*_unseal(fields["settings"]))
        own = {name: layout(record) for name, record in KINDS[settings.kind].tables.items()}
    with _reading("state"):
        (learned,) = _unseal(fields["learned"])
        booked, tally, low = _unseal(fields["ledger"])
        links, names, max_loss = _unseal(fields["tree"])
        arrays = {
            name: _array(data, (_TABLES | own).get(name, _FLOAT), shape)
            for name, (shape, data) in (booked | links | learned).items()
        }
    with _reading("history"):
        stretches, weights = _unseal(fields["history"])
        history = History(
            _array(stretches, _FLOAT, (-1, 4)),
            _array(weights, _HALF, (-1, len(names))),
            low and tuple(low),
        )
    with _reading("settings"):
        return open_session(settings, State(names, max_loss, arrays, Tally(*tally), history))


def pack_open(record: Open) -> bytes:
    decision = record.decision
    arrays = decision.awake, decision.points, decision.weights, decision.places
    return _seal(
        record.request,
        record.answer,
        record.deadline,
        decision.number,
        decision.names,
        [array.tobytes() for array in arrays],
        decision.share,
        decision.worst,
        decision.fee,
        decision.notes,
        decision.held_before,
    )


def unpack_open(blob: bytes) -> Open:
    with _reading("open decision"):
        request, answer, deadline, number, names, arrays, *rest = _unseal(blob)
        awake, points, weights, places = arrays
        decision = Decision(
            number,
            names,
            _array(awake, np.dtype(bool), -1),
            _array(points, _FLOAT, (len(names), -1)),
            _array(weights, _FLOAT, -1),
            _array(places, _FLOAT, (2, -1)),
            *rest,
        )
        return Open(request, answer, deadline, decision)


def pack_receipt(receipt: Receipt) -> bytes:
    return _seal(
        receipt.request, receipt.answer, receipt.ending, receipt.report, receipt.report_answer
    )


def unpack_receipt(blob: bytes) -> Receipt:
    with _reading("receipt"):
        return Receipt(*_unseal(blob))
