"""A session's state in the stored format, version 3: a few sealed fields of one hash.

Arrays are split among the fields by how often they change, so that a write carries little. Each
row of a kind's `by_row` arrays is a field of its own, whose checksum is checked only when a worker
loads the session. The history is large, so its latest stretches wait in `learned`.

Reordering or changing a field of any record or table makes a new format. Then raise FORMAT,
freeze the old layouts in `older`, and add a fixture beside the old one's in the tests.
"""

import math
from collections.abc import Mapping
from functools import cache, lru_cache
from itertools import count, takewhile
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hedgerow.errors import NewerFormatError
from hedgerow.kinds import AnySession, open_session, parse_settings
from hedgerow.learning.jit import layout
from hedgerow.sessions.history import History
from hedgerow.sessions.state import State, Tally
from hedgerow.store.formats import checksum, older
from hedgerow.store.formats.checksum import FLOAT, HALF, array, reading, seal, unseal
from hedgerow.store.record_index import RecordIndex

FORMAT = 3
STAMP = b"%d" % FORMAT
FIELDS = ("format", "settings", "tree", "learned", "ledger", "history")  # as in `records.lua`
_ROW = "row:"  # then the array's name and the row's number

_tally = attrgetter(*Tally.__slots__)
_index = attrgetter(*RecordIndex.__slots__)
_IN_LEDGER = frozenset({"ledger", "held"})  # with a kind's `booked`, all that deciding changes


def pack_session(
    session: AnySession, learned: bool, whole: bool, index: RecordIndex | None = None
) -> dict[str, bytes]:
    """The fields that may have changed, rows aside. A plain decision changes only `ledger`."""
    state, history = session.state, session.state.history
    tally = _tally(state.tally)
    booked, steady, others = _split(session.booked, session.steady, *state.arrays)
    unfinished = history.low, history.low_time, history.latest
    counts = index and _index(index)
    fields = {"ledger": seal(_arrays(session, booked), tally, unfinished, counts)}
    with_history = history.changed or whole
    if learned or with_history:
        named = state.names, state.max_loss, state.texts, state.changed, state.renames
        fields["tree"] = seal(_arrays(session, steady), *named)
        fields["learned"] = seal(_arrays(session, others), *() if with_history else history.recent)
    if with_history:
        parts = history.stretches, history.weights, history.times
        fields["history"] = seal(*(one.tobytes() for one in parts), history.began, history.events)
    if whole:
        fields["format"] = STAMP
        fields["settings"] = seal(session.created.model_dump(mode="json"))
    return fields


@lru_cache(256)
def _split(booked: frozenset[str], steady: frozenset[str], *names: str) -> list[list[str]]:
    """The names of the arrays in `ledger`, in `tree` and in `learned`."""
    booked, present = booked | _IN_LEDGER, set(names)
    return [
        sorted(part) for part in (present & booked, present & steady, present - booked - steady)
    ]


def _arrays(session: AnySession, names: list[str]) -> dict[str, Any]:
    """Each one's type unless it is a table, its shape, and its bytes unless they are in rows."""
    arrays, by_row, packed = session.state.arrays, session.by_row, {}
    for name in names:
        dtype = (one := arrays[name]).dtype
        code = "<f8" if dtype is FLOAT else None if dtype.names else dtype.str
        packed[name] = code, one.shape, None if name in by_row else one.tobytes()
    return packed


def pack_rows(
    session: AnySession, stored: Mapping[str, bytes], whole: bool
) -> dict[str, bytes | None]:
    """The rows that differ from those `stored`, with None for each that is gone."""
    changes: dict[str, bytes | None] = {}
    if whole:
        changes = {field: None for field in stored if field.startswith(_ROW)}
    for name in session.by_row & session.state.arrays.keys():
        rows = session.state.arrays[name]
        for k in range(len(rows)) if whole else session.edited_rows(name):
            field, row = f"{_ROW}{name}:{k}", checksum.with_checksum(rows[k].tobytes())
            if whole or row != stored.get(field):
                changes[field] = row
        beyond = (f"{_ROW}{name}:{k}" for k in count(len(rows)))
        changes |= dict.fromkeys(takewhile(stored.__contains__, beyond))
    return changes


def unpack_session(fields: Mapping[str, bytes]) -> tuple[AnySession, RecordIndex]:
    with reading("format"):
        if (found := int(fields["format"])) > FORMAT:
            raise NewerFormatError(f"a newer release stored this session, in format {found}")
        if found < 1:
            raise ValueError("no such format")
    with reading("settings"):
        settings = parse_settings(*unseal(fields["settings"]))
    with reading("state"):
        if found == 1:
            state, index = older.unpack_state_1(fields), RecordIndex()
        else:
            layouts = older.LAYOUTS.get(found) or _layouts(settings.kind)
            state, index = _unpack_state(fields, layouts)
        if found < FORMAT:
            older.upgrade(settings, state, found)
        session = open_session(settings, state)
        if found < FORMAT and settings.wait is not None:
            index.timed = session.open_decisions
        return session, index


@cache
def _layouts(kind: str) -> older.Layouts:
    return {name: layout(record) for name, record in older.records(kind).items()}


def _unpack_state(fields: Mapping[str, bytes], layouts: older.Layouts) -> tuple[State, RecordIndex]:
    learned, *recent = unseal(fields["learned"])
    booked, tally, (low, low_time, latest), counts = unseal(fields["ledger"])
    steady, names, max_loss, *since = unseal(fields["tree"])
    stretches, weights, times, began, *events = unseal(fields["history"])
    arrays = {}
    for name, (code, shape, data) in (booked | steady | learned).items():
        dtype = code or layouts[name]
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
        events=events[0] if events else [],  # format 2 had none
    )
    for stretch in recent:
        history.append(stretch)
    return State(names, max_loss, arrays, Tally(*tally), history, *since), RecordIndex(*counts)


def _rows(fields: Mapping[str, bytes], name: str, dtype: Any, shape: list[int]) -> NDArray[Any]:
    rows = np.empty(shape, dtype)
    for k in range(len(rows) if math.prod(shape) else 0):
        row = np.frombuffer(checksum.checked(fields[f"{_ROW}{name}:{k}"]), dtype)
        rows[k] = row.reshape(shape[1:])
    return rows
