"""A session's past in a fixed number of points, thinned so that its low points survive."""

import struct
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hedgerow.learning.jit import Floats

CAPACITY = 200
RECENT = 8  # stretches that are stored apart, before the arrays are stored again
END, ADVANTAGE, LOW_ROUND, LOW = range(4)

_STRETCH, _HALF = struct.Struct("<6d"), np.dtype("<f2")  # its row and times, then its weights


@dataclass
class History:
    """Stretches of rounds, each with its last advantage and weights, and its lowest advantage.

    Times are seconds since the epoch, or 0 where unknown.
    """

    stretches: Floats
    weights: NDArray[np.float16]  # enough for a chart
    times: Floats  # of each stretch's low point, and of its end
    low: tuple[int, float] | None = None  # the round and advantage, in the unfinished stretch
    low_time: float = 0.0
    began: float = 0.0
    latest: float = 0.0  # when the advantage was last booked
    clock: float = 0.0  # the time of the operation in hand, which a server sets. Not stored
    changed: bool = False  # whether the arrays need storing
    events: list[dict[str, Any]] = field(default_factory=list)  # the latest changes
    recent: list[bytes] = field(default_factory=list)  # the stretches added since they were stored

    @classmethod
    def empty(cls, experts: int) -> "History":
        return cls.undated(np.zeros((0, 4)), np.zeros((0, experts), np.float16), None)

    @classmethod
    def undated(
        cls, stretches: Floats, weights: NDArray[np.float16], low: tuple[int, float] | None
    ) -> "History":
        return cls(stretches, weights, np.zeros((len(stretches), 2)), low)

    def date(self) -> None:
        """Note that the advantage was booked now. Servers' clocks differ, but time goes one way."""
        self.latest = max(self.latest, self.clock)

    def note(self, round_: int, type_: str, before: dict[str, Any], after: dict[str, Any]) -> None:
        """Record a change of `settings`, a `rename`, or a `correction` of a report."""
        self.date()
        event = {"type": type_, "round": round_, "time": self.latest or None}
        self.events = [*self.events[1 - CAPACITY :], event | {"before": before, "after": after}]
        self.changed = True

    def dip(self, round_: int, advantage: float) -> None:
        self.date()
        if self.low is None or advantage < self.low[1]:
            self.low, self.low_time = (round_, advantage), self.latest

    def add(self, round_: int, advantage: float, weights: Floats) -> None:
        self.dip(round_, advantage)
        if self.low is None or round_ < self._next_end():
            return
        stretch = _STRETCH.pack(round_, advantage, *self.low, self.low_time, self.latest)
        self.append(stretch + weights.astype(_HALF).tobytes())
        self.low = None

    def append(self, stretch: bytes) -> None:
        """Add a finished stretch, in the form that `recent` has."""
        if len(self.stretches) < CAPACITY:
            self.stretches, self.weights = _one_longer(self.stretches), _one_longer(self.weights)
            self.times = _one_longer(self.times)
        else:
            self._merge_shortest_pair()
        numbers = _STRETCH.unpack_from(stretch)
        self.stretches[-1], self.times[-1] = numbers[:4], numbers[4:]
        self.weights[-1] = np.frombuffer(stretch, _HALF, offset=_STRETCH.size)
        if len(self.recent) < RECENT:
            self.recent.append(stretch)
        else:
            self.changed = True

    def extend(self, first: int, advantages: Floats, weights: Floats) -> None:
        """Add consecutive rounds, to the same effect as one by one."""
        start = 0
        while start < len(advantages):
            stop = min(len(advantages), max(start, self._next_end() - first) + 1)
            lowest = start + int(advantages[start:stop].argmin())
            self.dip(first + lowest, float(advantages[lowest]))
            self.add(first + stop - 1, float(advantages[stop - 1]), weights[stop - 1])
            start = stop

    def _next_end(self) -> int:
        last = int(self.stretches[-1, END]) if len(self.stretches) else 0
        return last + 1 + last // CAPACITY

    def _merge_shortest_pair(self) -> None:
        """This leaves the last row free."""
        ends = np.concatenate([[0], self.stretches[:, END]])
        k = int((ends[2:] - ends[:-2]).argmin())
        if self.stretches[k, LOW] <= self.stretches[k + 1, LOW]:
            self.stretches[k + 1, LOW_ROUND:] = self.stretches[k, LOW_ROUND:]
            self.times[k + 1, 0] = self.times[k, 0]
        for rows in (self.stretches, self.weights, self.times):
            rows[k:-1] = rows[k + 1 :]

    def regroup(self, sources: list[int]) -> None:
        """Follow a change of experts. `sources` has each one's old place, or -1 if it is new."""
        self.weights = np.pad(self.weights, ((0, 0), (0, 1))).take(sources, axis=1)
        self.changed = True

    def series(self, names: list[str], rounds: int, advantage: float) -> dict[str, Any]:
        points = [(0, 0.0, self.began)]
        dated = np.hstack([self.stretches, self.times]).tolist()
        for end, value, low_round, low, low_time, end_time in dated:
            points += [(int(low_round), low, low_time), (int(end), value, end_time)]
        if self.low:
            points.append((*self.low, self.low_time))
        distinct: dict[tuple[int, float], float] = {}
        for round_, value, time in [*points, (rounds, advantage, self.latest)]:
            distinct.setdefault((round_, value), time)
        weights = self.weights.astype(float).round(3).T.tolist()
        return {
            "points": [
                {"round": round_, "advantage": value, "time": time or None}
                for (round_, value), time in distinct.items()
            ],
            "weight_rounds": self.stretches[:, END].astype(int).tolist(),
            "weight_times": [time or None for time in self.times[:, 1].tolist()],
            "weights": dict(zip(names, weights, strict=True)),
            "changes": self.events,
        }


def _one_longer(rows: NDArray[Any]) -> NDArray[Any]:
    return np.concatenate([rows, np.zeros((1, rows.shape[1]), rows.dtype)])
