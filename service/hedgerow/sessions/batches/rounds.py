"""A batch's rounds as columns, whether they were sent as columns or as rows.

A kind reads them as arrays, which can tell that something is wrong but hardly what. So it does that
inside `explained_by`, which then reads the rounds one at a time, with the code that reads a single
request. A refusal is thus worded once, and names the first round at fault.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from hashlib import sha256
from typing import Any, TypeVar

import numpy as np
import orjson
from numpy.typing import NDArray

from hedgerow.errors import InvalidError
from hedgerow.learning.jit import Flags, Floats
from hedgerow.sessions.batches.cells import Cells, cells_of_lists, cells_of_objects
from hedgerow.sessions.fields import Input
from hedgerow.sessions.messages import own_message

T = TypeVar("T")

# A value for each round, with None for one that is absent. Objects may also come by name, and
# then a name that has a number in every round may have them in an array.
Column = list[Any] | dict[str, list[Any] | Floats]
Sent = Sequence[Input] | Mapping[str, Column]  # checked, but not yet against a kind


def count_of(sent: Sent) -> int:
    if not isinstance(sent, Mapping):
        return len(sent)
    lists = (column.values() if isinstance(column, dict) else [column] for column in sent.values())
    return next((len(one) for some in lists for one in some), 0)


def round_in(columns: Mapping[str, Column], t: int) -> dict[str, Any]:
    """The fields of one round. An object that came by name is absent if all of it is."""
    given = {}
    for field, column in columns.items():
        if isinstance(column, list):
            given[field] = column[t]
        else:
            by_name = {
                name: one[t] if isinstance(one, list) else one.item(t)
                for name, one in column.items()
            }
            given[field] = {name: one for name, one in by_name.items() if one is not None} or None
    return {field: value for field, value in given.items() if value is not None}


def require(is_right: object) -> None:
    """For use inside `Rounds.explained_by`."""
    if not is_right:
        raise InvalidError("rounds", "one of them cannot be read")


class Rounds:
    def __init__(self, sent: Sent, own: type[Input], kind: str) -> None:
        """`own` is a round as its `kind` states it."""
        self._count, self._own, self._kind = count_of(sent), own, kind
        self._columns = sent if isinstance(sent, Mapping) else _columns_of(sent)
        self._required = {name for name, info in own.model_fields.items() if info.is_required()}
        self._cells: dict[str, Cells] = {}

    def __len__(self) -> int:
        return self._count

    # As columns.

    def has(self, field: str) -> Flags:
        column, found = self._columns.get(field), np.zeros(len(self), bool)
        if isinstance(column, list):
            found[:] = [value is not None for value in column]
        elif column is not None:
            found[:] = field in self._required or self.cells(field).has_any()
        return found

    def values(self, field: str) -> list[Any]:
        """One for each round, or None."""
        column = self._columns.get(field, [None] * len(self))
        if isinstance(column, list):
            return column
        return [round_in({field: column}, t).get(field) for t in range(len(self))]

    def cells(self, field: str) -> Cells:
        if field not in self._cells:
            column = self._columns.get(field, {})
            self._cells[field] = (
                cells_of_objects(column)
                if isinstance(column, list)
                else cells_of_lists(column, len(self))
            )
        return self._cells[field]

    def table(self, field: str, places: Mapping[str, int]) -> Floats:
        """A row for each round and a column for each of `places`, with NaN where it has none."""
        cells = self.cells(field)
        require(cells.first_rounds().keys() <= places.keys())
        return cells.table(places)

    def stack(self, read: Callable[..., Any], *fields: str) -> NDArray[Any]:
        """A row for each round: what `read` makes of these fields. Rounds alike are read once."""
        if not self._columns.keys() & fields:
            return np.array([read(*[None] * len(fields))]).repeat(len(self), axis=0)
        known: dict[bytes, int] = {}
        rows, places = list[Any](), list[int]()
        for values in zip(*map(self.values, fields), strict=True):
            places.append(known.setdefault(orjson.dumps(values), len(rows)))
            if len(known) > len(rows):
                rows.append(read(*values))
        return np.array(rows)[places]

    # One at a time.

    def given(self, t: int) -> dict[str, Any]:
        by_name = (field for field in self._required if isinstance(self._columns.get(field), dict))
        return {field: {} for field in by_name} | round_in(self._columns, t)

    def _message(self, t: int) -> Any:
        return own_message(self.given(t), self._own, self._kind)

    @cached_property
    def messages(self) -> list[Any]:
        return _in_turn(range(len(self)), self._message)

    def read_each(self, read_one: Callable[[Any], T]) -> list[T]:
        messages = self.messages
        return _in_turn(range(len(self)), lambda t: read_one(messages[t]))

    def read_some(self, read_one: Callable[[Any], T], which: Flags) -> dict[int, T]:
        chosen = np.flatnonzero(which).tolist()
        read = _in_turn(chosen, lambda t: read_one(self._message(t)))
        return dict(zip(chosen, read, strict=True))

    @contextmanager
    def explained_by(self, read_one: Callable[[Any], object]) -> Iterator[None]:
        try:
            yield
        except InvalidError:
            self.read_each(read_one)
            raise

    # As a whole.

    def check_fields(self) -> None:
        """Refuse a field of another kind's, or the lack of one that this kind needs."""
        with self.explained_by(lambda _: None):
            others = self._columns.keys() - self._own.model_fields.keys()
            require(not any(self.has(field).any() for field in others))
            require(all(self.has(field).all() for field in self._required))

    def digest(self) -> bytes:
        """The same for rounds that say the same, as rows or as columns. Receipts store it."""
        digest = sha256()
        for field, column in sorted(self._columns.items()):
            if not (has := self.has(field)).any():
                continue
            digest.update(orjson.dumps((field, len(self))) + has.tobytes())
            if isinstance(column, dict) or set(map(type, column)) <= {dict, type(None)}:
                for part in self.cells(field).canonical():
                    digest.update(part)
            else:
                digest.update(orjson.dumps(column, option=orjson.OPT_SORT_KEYS))
        return digest.digest()


def _columns_of(rows: Sequence[Input]) -> dict[str, Column]:
    sent = [(vars(row), row.__pydantic_fields_set__) for row in rows]
    fields = sorted(set().union(*(named for _, named in sent)))
    return {
        field: [values[field] if field in named else None for values, named in sent]
        for field in fields
    }


def _in_turn(rounds: Iterable[int], read: Callable[[int], T]) -> list[T]:
    found = []
    for t in rounds:
        try:
            found.append(read(t))
        except InvalidError as error:
            raise error.within(f"rounds.{t}") from None
    return found
