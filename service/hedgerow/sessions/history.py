"""A session's past in a fixed number of points, thinned so that its low points survive."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hedgerow.learning.jit import Floats

CAPACITY = 200
END, ADVANTAGE, LOW_ROUND, LOW = range(4)


@dataclass
class History:
    """Stretches of rounds, each with its last advantage and weights, and its lowest advantage."""

    stretches: Floats
    weights: NDArray[np.float16]  # enough for a chart
    low: tuple[int, float] | None = None  # the round and advantage, in the unfinished stretch
    changed: bool = False  # whether the two arrays need storing

    @classmethod
    def empty(cls, experts: int) -> "History":
        return cls(np.zeros((0, 4)), np.zeros((0, experts), np.float16))

    def dip(self, round_: int, advantage: float) -> None:
        if self.low is None or advantage < self.low[1]:
            self.low = (round_, advantage)

    def add(self, round_: int, advantage: float, weights: Floats) -> None:
        self.dip(round_, advantage)
        if self.low is None or round_ < self._next_end():
            return
        if len(self.stretches) < CAPACITY:
            self.stretches, self.weights = _one_longer(self.stretches), _one_longer(self.weights)
        else:
            self._merge_shortest_pair()
        self.stretches[-1], self.weights[-1] = (round_, advantage, *self.low), weights
        self.low, self.changed = None, True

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
        self.stretches[k:-1], self.weights[k:-1] = self.stretches[k + 1 :], self.weights[k + 1 :]

    def regroup(self, sources: list[int]) -> None:
        """Follow a change of experts. `sources` has each one's old place, or -1 if it is new."""
        self.weights = np.pad(self.weights, ((0, 0), (0, 1))).take(sources, axis=1)
        self.changed = True

    def series(self, names: list[str], rounds: int, advantage: float) -> dict[str, Any]:
        points = [(0, 0.0)]
        for end, value, low_round, low in self.stretches.tolist():
            points += [(int(low_round), low), (int(end), value)]
        points += [self.low or points[-1], (rounds, advantage)]
        distinct = dict.fromkeys(points)
        weights = self.weights.astype(float).round(3).T.tolist()
        return {
            "points": [{"round": round_, "advantage": value} for round_, value in distinct],
            "weight_rounds": self.stretches[:, END].astype(int).tolist(),
            "weights": dict(zip(names, weights, strict=True)),
        }


def _one_longer(rows: NDArray[Any]) -> NDArray[Any]:
    return np.concatenate([rows, np.zeros((1, rows.shape[1]), rows.dtype)])
