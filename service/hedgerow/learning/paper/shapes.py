"""The shapes of the COMBINE tree, as lists of branches with children before parents."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from hedgerow.learning.model import BASELINE


@dataclass(frozen=True)
class Branch:
    left: int
    right: int
    window: float
    z: float | None = None  # None shares what the others leave of the budget
    weight: float = 1.0  # in that sharing


def chain(leaves: Iterable[tuple[int, float]], windows: Iterable[float]) -> list[Branch]:
    """Boost the baseline with each (leaf, weight) in turn, over windows from large to small."""
    inputs = [(*item, window) for item in leaves for window in windows]
    inputs.sort(key=lambda item: -item[2])
    # Row -1 is the baseline, so each node's left input is simply the row before it.
    return [
        Branch(k - 1, right, window, weight=weight)
        for k, (right, weight, window) in enumerate(inputs)
    ]


def balanced(leaves: Sequence[int], window: float) -> list[Branch]:
    """Pair off the baseline and the leaves, level by level."""
    branches: list[Branch] = []
    level = [BASELINE, *leaves]
    while len(level) > 1:
        first = len(branches)
        branches += [Branch(*pair, window) for pair in zip(level[::2], level[1::2], strict=False)]
        level = [*range(first, len(branches)), *level[len(level) // 2 * 2 :]]
    return branches


def time_scales(experts: int, horizon: int) -> list[float]:
    """The paper's windows: powers of two between 80 log(NT) and T."""
    shortest = 80 * math.log(experts * horizon)
    windows = [2.0**j for j in range(1, horizon.bit_length()) if 2**j >= shortest]
    return windows or [float(horizon)]


def spine(branches: Sequence[Branch]) -> list[Branch]:
    """The nodes between the root and the baseline. Only they can lose against it."""
    path = [branches[-1]]
    while path[-1].left >= 0:
        path.append(branches[path[-1].left])
    return path
