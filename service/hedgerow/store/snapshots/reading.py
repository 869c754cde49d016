"""A snapshot as a session, checked as strictly as the requests that could have led to it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import ConfigDict, TypeAdapter

from hedgerow.config import Limits
from hedgerow.errors import InvalidError
from hedgerow.kinds import AnySession
from hedgerow.sessions import integrity
from hedgerow.sessions.fields import validated
from hedgerow.sessions.history import History
from hedgerow.sessions.state import Decision, State, Tally
from hedgerow.store.cached_session import digest
from hedgerow.store.formats import older, record_codec
from hedgerow.store.formats.responses import condense
from hedgerow.store.record_index import RecordIndex
from hedgerow.store.records import Open, Receipt
from hedgerow.store.snapshots import arrays, receipts
from hedgerow.store.snapshots.arrays import invalid
from hedgerow.store.snapshots.pieces import Pieces
from hedgerow.store.snapshots.schema import (
    FORMAT,
    Many,
    SavedDecision,
    SavedState,
    SavedTimes,
    Snapshot,
)
from hedgerow.store.snapshots.spool import Decisions, Spool

_RUN = TypeAdapter[list[SavedDecision]](Many[SavedDecision], config=ConfigDict(defer_build=True))


@dataclass(slots=True)
class Loaded:
    session: AnySession
    index: RecordIndex
    spool: Spool
    receipts: dict[str, tuple[Receipt, float]]  # by id, each with when it lapses


def load(head: Snapshot, pieces: Pieces, fresh: AnySession, limits: Limits) -> Loaded:
    """`fresh` is a new session with the snapshot's settings."""
    state, spool = _load_state(head, fresh), Spool()
    rosters = _Rosters(spool, state.names)
    number, wait_changed = 0, "wait" in state.changed
    for k, saved in enumerate(_saved_decisions(head, pieces)):
        field = f"open_decisions.{k}"
        limits.check("max_open_decisions", k + 1, "open_decisions")
        if (saved.deadline is None) != (fresh.settings.wait is None) and not wait_changed:
            raise invalid("open_decisions", "they have deadlines exactly if the session has a wait")
        if head.format > 1 and saved.number < number:
            raise invalid(field, "decisions share names, so they must stay in order of number")
        number = saved.number
        if saved.names is not None:
            rosters.turn_to(saved.names)
        record = _load_decision(saved, rosters, field)
        if head.format < FORMAT:
            with _upgrading(field, head.format):
                fresh.upgrade_decision(record.decision, head.format)
        spool.add(saved.decision_id, record_codec.pack_open(record))
    session = integrity.restore(fresh, state, Decisions(spool, fresh.settings.kind))
    limits.check_receipt_seconds(session.settings.receipt_seconds)
    if len(head.correctable) > session.correctable:
        raise invalid("correctable", f"this kind keeps {session.correctable} at most")
    index, settled = rosters.index(state.names), receipts.load(head.receipts, spool.entries)
    index.kept_until = max((lapse_at for _, lapse_at in settled.values()), default=0.0)
    index.correctable = receipts.load_correctable(head.correctable)
    return Loaded(session, index, spool, settled)


def _saved_decisions(head: Snapshot, pieces: Pieces) -> Iterator[SavedDecision]:
    yield from head.open_decisions  # there are some only if its key was spelt with escapes
    before = 0
    for text in pieces.runs():
        try:
            run = validated(_RUN.validate_json, text, root="0")
        except InvalidError as error:
            index, dot, rest = str(error.field).partition(".")
            field = f"open_decisions.{before + int(index)}{dot}{rest}"
            raise InvalidError(field, error.detail) from None
        yield from run
        before += len(run)


class _Rosters:
    """Numbers the lists of names as they come, and puts each on the spool once."""

    def __init__(self, spool: Spool, names: list[str]) -> None:
        self._spool, self._numbers = spool, dict[str, int]()
        self.names, self.number = names, self._number(names)

    def turn_to(self, names: list[str]) -> None:
        if names != self.names:
            self.names, self.number = names, self._number(names)

    def _number(self, names: list[str]) -> int:
        blob = record_codec.pack_roster(names)
        # Downward, since the state's own comes first and later rosters will count up from it.
        number = self._numbers.setdefault(digest(blob), 2**30 - len(self._numbers))
        if number not in self._spool.rosters:
            self._spool.add_roster(number, blob)
        return number

    def index(self, names: list[str]) -> RecordIndex:
        current = self._number(names)
        count = sum(entry.roster == current for entry in self._spool.entries.values())
        timed = sum(entry.deadline is not None for entry in self._spool.entries.values())
        return RecordIndex(current, count > 0, count, self._spool.mark(), timed)


