"""A batch sent as columns. Their model is made from a round's, so no kind states its fields twice.

A fault in a value is named by its round, as in rows. A fault in the shape is named by its column.
"""

from collections.abc import Callable, Iterator
from operator import countOf
from types import NoneType
from typing import Annotated, Any, get_args, get_origin

import numpy as np
from pydantic import (
    Discriminator,
    Field,
    Tag,
    ValidationError,
    ValidationInfo,
    WrapValidator,
    create_model,
)

from hedgerow.errors import InvalidError
from hedgerow.kinds import Round
from hedgerow.learning.jit import Floats
from hedgerow.sessions.batches import count_of
from hedgerow.sessions.batches.cells import as_numbers
from hedgerow.sessions.batches.rounds import Column, round_in
from hedgerow.sessions.fields import _BRANCH, Input, PrivateKeys, validated
from hedgerow.sessions.merging import parts

_LIST, _BY_NAME = Tag(f"{_BRANCH}list"), Tag(f"{_BRANCH}by name")
_EITHER = Discriminator(lambda column: (_BY_NAME if isinstance(column, dict) else _LIST).tag)
_AS_LIST = "must be a list with a value for each round, and null for one that is absent"


def _list_of(value: Any) -> Any:
    nullable = value if NoneType in parts(value) else value | None
    return Annotated[list[nullable], Field(fail_fast=True)]  # type: ignore[valid-type]


_TYPES: dict[str, Any] = {field: info.annotation for field, info in Round.model_fields.items()}
_OBJECTS = {
    field: get_args(part)
    for field, one in _TYPES.items()
    for part in parts(one)
    if get_origin(part) is dict
}


def _column(field: str) -> Any:
    column = _list_of(_TYPES[field])
    if field in _OBJECTS:
        name, value = _OBJECTS[field]
        by_name = Annotated[dict[name, _list_of(value)], Field(fail_fast=True), _BY_NAME]  # type: ignore[misc, valid-type]
        column = Annotated[by_name | Annotated[column, _LIST], _EITHER]
    return column | None, Field(default=None, description=Round.model_fields[field].description)


_Model: Any = create_model(
    "Columns",
    __base__=Input,
    __doc__="A round's fields, with a list where a round has one value, and null for one that is "
    "absent. The lists are all of one length.",
    **{field: _column(field) for field in _TYPES},
)


def _lists(columns: dict[str, Any]) -> Iterator[tuple[str, str, Any]]:
    """Each list, with the field that a refusal has for it, and the words."""
    for field, column in columns.items():
        path = f"columns.{field}"
        if not (field in _OBJECTS and isinstance(column, dict)):
            yield path, path, column
            continue
        is_private = PrivateKeys in parts(_TYPES[field])
        for k, (name, one) in enumerate(column.items(), 1):
            own = f"{path}.{name[:128]}"
            yield (path, f"list {k} of {path}", one) if is_private else (own, own, one)


def _check_shape(columns: dict[str, Any]) -> None:
    first, count = "", 0
    for field, words, column in _lists(columns):
        subject = "it" if words == field else words
        if not isinstance(column, list):
            raise InvalidError(field, f"{subject} {_AS_LIST}")
        if not first:
            first, count = words, len(column)
        if len(column) != count:
            raise InvalidError(
                field,
                f"{subject} has a length of {len(column):,}, but {first} has {count:,}; give every "
                "column a value for each round, with null for one that is absent",
                code="unequal_columns",
            )
    if not count:
        raise InvalidError("columns", "they hold no rounds; send a list with a value for each")


def _read(sent: Any, validate: Callable[[Any], Any], info: ValidationInfo) -> dict[str, Column]:
    if not isinstance(sent, dict):
        raise InvalidError("columns", 'must be an object, such as {"outcome": [0.5, -1]}')
    columns = {field: column for field, column in sent.items() if column is not None}
    for field in sorted(sent.keys() - _TYPES.keys()):
        fix = "a round has no such field; check its spelling"
        raise InvalidError(f"columns.{field[:128]}", fix)
    _check_shape(columns)
    if info.context:
        info.context[0].check("max_batch_rounds", count_of(columns), "columns")
    # Every rule for a number is a range, so an array's ends can stand in for it.
    named = (field for field in columns.keys() & _OBJECTS if isinstance(columns[field], dict))
    arrays = {field: _arrays(field, columns[field]) for field in named}
    ends = {field: columns[field] | _ends(by_name) for field, by_name in arrays.items()}
    try:
        checked = vars(validate(columns | ends))
    except ValidationError as error:
        raise _refusal(columns, error) from None
    for field, by_name in arrays.items():
        checked[field] |= by_name
    return {field: checked[field] for field in columns}


def _arrays(field: str, lists: dict[str, list[Any]]) -> dict[str, Floats]:
    """Those lists that hold only numbers. A boolean counts as one only where it may be sent."""
    arrays, takes_flags = {}, bool in parts(_OBJECTS[field][1])
    for name, values in lists.items():
        numbers = as_numbers(values)
        if numbers is not None and (takes_flags or not countOf(map(type, values), bool)):
            arrays[name] = numbers
    return {name: one for name, one in arrays.items() if not np.isnan(one).any()}


def _ends(arrays: dict[str, Floats]) -> dict[str, list[float]]:
    return {name: [float(one.min()), float(one.max())] for name, one in arrays.items()}


def _refusal(columns: dict[str, Column], error: ValidationError) -> InvalidError:
    """That of the first round at fault, as if it had been sent as a row."""
    for t in range(count_of(columns)):
        try:
            validated(Round.model_validate, round_in(columns, t))
        except InvalidError as refusal:
            return refusal.within(f"rounds.{t}")
    fix = "a name here is empty, too long, or holds control characters"  # and has no value
    return InvalidError(f"columns.{error.errors(include_input=False)[0]['loc'][0]}", fix)


Columns = Annotated[_Model, WrapValidator(_read)]
