"""A session as a snapshot."""

from base64 import b64encode
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import orjson
from numpy.typing import NDArray

from hedgerow.sessions.state import Decision
from hedgerow.store.cached_session import CachedSession
from hedgerow.store.records import Open, fields_of
from hedgerow.store.snapshots import receipts
from hedgerow.store.snapshots.schema import FORMAT, SavedHistory
from hedgerow.store.snapshots.spool import Spool


def dump(cached: CachedSession, spool: Spool, saved: receipts.Saved | None) -> Iterator[bytes]:
    session = cached.require_session()
    state, history = session.state, session.state.history
    settings = session.created.model_dump(mode="json")
    yield b'{"format":%d,"settings":%b,"state":{"arrays":{' % (FORMAT, orjson.dumps(settings))
    for k, (name, array) in enumerate(sorted(state.arrays.items())):
        yield b"," * (k > 0) + orjson.dumps(name) + b":"
        yield from _rows(array) if name in session.by_row else [_json(array)]
    rest = {
        "names": state.names,
        "max_loss": state.max_loss,
        "tally": asdict(state.tally),
        "history": {name: getattr(history, name) for name in SavedHistory.model_fields},
        "texts": state.texts,
        "changed": state.changed,
        "renames": state.renames,
    }
    times = {
        "began": history.began,
        "stretches": history.times,
        "low": history.low_time,
        "latest": history.latest,
    }
    yield b'},%b,"times":%b,' % (_json(rest)[1:], _json(times))
    if saved is not None:
        yield b'"receipts":%b,' % saved.json()
    if correctable := receipts.dump_correctable(cached.index.correctable):
        yield b'"correctable":%b,' % _json(correctable)
    yield b'"open_decisions":['
    names = state.names
    for k, id_ in enumerate(sorted(spool.entries, key=lambda id_: spool.entries[id_].number)):
        record = spool.record(id_, session.settings.kind)
        yield b"," * (k > 0) + _json(_decision(id_, record, names))
        names = record.names
    yield b"]}"


def _rows(array: NDArray[Any]) -> Iterator[bytes]:
    yield b'{"shape":%b,"rows":[' % orjson.dumps(array.shape)
    for k in range(len(array)):
        yield b'%b"%b"' % (b"," * (k > 0), b64encode(array[k : k + 1].tobytes()))
    yield b"]}"


def _decision(decision_id: str, record: Open, names_before: list[str]) -> dict[str, Any]:
    names, answer = record.names, fields_of(record.answer, record.names)
    by_name = [
        field for field, one in answer.items() if isinstance(one, dict) and list(one) == names
    ]
    for field in by_name:
        numbers = list(answer[field].values())
        answer[field] = None if numbers == record.decision.weights.tolist() else numbers
    fields = {
        "decision_id": decision_id,
        "request": record.request.hex(),
        "answer": answer,
        "by_name": by_name,
        "deadline": record.deadline,
    } | {name: getattr(record.decision, name) for name in Decision.__slots__}
    if names == names_before:
        del fields["names"]
    return fields


def _json(value: Any) -> bytes:
    return orjson.dumps(value, default=_lists)


def _lists(array: NDArray[Any]) -> Any:
    if array.dtype.names is None:
        return array.tolist()
    return {name: array[name].tolist() for name in array.dtype.names}
