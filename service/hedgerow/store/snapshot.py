"""The snapshot format, version 2: a whole session as JSON, with its open decisions."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import Annotated, Any, Literal

import numpy as np
import orjson
from numpy.typing import NDArray
from pydantic import AfterValidator, Field

from hedgerow.errors import InvalidError
from hedgerow.kinds import AnySession, AnySettings
from hedgerow.sessions import integrity
from hedgerow.sessions.fields import Flag, Id, Input, Name, Number, let_threads_run
from hedgerow.sessions.history import History
from hedgerow.sessions.state import Decision, State, Tally
from hedgerow.store import format1
from hedgerow.store.records import Open

FORMAT = 2
LARGEST = 1e150

Real = Annotated[float, Field(strict=True, ge=-LARGEST, le=LARGEST, allow_inf_nan=False)]
Size = Annotated[Real, Field(ge=0)]
Share = Annotated[float, Field(strict=True, ge=0, le=1)]
Count = Annotated[int, Field(strict=True, ge=0, le=2**53)]


class SavedTally(Input):
    seed: Count
    decisions: Count
    held_back: Count
    expired: Count
    clipped: Count
    clipped_away: Real
    last_trade: Count


class SavedHistory(Input):
    stretches: list[list[Real]]
    weights: list[list[Share]]
    low: tuple[Count, Real] | None


class SavedState(Input):
    names: list[Name]
    max_loss: Size
    tally: SavedTally
    arrays: dict[str, Any] = Field(description="A table is an object with a list for each column.")
    history: SavedHistory
    texts: dict[str, list[str]] = Field(default_factory=dict)


class SavedTimes(Input):
    """The history's dates, in seconds since the epoch, or 0 where unknown."""

    began: Size
    stretches: list[tuple[Size, Size]]
    low: Size
    latest: Size


class SavedDecision(Input):
    decision_id: Id
    request: Annotated[str, Field(pattern="^[0-9a-f]{24}$")]
    answer: dict[str, str | Flag | Literal[-1, 0, 1] | Real | list[Real] | dict[str, Real]]
    deadline: Size | None
    number: Count
    names: list[Name]
    awake: list[Flag]
    points: list[list[Number]]
    weights: list[Share]
    places: list[list[Number]]
    share: Share
    worst: Size
    fee: Size
    notes: dict[Name, Real]
    held_before: list[Annotated[Real, Field(ge=-1, le=1)]]
    arrays: dict[Name, list[Real]] = Field(default_factory=dict)
    context: dict[str, Flag | Real | str] | None = None


class Snapshot(Input):
    """Keep it as it is: an import checks that its parts agree."""

    format: Annotated[int, Field(strict=True, ge=1, le=FORMAT)]
    settings: AnySettings
    state: SavedState
    times: SavedTimes | None = None
    open_decisions: Annotated[
        list[Annotated[SavedDecision, AfterValidator(let_threads_run)]], Field(fail_fast=True)
    ]


def dump(session: AnySession, records: dict[str, Open]) -> bytes:
    state = session.state
    return orjson.dumps(
        {
            "format": FORMAT,
            "settings": session.settings.model_dump(mode="json"),
            "state": {
                "names": state.names,
                "max_loss": state.max_loss,
                "tally": asdict(state.tally),
                "arrays": state.arrays,
                "history": {
                    "stretches": state.history.stretches,
                    "weights": state.history.weights,
                    "low": state.history.low,
                },
                "texts": state.texts,
            },
            "times": {
                "began": state.history.began,
                "stretches": state.history.times,
                "low": state.history.low_time,
                "latest": state.history.latest,
            },
            "open_decisions": [_dump_decision(id_, record) for id_, record in records.items()],
        },
        default=_dump_array,
    )


def _dump_decision(decision_id: str, record: Open) -> orjson.Fragment:
    fields = {
        "decision_id": decision_id,
        "request": record.request.hex(),
        "answer": orjson.Fragment(record.answer),
        "deadline": record.deadline,
    } | {name: getattr(record.decision, name) for name in Decision.__slots__}
    return orjson.Fragment(orjson.dumps(fields, default=_dump_array))


def _dump_array(array: NDArray[Any]) -> Any:
    if array.dtype.names is None:
        return array.tolist()
    return {name: array[name].tolist() for name in array.dtype.names}


def load(snapshot: Snapshot, fresh: AnySession) -> tuple[AnySession, dict[str, Open]]:
    """The session and open decisions in a snapshot. `fresh` is a new session with its settings."""
    state = _load_state(snapshot, fresh)
    records = {
        one.decision_id: _load_decision(one, f"open_decisions.{k}")
        for k, one in enumerate(snapshot.open_decisions)
    }
    if snapshot.format == 1:
        with _upgrading("open_decisions"):
            for record in records.values():
                fresh.upgrade_decision(record.decision)
    if any((one.deadline is None) != (fresh.settings.wait is None) for one in records.values()):
        raise _invalid("open_decisions", "they have deadlines exactly if the session has a wait")
    return integrity.restore(fresh, state, [one.decision for one in records.values()]), records