def _load_state(snapshot: Snapshot, fresh: AnySession) -> State:
    saved, like = snapshot.state, {name: one.dtype for name, one in fresh.state.arrays.items()}
    version = snapshot.format
    types = older.LAYOUTS.get(version) or like | fresh.later
    by_row = older.BY_ROW.get(version, fresh.by_row)
    tables = {}
    for name, one in saved.arrays.items():
        read = arrays.rows if name in by_row else arrays.table
        tables[name] = read(one, types.get(name, np.dtype(float)), f"state.arrays.{name[:128]}")
    saved.arrays.clear()  # they are several times as large in this form
    tally, history = Tally(**dict(saved.tally)), _load_history(saved, snapshot.times)
    since = saved.texts, saved.changed, [list(one) for one in saved.renames]
    state = State(saved.names, saved.max_loss, tables, tally, history, *since)
    if version < FORMAT:
        with _upgrading("state", version):
            older.upgrade(fresh.settings, state, version)
    if state.arrays.keys() & fresh.later.keys():
        like |= fresh.later
    if {name: one.dtype for name, one in state.arrays.items()} != like:
        raise invalid("state.arrays", f"it must hold {', '.join(sorted(like))}")
    for name, one in state.arrays.items():
        if one.shape == (0,) and name in fresh.state.arrays:  # JSON cannot say how wide no rows are
            state.arrays[name] = one.reshape(0, *fresh.state.arrays[name].shape[1:])
    return state


def _load_history(saved: SavedState, times: SavedTimes | None) -> History:
    history = History.empty(len(saved.names))
    if saved.history.stretches or saved.history.weights:
        weights = arrays.array(saved.history.weights, float, "state.history").astype(np.float16)
        stretches = arrays.array(saved.history.stretches, float, "state.history")
        history = History.undated(stretches, weights, None)
    history.low = saved.history.low
    history.events = [event.model_dump() for event in saved.history.events]
    if times is not None:
        history.times = np.array(times.stretches, float).reshape(-1, 2)
        history.began, history.low_time, history.latest = times.began, times.low, times.latest
        dates = [times.began, *history.times.flat, *[times.low] * bool(history.low), times.latest]
        if len(history.times) != len(history.stretches) or dates != sorted(dates):
            raise invalid("times", "they must date each bucket of the history, in order")
    return history


@contextmanager
def _upgrading(field: str, version: int) -> Iterator[None]:
    """A migration comes before the checks, so it may meet anything."""
    try:
        yield
    except (ValueError, TypeError, LookupError, ArithmeticError):
        raise invalid(field, f"this is not what format {version} held; export it again") from None


def _load_decision(saved: SavedDecision, rosters: _Rosters, field: str) -> Open:
    names = rosters.names
    decision = Decision(
        saved.number,
        names,
        np.array(saved.awake, dtype=bool),
        arrays.array(saved.points, float, f"{field}.points"),
        np.array(saved.weights),
        arrays.array(saved.places, float, f"{field}.places"),
        saved.share,
        saved.worst,
        saved.fee,
        saved.notes,
        saved.held_before,
        {name: np.array(values, float) for name, values in saved.arrays.items()},
    )
    if not names or len(decision.points) != len(names) or len(decision.places) != 2:
        raise invalid(field, "its arrays have the wrong sizes")
    answer = {name: value for name, value in saved.answer.items() if name != "decision_id"}
    for name in saved.by_name:
        values: Any = answer.get(name, [])
        values = saved.weights if values is None else values
        if not isinstance(values, list) or len(values) != len(names):
            raise invalid(f"{field}.by_name", "each of these must have a number for each name")
        answer[name] = dict(zip(names, values, strict=True))
    request = bytes.fromhex(saved.request)
    return Open(request, condense(answer, names), rosters.number, saved.deadline, decision)
