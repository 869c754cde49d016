"""The contextual leader as a session keeps it: its arrays by name, and its features' names.

An open decision keeps the leader's inputs, never its context.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from hedgerow.errors import InvalidError
from hedgerow.kinds.bandit.gate import Gate
from hedgerow.kinds.bandit.results import Results
from hedgerow.kinds.bandit.settings import CUSHION_ONLY
from hedgerow.learning.bandit.state import CURRENT, Chances
from hedgerow.learning.context import arrays, effects, leader, rounds, soundness
from hedgerow.learning.context.slots import LEAD
from hedgerow.learning.context.state import FIRST_SLOT, INTERCEPT, MEMO_INPUTS, MOST_SLOTS, Learner
from hedgerow.learning.jit import Flags, Floats, column, layout, read
from hedgerow.sessions import features
from hedgerow.sessions.state import Decision

NAMES = "features"  # in a state's texts
MEMO = "inputs"  # in a decision's arrays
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

    def __init__(self, gate: Gate) -> None:
        self._gate, self._state = gate, gate.state
        column(gate.bandit.terms, "contextual")[0] = self.is_on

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

    def _start(self) -> None:
        """What the arms have earned so far carries over, as rewards for an unknown context."""
        bandit, base = self._gate.bandit, column(self._gate.model.experts, "prior")
        self._keep(arrays.start(len(base)))
        column(bandit.terms, "contextual")[0] = True
        self.suppose_unknown()
        tide = read(bandit.tide)
        level = tide.recent_reward / tide.recent_exposure if tide.recent_exposure else 0.0
        for arm in np.flatnonzero(column(bandit.arms, "count")).tolist():
            record = read(bandit.arms, arm)
            mean = record.expected if record.is_known else record.total / record.count
            since_change = bandit.records[arm, 2 * CURRENT + 1] / level if level else record.count
            count = min(record.count, since_change + record.block_count)
            if count > 0:
                leader.learn(self.learner, arm, base[arm], mean, count)

    # Contexts.

    def places_with(
        self, places: dict[str, int], context: Mapping[str, Any] | None
    ) -> dict[str, int]:
        """Check a context, and give any features that it is the first to name their places."""
        if context is None:
            return places
        if self._gate.settings.rule == "paper":
            raise InvalidError("context", CUSHION_ONLY)
        return features.places_with(places, context)

    def name_features(self, places: dict[str, int]) -> None:
        """Start to lead, if it does not yet. `places` are its own, and perhaps some more."""
        if not self.is_on:
            self._start()
        if len(places) > len(self.places):
            self._keep(arrays.add_features(self.learner, len(places) - len(self.places)))
            self.places, self._state.texts[NAMES] = places, list(places)

    def take_in(self, context: Mapping[str, Any] | None) -> None:
        """Make the inputs those of the next decision, which has passed every other check."""
        if self.is_on or context is not None:
            self.name_features(self.places_with(self.places, context))
            numbers, words = features.as_rows([context], self.places, self._state.tally.seed)
            self._grow()
            rounds.see(self._gate.bandit, self.learner, numbers[0], words[0])

    def suppose_unknown(self) -> None:
        """Make the inputs those of a context that says nothing, without counting one."""
        if self.is_on:
            self.learner.inputs[:] = 0.0
            self.learner.inputs[INTERCEPT] = 1.0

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

    # As a `Leader`.

    def write_probabilities(
        self, awake: Flags, chances: Chances, size: int, counted: bool
    ) -> float:
        return rounds.write_probabilities(
            self._gate.model, self.learner, awake, chances, size, False
        )

    def note_open(self, decision: Decision) -> None:
        memo = decision.arrays[MEMO] = self.memo()
        if "count" in decision.notes:
            leader.remember(self.learner, decision.notes["count"], memo)
        else:
            arm = int(decision.notes["arm"])
            leader.expect(self.learner, arm, decision.places[1, arm], memo)

    def teach(self, decision: Decision, found: Results) -> None:
        if MEMO not in decision.arrays:  # it was made before the first context
            return
        learner, memo, rows = self.learner, decision.arrays[MEMO], self._gate.rows_now(decision)
        if "arm" in decision.notes:
            drawn = int(decision.notes["arm"])
            reward = found.totals[drawn] if found.counts[drawn] else math.nan
            leader.correct(learner, rows[drawn], memo, reward)
            return
        leader.recall(learner, memo)
        for drawn in np.flatnonzero((found.counts > 0) & (rows >= 0)).tolist():
            count, base = found.counts[drawn], decision.places[1, drawn]
            leader.learn(learner, rows[drawn], base, found.totals[drawn] / count, count)

    # Arms that come and go, what people see, and state from elsewhere.

    def edited_rows(self, name: str) -> list[int]:
        edited = getattr(self.learner, name.replace("context", "edited"))
        rows: list[int] = edited.nonzero()[0].tolist()
        edited[:] = False
        return rows

    def check_room_for_arm(self) -> None:
        if not self.is_on:
            return
        arms, length = self.learner.regressions.shape
        if (arms + 1) * length > arrays.MOST_CELLS:
            fix = f"with this session's features it can have {arms:,} arms; retire one first"
            raise InvalidError("name", fix, code="limit_exceeded")

    def add_arm(self) -> None:
        if self.is_on:
            self._keep(arrays.add_arms(self.learner, 1))

    def remove_arm(self, place: int) -> None:
        if self.is_on:
            self._keep(arrays.remove_arm(self.learner, place))

    def promised(self) -> Floats:
        """Two rows: each arm's draws that had a context, and its predictions' sum over them."""
        if not self.is_on:
            return np.zeros((2, len(self._state.names)))
        return np.array([column(self.learner.fits, name) for name in ("offered", "promised")])

    def effects(self) -> dict[str, dict[str, float]]:
        names, span = list(self.places), self._gate.span
        found = zip(self._state.names, effects.by_arm(self.learner), strict=True)
        return {arm: {names[f]: span * size for f, size in own.items()} for arm, own in found}

    def crowded(self) -> list[str]:
        """The features with more categorical values than the regressions have places for."""
        if not self.is_on:
            return []
        return [list(self.places)[place] for place in effects.crowded(self.learner)]

    def knows(self, decision: Decision) -> bool:
        """Whether an imported decision's inputs, if it has any, could be this leader's."""
        memo = decision.arrays.get(MEMO)
        return memo is None or (self.is_on and soundness.is_memo(self.learner, memo))

    def is_sound(self, open_at_most: int) -> bool:
        state, names = self._state, self._state.texts.get(NAMES, [])
        if not self.is_on:
            return not names
        stored = [state.arrays[name] for name in ARRAYS]
        return (
            self._gate.settings.rule == "cushion"
            and len(self.places) == len(names) <= features.MOST_FEATURES
            and all(map(features.is_name, names))
            and all(one.ndim for one in stored)
            and soundness.has_shapes(stored, len(state.names), len(names))
            and soundness.is_sound(self.learner)
            and read(self.learner.summary).open <= open_at_most
        )
