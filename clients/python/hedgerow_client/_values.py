"""Callers' values as JSON. NumPy's and pandas' are known by their methods, and never imported."""

import json
import numbers
import uuid
from datetime import date
from typing import Any

from hedgerow_client._errors import invalid

Id = str | int | uuid.UUID | date


def new_id() -> str:
    return uuid.uuid4().hex


def as_text(id: Any, field: str) -> str:
    """An id as the service knows it. Dates and times are in ISO 8601."""
    if isinstance(id, str):
        return id
    if not is_missing(id):
        if isinstance(id, date):
            return id.isoformat()
        if isinstance(id, uuid.UUID | numbers.Integral) or _is_numpy_time(id):
            return str(id)
    raise invalid(field, f"use text, an integer, a UUID, a date or a time, not {_named(id)}")


def _is_numpy_time(value: Any) -> bool:
    return type(value).__name__ == "datetime64"


def _named(value: Any) -> str:
    return "a missing value" if is_missing(value) else f"a {type(value).__name__}"


def is_missing(value: Any) -> bool:
    """None, NaN, NaT or NA."""
    if value is None or type(value).__name__ == "NAType":
        return True
    return not hasattr(value, "__len__") and bool(value != value)


def is_table(value: Any) -> bool:
    return hasattr(value, "columns")


def is_array(value: Any) -> bool:
    return hasattr(value, "__array__") and hasattr(value, "__len__")


def is_labelled(value: Any) -> bool:
    """Whether it is a pandas Series or DataFrame."""
    return hasattr(value, "reindex")


def as_list(array: Any) -> Any:
    """An array's, a Series' or a DataFrame's values, without their labels."""
    return (array if hasattr(array, "flat") else array.to_numpy()).tolist()


def encode(body: Any) -> str:
    try:
        return json.dumps(body, default=_plain, separators=(",", ":"))
    except (TypeError, ValueError) as error:
        raise invalid("body", f"it cannot be sent as JSON: {error}") from None


def _plain(value: Any) -> Any:
    if hasattr(value, "keys"):
        plain = {as_text(key, "a key"): one for key, one in value.items()}
        if len(plain) < len(value.keys()):
            raise ValueError("a label comes twice; give each one value")
        return plain
    if is_missing(value) and not isinstance(value, numbers.Number):
        return None
    if isinstance(value, date | uuid.UUID) or _is_numpy_time(value):
        return as_text(value, "body")
    if hasattr(value, "tolist"):
        return value.tolist()
    if hasattr(value, "__iter__"):
        return list(value)
    if hasattr(value, "__float__"):
        return float(value)
    raise TypeError(f"{_named(value)} is neither a number nor text")
