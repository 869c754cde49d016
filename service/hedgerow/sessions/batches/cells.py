"""A field whose value is an object, such as `payoffs`, over all the rounds of a batch.

It is a sparse table: rounds may each have names of their own, and a dense one could then be
thousands of times larger than the request.
"""

import struct
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, compress, repeat
from math import nan
from operator import is_not
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from hedgerow.learning.jit import Floats

Places = NDArray[np.int64]


@dataclass(frozen=True)
class Cells:
    """But for `names`, each has an entry for each value that is not null, in no set order."""

    names: list[str]
    rounds: Places
    places: Places  # in `names`
    values: list[Any]
    numbers: Floats  # NaN for text or a list

    @classmethod
    def of_lists(cls, lists: Mapping[str, list[Any]], count: int) -> "Cells":
        lists = {name: one for name, one in lists.items() if any(map(is_not, one, repeat(None)))}
        values: list[Any] = []
        for one in lists.values():
            values += one
        rounds, places = np.tile(np.arange(count), len(lists)), np.arange(len(lists)).repeat(count)
        return cls._without_nulls(list(lists), rounds, places, values)

    @classmethod
    def of_objects(cls, objects: Sequence[dict[str, Any] | None]) -> "Cells":
        given = [one or {} for one in objects]
        keys, names = list(chain.from_iterable(given)), list(given[0])
        if len(keys) == len(names) * len(given) and keys == names * len(given):  # as is usual
            places = np.tile(np.arange(len(names)), len(given))
        else:
            known = {name: place for place, name in enumerate(dict.fromkeys(keys))}
            names, places = list(known), np.fromiter(map(known.__getitem__, keys), np.int64)
        rounds = np.arange(len(given)).repeat(list(map(len, given)))
        values = list(chain.from_iterable(map(dict.values, given)))
        return cls._without_nulls(names, rounds, places, values)

    @classmethod
    def _without_nulls(
        cls, names: list[str], rounds: Places, places: Places, values: list[Any]
    ) -> "Cells":
        if (numbers := _as_numbers(values)) is not None:
            return cls(names, rounds, places, values, numbers)
        given = list(map(is_not, values, repeat(None)))
        values, kept = list(compress(values, given)), np.frombuffer(bytes(given), bool)
        if (numbers := _as_numbers(values)) is None:
            numbers = np.array([nan if type(one) in (str, list) else one for one in values], float)
        return cls(names, rounds[kept], places[kept], values, numbers)

    def places_in(self, places: Mapping[str, int]) -> Places:
        """Where each cell's name is among these, or -1."""
        return np.array([places.get(name, -1) for name in self.names], np.int64)[self.places]

    def first_rounds(self) -> dict[str, int]:
        """The first round in which each name has a value, if it has any."""
        firsts = np.full(len(self.names), never := np.iinfo(np.int64).max)
        np.minimum.at(firsts, self.places, self.rounds)
        return {name: t for name, t in zip(self.names, firsts.tolist(), strict=True) if t != never}

    def canonical(self, count: int) -> Iterator[bytes]:
        """The same for equal tables, however they were sent."""
        used = np.bincount(self.places, minlength=len(self.names)).tolist()
        names = sorted(compress(self.names, used))
        keys = self.places_in({name: k for k, name in enumerate(names)}) * count + self.rounds
        order = keys.argsort(kind="stable")
        numbers = self.numbers[order]
        others = [self.values[k] for k in order[np.isnan(numbers)].tolist()]
        yield orjson.dumps((len(keys), names, others))
        if len(keys) < count * len(names):
            yield keys[order].astype("<i8", copy=False).tobytes()
        yield numbers.astype("<f8", copy=False).tobytes()


def _as_numbers(values: list[Any]) -> Floats | None:
    """Unlike NumPy, `struct` reads no text as a number, and it is twice as fast."""
    try:
        return np.frombuffer(struct.Struct(f"{len(values)}d").pack(*values))
    except struct.error:
        return None
