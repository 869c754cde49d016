"""A field whose value is an object, such as `payoffs`, over all the rounds of a batch.

It is a sparse table: rounds may each have names of their own, and a dense one could then be
thousands of times larger than the request.
"""

import struct
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, compress, repeat
from math import nan
from operator import is_not, itemgetter
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from hedgerow.learning.jit import Flags, Floats

Places = NDArray[np.int64]


def cells_of_lists(lists: Mapping[str, list[Any] | Floats], count: int) -> "Cells":
    if lists and all(isinstance(one, np.ndarray) for one in lists.values()):
        return _Full(list(lists), np.array(list(lists.values())))
    plain = {name: one if isinstance(one, list) else one.tolist() for name, one in lists.items()}
    plain = {name: one for name, one in plain.items() if any(map(is_not, one, repeat(None)))}
    values: list[Any] = []
    for one in plain.values():
        values += one
    rounds, places = np.tile(np.arange(count), len(plain)), np.arange(len(plain)).repeat(count)
    return _without_nulls(list(plain), count, rounds, places, values)


def cells_of_objects(objects: Sequence[dict[str, Any] | None]) -> "Cells":
    given, count = [one or {} for one in objects], len(objects)
    keys, names = list(chain.from_iterable(given)), list(given[0])
    values = list(chain.from_iterable(map(dict.values, given)))
    is_regular = names and len(keys) == len(names) * count and keys == names * count
    if is_regular and (numbers := as_numbers(values)) is not None:
        return _Full(names, numbers.reshape(count, -1).T)
    known = {name: place for place, name in enumerate(dict.fromkeys(keys))}
    places = np.fromiter(map(known.__getitem__, keys), np.int64)
    rounds = np.arange(count).repeat(list(map(len, given)))
    return _without_nulls(list(known), count, rounds, places, values)


def _without_nulls(
    names: list[str], count: int, rounds: Places, places: Places, values: list[Any]
) -> "Cells":
    given = list(map(is_not, values, repeat(None)))
    values, kept = list(compress(values, given)), np.frombuffer(bytes(given), bool)
    if (numbers := as_numbers(values)) is None:
        numbers = np.array([nan if type(one) in (str, list) else one for one in values], float)
    return Cells(names, count, rounds[kept], places[kept], values, numbers)


def as_numbers(values: list[Any]) -> Floats | None:
    """Unlike NumPy, `struct` reads no text as a number, and it is twice as fast."""
    try:
        return np.frombuffer(struct.Struct(f"{len(values)}d").pack(*values))
    except (struct.error, OverflowError):
        return None


@dataclass(eq=False)
class Cells:
    """From `rounds` on, each has an entry for each value that is not null, in no set order."""

    names: list[str]
    count: int  # of rounds
    rounds: Places
    places: Places  # in `names`
    values: list[Any]
    numbers: Floats  # NaN for text or a list

    def has_any(self) -> Flags:
        """For each round."""
        return np.bincount(self.rounds, minlength=self.count) > 0

    def places_in(self, places: Mapping[str, int]) -> Places:
        """Where each cell's name is among these, or -1."""
        return np.array([places.get(name, -1) for name in self.names], np.int64)[self.places]

    def table(self, places: Mapping[str, int]) -> Floats:
        """A row for each round and a column for each of `places`, which has every name in use."""
        table = np.full((self.count, len(places)), nan)
        table[self.rounds, self.places_in(places)] = self.numbers
        return table

    def others(self) -> Places:
        """The cells that hold no number."""
        return np.flatnonzero(np.isnan(self.numbers))

    def first_rounds(self) -> dict[str, int]:
        """The first round in which each name has a value, if it has any."""
        firsts = np.full(len(self.names), never := np.iinfo(np.int64).max)
        np.minimum.at(firsts, self.places, self.rounds)
        return {name: t for name, t in zip(self.names, firsts.tolist(), strict=True) if t != never}

    def canonical(self) -> Iterator[bytes]:
        """The same for equal tables, however they were sent."""
        names = sorted(self.first_rounds())
        keys = self.places_in({name: k for k, name in enumerate(names)}) * self.count + self.rounds
        order = keys.argsort(kind="stable")
        numbers = self.numbers[order]
        others = [self.values[k] for k in order[np.isnan(numbers)].tolist()]
        yield orjson.dumps((len(keys), names, others))
        if len(keys) < self.count * len(names):
            yield keys[order].astype("<i8", copy=False).tobytes()
        yield numbers.astype("<f8", copy=False).tobytes()


class _Full(Cells):
    """Every round has a number for every name, so the cells are seldom listed one by one."""

    def __init__(self, names: list[str], by_name: Floats) -> None:
        self.names, self.count, self._by_name = names, by_name.shape[1], by_name

    @cached_property
    def rounds(self) -> Places:  # type: ignore[override]
        return np.tile(np.arange(self.count), len(self.names))

    @cached_property
    def places(self) -> Places:  # type: ignore[override]
        return np.arange(len(self.names)).repeat(self.count)

    @cached_property
    def numbers(self) -> Floats:  # type: ignore[override]
        return self._by_name.ravel()

    @cached_property
    def values(self) -> list[Any]:  # type: ignore[override]
        return list(self.numbers.tolist())

    def has_any(self) -> Flags:
        return np.ones(self.count, bool)

    def table(self, places: Mapping[str, int]) -> Floats:
        table = np.full((self.count, len(places)), nan)
        table[:, [places[name] for name in self.names]] = self._by_name.T
        return table

    def others(self) -> Places:
        return np.empty(0, np.int64)

    def first_rounds(self) -> dict[str, int]:
        return dict.fromkeys(self.names, 0)

    def canonical(self) -> Iterator[bytes]:
        yield orjson.dumps((self._by_name.size, sorted(self.names), []))
        for _, row in sorted(zip(self.names, self._by_name, strict=True), key=itemgetter(0)):
            yield row.astype("<f8", copy=False).tobytes()
