"""The contextual leader as a session keeps it: its arrays by name, and its features' names."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from hedgerow.errors import InvalidError
from hedgerow.learning.bandit import reserve
from hedgerow.learning.bandit.state import Bandit
from hedgerow.learning.context import arrays, effects, inputs, leader, soundness
from hedgerow.learning.context.rounds import Contexts
from hedgerow.learning.context.slots import LEAD
from hedgerow.learning.context.state import FIRST_SLOT, INTERCEPT, MEMO_INPUTS, MOST_SLOTS, Learner
from hedgerow.learning.jit import Floats, column, layout, read
from hedgerow.sessions import features
from hedgerow.sessions.state import State

NAMES = "features"  # in a state's texts
ARRAYS = tuple(f"context_{name}" for name in arrays.STORED)
TABLES = {f"context_{name}": record for name, record in arrays.RECORDS.items()}
TYPES = {name: layout(TABLES[name]) if name in TABLES else np.dtype("<f8") for name in ARRAYS}
BY_ROW = frozenset({"context_candidates", "context_regressions"})


def bytes_for(arms: int, contexts: Sequence[Mapping[str, Any]]) -> int:
    """About the most that regressions on these contexts alone can take."""
    words = sum(type(value) is str for context in contexts for value in context.values())
    slots = FIRST_SLOT + arrays.GROWTH + 2 * len(set().union(*contexts)) + words // LEAD
    return 8 * min(arms * arrays.row_length(min(slots, MOST_SLOTS)), arrays.MOST_CELLS)


class Personaliser:
    """A session has none of its arrays until its first context, and so stores nothing for them."""

    def __init__(self, state: State) -> None:
        self._state = state

    @property
    def is_on(self) -> bool:
        return ARRAYS[0] in self._state.arrays

    @cached_property
    def learner(self) -> Learner:
        return arrays.assemble(*(self._state.arrays[name] for name in ARRAYS))

    @cached_property
    def places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self._state.texts.get(NAMES, ()))}

    def _keep(self, learner: Learner) -> None:
        self.learner = learner
        self._state.arrays |= zip(ARRAYS, learner, strict=False)

    def start(self, bandit: Bandit, base: Floats) -> None:
        """What the arms have earned so far carries over, as rewards for an unknown context."""
        self._keep(arrays.start(len(base)))
        column(bandit.terms, "contextual")[0] = True
        self.suppose_unknown()
        for arm in np.flatnonzero(column(bandit.arms, "recent_count")).tolist():
            record = read(bandit.arms, arm)
            mean = record.recent_total / record.recent_count
            leader.learn(self.learner, arm, base[arm], mean, record.recent_count)

    def name_features(self, places: dict[str, int]) -> None:
        """`places` are its own, and perhaps some more."""
        if len(places) > len(self.places):
            self._keep(arrays.add_features(self.learner, len(places) - len(self.places)))
            self.places, self._state.texts[NAMES] = places, list(places)

    def rows(self, contexts: Sequence[Mapping[str, Any] | None]) -> Contexts:
        return Contexts(*features.as_rows(contexts, self.places, self._state.tally.seed))

    def suppose_unknown(self) -> None:
        """Make the inputs those of a context that says nothing, without counting one."""
        self.learner.inputs[:] = 0.0
        self.learner.inputs[INTERCEPT] = 1.0

    def see(self, bandit: Bandit, contexts: Contexts, row: int = 0) -> None:
        self._grow()
        if inputs.encode(self.learner, contexts.numbers[row], contexts.words[row]):
            reserve.forget_edge(bandit)

    def _grow(self) -> None:
        if column(self.learner.summary, "short")[0]:
            self._keep(arrays.add_slots(self.learner))

    def run(self, count: int, play: Callable[[Learner, int], int]) -> None:
        """Run a loop over `count` rounds, which stops whenever the inputs must grow."""
        done = 0
        while done < count:
            self._grow()
            done = play(self.learner, done)

    def memo(self, longest: bool = False) -> Floats:
        return np.zeros(MEMO_INPUTS + (MOST_SLOTS if longest else len(self.learner.slots)))

    def edited_rows(self, name: str) -> list[int]:
        edited = getattr(self.learner, name.replace("context", "edited"))
        rows: list[int] = edited.nonzero()[0].tolist()
        edited[:] = False
        return rows

    def check_room_for_arm(self) -> None:
        arms, length = self.learner.regressions.shape
        if (arms + 1) * length > arrays.MOST_CELLS:
            mend = f"with this session's features it can have {arms:,} arms; retire one first"
            raise InvalidError("name", mend, code="limit_exceeded")

    def add_arm(self) -> None:
        self._keep(arrays.add_arms(self.learner, 1))

    def remove_arm(self, place: int) -> None:
        self._keep(arrays.remove_arm(self.learner, place))

    def effects(self, span: float) -> dict[str, dict[str, float]]:
        names = list(self.places)
        found = zip(self._state.names, effects.by_arm(self.learner), strict=True)
        return {arm: {names[f]: span * size for f, size in own.items()} for arm, own in found}

    def is_sound(self, open_at_most: int) -> bool:
        state, names = self._state, self._state.texts.get(NAMES, [])
        if not self.is_on:
            return not names
        stored = [state.arrays[name] for name in ARRAYS]
        return (
            len(self.places) == len(names) <= features.MOST_FEATURES
            and all(map(features.is_name, names))
            and all(one.ndim for one in stored)
            and soundness.has_shapes(stored, len(state.names), len(names))
            and soundness.is_sound(self.learner)
            and read(self.learner.summary).open <= open_at_most
        )
