"""A log of decisions, checked."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hedgerow.errors import InvalidError
from hedgerow.learning.context.rounds import Contexts
from hedgerow.learning.jit import Flags, Floats
from hedgerow.sessions import features
from hedgerow.sessions.fields import LARGEST

Texts = NDArray[np.object_]  # of str, or None where a cell is empty

MOST_ARMS = 2000
SMALLEST_CHANCE = 1e-12

_TRUTHS = {"true": 1.0, "false": 0.0, None: np.nan}


@dataclass(frozen=True)
class Log:
    """Each array has an entry for every decision, oldest first."""

    actions: Texts
    rewards: Floats
    probabilities: Floats | None  # None if every arm was equally likely
    baselines: Texts | None  # what the current system would have picked
    features: dict[str, NDArray[Any]]  # numbers, with NaN where one is unknown, or Texts
    where: Callable[[int], str]

    def __len__(self) -> int:
        return len(self.actions)

    def arms(self) -> list[str]:
        """Every arm that it names, with numbers in their own order."""
        names = {*self.actions, *(() if self.baselines is None else self.baselines)} - {None}
        return sorted(names, key=lambda name: (len(name) if name.isdecimal() else 200, name))

    def refuse(self, bad: Flags, part: str, cause: str) -> None:
        if bad.any():
            raise InvalidError(f"{self.where(int(bad.argmax()))}, {part}", cause)

    def contexts(self, rows: slice, seed: int) -> Contexts:
        shape = len(self.actions[rows]), len(self.features)
        numbers, words = np.full(shape, np.nan), np.zeros(shape, np.int64)
        for place, values in enumerate(self.features.values()):
            if values.dtype != object:
                numbers[:, place] = values[rows]
                continue
            cells = values[rows].tolist()
            hashes = {word: features.word_hash(word, seed) for word in set(cells) - {None}}
            words[:, place] = [hashes.get(word, 0) for word in cells]
        return Contexts(numbers, words)

    def rounds(self) -> list[dict[str, Any]]:
        """As a warm start takes them."""
        pairs = zip(self.actions.tolist(), self.rewards.tolist(), strict=True)
        rounds: list[dict[str, Any]] = [{"action": a, "reward": reward} for a, reward in pairs]
        for round_, pick in zip(
            rounds, () if self.baselines is None else self.baselines, strict=False
        ):
            if pick is not None:
                round_["baseline"] = pick
        if self.is_contextual:
            for round_ in rounds:
                round_["context"] = {}
        for name, values in self.features.items():
            for round_, value in zip(rounds, values.tolist(), strict=True):
                if value is not None and value == value:
                    round_["context"][name] = value
        return rounds

    @property
    def is_contextual(self) -> bool:
        """The current system's pick is something to learn from too."""
        return bool(self.features) or self.baselines is not None


def read_log(
    *,
    actions: Texts,
    rewards: Floats,
    probabilities: Floats | None,
    baselines: Texts | None,
    features: Mapping[str, NDArray[Any]],
    where: Callable[[int], str],
    notes: list[str],
) -> Log:
    """Check a log's columns. `where` names a row, and `notes` gains what had to be assumed."""
    typed = {name: _typed(values) for name, values in sorted(features.items())}
    log = Log(actions, rewards, probabilities, baselines, typed, where)
    if not len(log):
        raise InvalidError("data", "the log has no decisions")
    _check_arms(log)
    mend = "write 0 where nothing came of a decision, or leave out the rows that are still open"
    log.refuse(np.isnan(rewards), "reward", f"it is empty; {mend}")
    log.refuse(np.abs(rewards) > LARGEST, "reward", "it is too large; values must be finite")
    if probabilities is not None:
        log.refuse(
            ~((probabilities >= SMALLEST_CHANCE) & (probabilities <= 1 + 1e-6)),
            "probability",
            "it must be above 0 and at most 1: the chance that the action had of being taken",
        )
    _check_features(log)
    if typed:
        notes.append(
            "Features must have been known before each decision. Leave out any column that "
            "describes its action or its result, by naming the features."
        )
    return log


def _typed(values: NDArray[Any]) -> NDArray[Any]:
    """Booleans are numbers, as they are to a live session."""
    if values.dtype != object:
        return values
    spelt = {word: word and word.lower() for word in set(values.tolist())}
    if not set(spelt.values()) <= _TRUTHS.keys():
        return values
    return np.array([_TRUTHS[spelt[word]] for word in values.tolist()])


def _check_arms(log: Log) -> None:
    log.refuse(np.equal(log.actions, np.array(None)), "action", "it is empty; name the arm taken")
    arms = log.arms()
    if len(arms) > MOST_ARMS:
        cause = (
            f"it has {len(arms):,} different values, and a session has at most {MOST_ARMS:,} arms"
        )
        raise InvalidError("action", f"{cause}; is this the column of the action taken?")
    for name in arms:
        if not features.is_name(name):
            cause = "an arm's name has 1 to 128 characters, and no control characters"
            log.refuse(log.actions == name, "action", cause)
            log.refuse(np.asarray(log.baselines == name), "baseline", cause)


def _check_features(log: Log) -> None:
    if len(log.features) > features.MOST_FEATURES:
        cause = f"there are {len(log.features):,}, and the limit is {features.MOST_FEATURES}"
        raise InvalidError("features", f"{cause}; name those to use")
    for name, values in log.features.items():
        part = f"column {name[:128]!r}"
        if not features.is_name(name):
            cause = "a feature's name has 1 to 128 characters, and no control characters"
            raise InvalidError(part, f"{cause}; rename it, or name the features to use")
        if values.dtype != object:
            log.refuse(np.abs(values) > LARGEST, part, "it is too large; values must be finite")
        elif max(map(len, set(values.tolist()) - {None}), default=0) > features.LONGEST_WORD:
            long = np.array([len(word or "") > features.LONGEST_WORD for word in values])
            cause = f"a word has at most {features.LONGEST_WORD:,} characters"
            log.refuse(long, part, f"{cause}; name the features to use, without this one")
