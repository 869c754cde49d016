"""A batch's decisions as its caller sees them: a column for each field of a response."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hedgerow.learning.jit import Floats

VALUES_AT_ONCE = 4096  # that become Python objects


class Named(NamedTuple):
    """Numbers by name, with a row for each round. NaN where a round has none."""

    names: list[str]
    rows: Floats


Column = Named | NDArray[Any] | list[Any]  # a list has None where a round lacks the field


@dataclass(frozen=True)
class Responses:
    columns: dict[str, Column]

    @classmethod
    def of_rows(cls, rows: Sequence[Mapping[str, Any]]) -> "Responses":
        fields = dict.fromkeys(chain.from_iterable(rows))
        return cls({field: _column([row.get(field) for row in rows]) for field in fields})

    @classmethod
    def joined(cls, parts: Sequence["Responses"]) -> "Responses":
        """Parts that have the same fields and names, one after another."""
        fields = parts[0].columns
        return cls({field: _joined([part.columns[field] for part in parts]) for field in fields})

    @property
    def weights(self) -> Floats:
        weights = self.columns["weights"]
        assert isinstance(weights, Named)
        return weights.rows

    @property
    def held_back(self) -> int:
        return int(np.count_nonzero(np.asarray(self.columns.get("guard_held", []))))

    def __len__(self) -> int:
        return len(self.columns.get("guard_held", []))

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return chain.from_iterable(self.pages())

    def pages(self) -> Iterator[list[dict[str, Any]]]:
        """Each round's response, a few at a time, as every one spells out the names."""
        fields, columns = list(self.columns), self.columns.values()
        step = 1 + VALUES_AT_ONCE // (1 + sum(map(_width, columns)))
        for start in range(0, len(self), step):
            parts = [_values(column, slice(start, start + step)) for column in columns]
            page = [dict(zip(fields, row, strict=False)) for row in zip(*parts, strict=True)]
            if any(None in part for part in parts):
                page = [{key: one for key, one in row.items() if one is not None} for row in page]
            yield page


def _column(values: list[Any]) -> Column:
    if not isinstance(values[0], dict):
        return values
    names = list(dict.fromkeys(chain.from_iterable(values)))
    return Named(names, np.array([[one.get(name, np.nan) for name in names] for one in values]))


def _joined(parts: list[Any]) -> Column:
    if isinstance(parts[0], Named):
        return Named(parts[0].names, np.concatenate([part.rows for part in parts]))
    if all(isinstance(one, np.ndarray) and one.shape[1:] == parts[0].shape[1:] for one in parts):
        return np.concatenate(parts)
    return [value for part in parts for value in _values(part, slice(None))]


def _width(column: Column) -> int:
    return int(np.size(column.rows[0] if isinstance(column, Named) else column[0]))


def _values(column: Column, rounds: slice) -> list[Any]:
    if not isinstance(column, Named):
        return column[rounds] if isinstance(column, list) else list(column[rounds].tolist())
    names, rows = column.names, column.rows[rounds]
    values = [dict(zip(names, row, strict=False)) for row in rows.tolist()]
    for t, place in np.argwhere(np.isnan(rows)).tolist():
        del values[t][names[place]]
    return values
