"""All that there is to a session and to an open decision: what is stored and exported."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hedgerow.learning.jit import Flags, Floats
from hedgerow.sessions.history import History


@dataclass(slots=True)
class Tally:
    seed: int = 0
    decisions: int = 0
    held_back: int = 0  # decisions that the guard shrank
    expired: int = 0
    clipped: int = 0  # values
    clipped_away: float = 0.0  # the advantage that clipping left out
    last_trade: int = 0  # the number of the decision whose position is held


@dataclass(slots=True)
class State:
    names: list[str]  # of every row of the arrays, cash and built-in experts included
    max_loss: float
    arrays: dict[str, NDArray[Any]]  # the model's stored tables, and the kind's own
    tally: Tally
    history: History
    texts: dict[str, list[str]] = field(default_factory=dict)  # the kind's own lists of names
    changed: dict[str, Any] = field(default_factory=dict)  # settings, since it was created
    renames: list[list[Any]] = field(default_factory=list)  # each as a `Rename`, oldest first


@dataclass(slots=True)
class Decision:
    """A decision that was handed out. It names its own experts, since they may come and go."""

    number: int
    names: list[str]
    awake: Flags
    points: Floats
    weights: Floats
    places: Floats
    share: float  # of the tree's move, which the guard let through
    worst: float
    fee: float = 0.0
    notes: dict[str, float] = field(default_factory=dict)  # the kind's own
    held_before: list[float] = field(default_factory=list)  # to undo the trade, under a fee
    arrays: dict[str, Floats] = field(default_factory=dict)  # the kind's own, each of one axis


@dataclass(slots=True)
class Played:
    """Consecutive decisions, each reported at once. The first axis is the round."""

    weights: Floats
    places: Floats
    results: Floats  # as `engine.play` writes them
    notes: dict[str, Floats] = field(default_factory=dict)

    @classmethod
    def empty(cls, shape: tuple[int, ...], dimension: int) -> "Played":
        """`shape` is rounds by experts, and `dimension` the length of a position."""
        return cls(np.empty(shape), np.empty((shape[0], 2, dimension)), np.zeros((shape[0], 4)))

    @property
    def share(self) -> Floats:
        return self.results[:, 0]

    @property
    def worst(self) -> Floats:
        return self.results[:, 1]

    @property
    def fee(self) -> Floats:
        return self.results[:, 2]

    @property
    def advantage(self) -> Floats:
        return self.results[:, 3]
