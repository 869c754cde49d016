"""Forecasts in NumPy's and pandas' types: sent as lists, and given back as they came.

The service matches numbers by position, so labelled ones are first put in one order.
"""

import sys
from collections.abc import Mapping
from typing import Any

from hedgerow_client._errors import invalid
from hedgerow_client._values import as_list, as_text, is_array, is_labelled, is_missing, is_table


class Forecasts:
    """A mapping by expert, or a DataFrame with a column for each, or for each and each quantile."""

    def __init__(self, given: Any) -> None:
        if is_table(given):
            names = (name[0] if isinstance(name, tuple) else name for name in given.columns)
            given = {name: given[name] for name in dict.fromkeys(names)}
        elif is_labelled(given):
            given = {name: None if is_missing(one) else one for name, one in given.items()}
        self.sent, self.like = given, None
        if isinstance(given, Mapping):
            arrays = [one for one in given.values() if _has_rows(one)]
            self.like = next(filter(is_labelled, arrays), arrays[0] if arrays else None)
            self.sent = {
                as_text(name, "forecasts"): self._read(name, given[name]) for name in given
            }

    def _read(self, name: Any, forecast: Any) -> Any:
        if not _has_rows(forecast):
            return forecast
        values = _with_nulls(as_list(_aligned(forecast, self.like, f"forecasts.{name}")))
        return None if values and _is_blank(values) else values

    def blend(self, values: Any) -> Any:
        like = self.like
        if like is None or not isinstance(values, list):
            return values
        if not is_labelled(like):
            return sys.modules["numpy"].array(values)
        pandas = sys.modules["pandas"]
        if is_table(like):
            return pandas.DataFrame(values, index=like.index, columns=like.columns)
        return pandas.Series(values, index=like.index, name="forecast")


def read_outcome(outcome: Any, forecast: Any = None) -> Any:
    """NaN in an array, or a label that is left out, is an outcome that will never be known."""
    if not _has_rows(outcome):
        return outcome
    if is_table(outcome) and len(outcome.columns) == 1:
        outcome = outcome[outcome.columns[0]]
    return _with_nulls(as_list(_aligned(outcome, forecast, "outcome", whole=False)))


def _has_rows(value: Any) -> bool:
    return is_array(value) and getattr(value, "ndim", 1) > 0


def _aligned(given: Any, like: Any, field: str, whole: bool = True) -> Any:
    if not (is_labelled(given) and is_labelled(like)):
        return given
    for axis, (own, wanted) in enumerate(zip(given.axes, like.axes, strict=False)):
        if own.equals(wanted):
            continue
        if (whole and len(own) != len(wanted)) or not (own.is_unique and own.isin(wanted).all()):
            raise invalid(
                field,
                f"its {('index differs', 'columns differ')[axis]} from the forecast's; "
                "reindex it, or pass its to_numpy() to match by position",
            )
        given = given.reindex(**{("index", "columns")[axis]: wanted})
    return given


def _with_nulls(values: Any) -> Any:
    if isinstance(values, list):
        return [_with_nulls(one) for one in values]
    return None if is_missing(values) else values


def _is_blank(values: Any) -> bool:
    return all(map(_is_blank, values)) if isinstance(values, list) else values is None