def _load_state(snapshot: Snapshot, fresh: AnySession) -> State:
    saved, like = snapshot.state, {name: one.dtype for name, one in fresh.state.arrays.items()}
    types = like | format1.TABLES if snapshot.format == 1 else like
    arrays = {
        name: _table(one, types.get(name, np.dtype(float)), f"state.arrays.{name[:128]}")
        for name, one in saved.arrays.items()
    }
    tally, history = Tally(**dict(saved.tally)), _load_history(saved, snapshot.times)
    state = State(saved.names, saved.max_loss, arrays, tally, history, saved.texts)
    if snapshot.format == 1:
        with _upgrading("state"):
            format1.upgrade(fresh.settings, state)
    if {name: one.dtype for name, one in state.arrays.items()} != like:
        raise _invalid("state.arrays", f"it must hold {', '.join(sorted(like))}")
    for name, one in state.arrays.items():
        if one.shape == (0,):  # JSON cannot say how wide no rows are
            state.arrays[name] = one.reshape(0, *fresh.state.arrays[name].shape[1:])
    return state


def _load_history(saved: SavedState, times: SavedTimes | None) -> History:
    history = History.empty(len(saved.names))
    if saved.history.stretches or saved.history.weights:
        weights = _array(saved.history.weights, float, "state.history").astype(np.float16)
        stretches = _array(saved.history.stretches, float, "state.history")
        history = History.undated(stretches, weights, None)
    history.low = saved.history.low
    if times is not None:
        history.times = np.array(times.stretches, float).reshape(-1, 2)
        history.began, history.low_time, history.latest = times.began, times.low, times.latest
        dates = [times.began, *history.times.flat, *[times.low] * bool(history.low), times.latest]
        if len(history.times) != len(history.stretches) or dates != sorted(dates):
            raise _invalid("times", "they must date each stretch of the history, in order")
    return history


@contextmanager
def _upgrading(field: str) -> Iterator[None]:
    """A migration comes before the checks, so it may meet anything."""
    try:
        yield
    except (ValueError, TypeError, LookupError, ArithmeticError):
        raise _invalid(field, "this is not what format 1 held; export it again") from None


def _load_decision(saved: SavedDecision, field: str) -> Open:
    decision = Decision(
        saved.number,
        saved.names,
        np.array(saved.awake, dtype=bool),
        _array(saved.points, float, f"{field}.points"),
        np.array(saved.weights),
        _array(saved.places, float, f"{field}.places"),
        saved.share,
        saved.worst,
        saved.fee,
        saved.notes,
        saved.held_before,
        {name: np.array(values, float) for name, values in saved.arrays.items()},
        saved.context,
    )
    return Open(bytes.fromhex(saved.request), orjson.dumps(saved.answer), saved.deadline, decision)


def _table(saved: Any, dtype: np.dtype[Any], field: str) -> NDArray[Any]:
    names, kinds = dtype.names, {"f": float, "i": int, "u": int, "b": bool}
    if names is None:
        return _array(saved, kinds[dtype.kind], field).astype(dtype, copy=False)
    if not isinstance(saved, dict) or saved.keys() != set(names):
        raise _invalid(field, f"it must have the columns {', '.join(names)}")
    columns = [_array(saved[name], kinds[dtype[name].kind], f"{field}.{name}") for name in names]
    if any(column.ndim != 1 or len(column) != len(columns[0]) for column in columns):
        raise _invalid(field, "its columns must be lists of one length")
    array = np.zeros(len(columns[0]), dtype)
    for name, column in zip(names, columns, strict=True):
        array[name] = column
    return array


def _array(saved: Any, kind: type, field: str) -> NDArray[Any]:
    """An array from nested lists, with none of NumPy's willingness to convert."""
    rows = saved if isinstance(saved, list) and saved and isinstance(saved[0], list) else [saved]
    allowed, largest = ({float, int}, LARGEST) if kind is float else ({kind}, 2**53)
    for row in rows:
        fits = isinstance(row, list) and len(row) == len(rows[0])
        if not fits or not all(type(cell) in allowed and abs(cell) <= largest for cell in row):
            raise _invalid(field, f"it must be an array of finite values of type {kind.__name__}")
    return np.array(saved, dtype=kind)


def _invalid(field: str, detail: str) -> InvalidError:
    return InvalidError(field, detail, code="invalid_snapshot")
