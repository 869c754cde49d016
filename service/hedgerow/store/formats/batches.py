"""A batch's decisions as they are kept, and as JSON in either form.

They are kept as a map from each field to its column: a list as it is, or a map that describes an
array. Format 2 kept a list of condensed responses, and format 1 or an import the response's JSON.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import orjson

from hedgerow.sessions.batches import Named, Responses
from hedgerow.store.formats.responses import Condensed, expand

Packed = dict[str, Any]


def pack(responses: Responses, names: list[str]) -> Packed:
    """`names` are the roster's, which are stored apart."""
    return {field: _pack(column, names) for field, column in responses.columns.items()}


def _pack(column: Any, names: list[str]) -> Any:
    if isinstance(column, list):
        return column
    if not isinstance(column, Named):
        stored = column.astype(column.dtype.newbyteorder("<"), copy=False)
        return {"type": stored.dtype.str, "shape": column.shape, "data": stored.tobytes()}
    places = {name: place for place, name in enumerate(names)}
    return _pack(column.rows.T, names) | {"names": [places[name] for name in column.names]}


def unpack(packed: Packed | list[Condensed], names: list[str]) -> Responses:
    if isinstance(packed, list):
        return Responses.of_rows([expand(one, names) for one in packed])
    return Responses({field: _unpack(column, names) for field, column in packed.items()})


def _unpack(column: Any, names: list[str]) -> Any:
    if isinstance(column, list):
        return column
    array = np.frombuffer(column["data"], column["type"]).reshape(column["shape"])
    if "names" not in column:
        return array
    return Named([names[place] for place in column["names"]], array.T)


def as_rows(responses: Responses, progress: Mapping[str, Any]) -> Iterator[bytes]:
    yield b'{"decisions":['
    for k, page in enumerate(responses.pages()):
        yield b"," * (k > 0) + orjson.dumps(page)[1:-1]
    yield b"]," + orjson.dumps(progress)[1:]


def as_columns(responses: Responses, progress: Mapping[str, Any]) -> Iterator[bytes]:
    yield b'{"columns":'
    yield from _pieces(responses.columns)
    yield b"," + orjson.dumps(progress)[1:]


def _pieces(value: Any) -> Iterator[bytes]:
    if isinstance(value, Named):
        value = dict(zip(value.names, np.ascontiguousarray(value.rows.T), strict=True))
    if not isinstance(value, dict):
        yield orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)  # which writes NaN as null
        return
    yield b"{"
    for k, (name, column) in enumerate(value.items()):
        yield b"," * (k > 0) + orjson.dumps(name) + b":"
        yield from _pieces(column)
    yield b"}"
