"""Arrays from a snapshot's JSON, with none of NumPy's willingness to convert."""

from base64 import b64decode
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hedgerow.errors import InvalidError
from hedgerow.store.snapshots.schema import LARGEST


def table(saved: Any, dtype: np.dtype[Any], field: str) -> NDArray[Any]:
    names, kinds = dtype.names, {"f": float, "i": int, "u": int, "b": bool}
    if names is None:
        return array(saved, kinds[dtype.kind], field).astype(dtype, copy=False)
    if not isinstance(saved, dict) or saved.keys() != set(names):
        raise invalid(field, f"it must have the columns {', '.join(names)}")
    columns = [array(saved[name], kinds[dtype[name].kind], f"{field}.{name}") for name in names]
    if any(column.ndim != 1 or len(column) != len(columns[0]) for column in columns):
        raise invalid(field, "its columns must be lists of one length")
    records = np.zeros(len(columns[0]), dtype)
    for name, column in zip(names, columns, strict=True):
        records[name] = column
    return records


def array(saved: Any, kind: type, field: str) -> NDArray[Any]:
    lines = saved if isinstance(saved, list) and saved and isinstance(saved[0], list) else [saved]
    allowed, largest = ({float, int}, LARGEST) if kind is float else ({kind}, 2**53)
    is_block = set(map(type, lines)) == {list} and len(set(map(len, lines))) == 1
    if is_block and set(map(type, chain.from_iterable(lines))) <= allowed:
        with suppress(OverflowError):
            found: NDArray[Any] = np.array(saved, dtype=kind)
            if kind is bool or ((found >= -largest) & (found <= largest)).all():
                return found
    raise invalid(field, f"it must be an array of finite values of type {kind.__name__}")


def rows(saved: Any, dtype: np.dtype[Any], field: str) -> NDArray[Any]:
    try:
        data = bytearray()
        for row in saved["rows"]:
            data += b64decode(row, validate=True)
        found = np.frombuffer(data, dtype).reshape(saved["shape"])
        columns = [found[name] for name in dtype.names] if dtype.names else [found]
        ends = [float(end(initial=0)) for one in columns for end in (one.min, one.max)]
        if len(found) == len(saved["rows"]) and all(abs(end) <= LARGEST for end in ends):
            return found
    except (ValueError, TypeError, LookupError, OverflowError):
        pass
    raise invalid(field, "it must have a shape, and rows of finite values that fill it")


def invalid(field: str, detail: str) -> InvalidError:
    return InvalidError(field, detail, code="invalid_snapshot")
