"""The ranking model as a session keeps it: its arrays by name, and its features' names.

An open page keeps the standardised inputs of the items that it shows, never their ids or features.
"""

from functools import lru_cache
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from hedgerow.kinds.ranking.messages import MOST_ITEM_FEATURES, RankingOffer
from hedgerow.learning.context.state import Feature
from hedgerow.learning.jit import Floats, column, layout, table
from hedgerow.learning.ranking import inputs, model, preferences, priors, vocabulary
from hedgerow.learning.ranking.state import (
    CANDIDATES,
    CODES,
    COLUMNS,
    FIRST_TERM,
    HEADER,
    JOINT,
    MOST_ROWS,
    RANK,
    Column,
    Places,
    Ranker,
    Summary,
)
from hedgerow.sessions import features
from hedgerow.sessions.state import State

ROWS_AT_ONCE = 64
ITEM_NAMES, CONTEXT_NAMES = "item_features", "features"  # in a state's texts
ROWS = "ranker_rows"
TABLES: dict[str, type] = {
    "ranker_summary": Summary,
    "ranker_item_scales": Feature,
    "ranker_context_scales": Feature,
    "ranker_columns": Column,
    "ranker_candidates": Column,
}
ARRAYS = tuple(f"ranker_{name}" for name in Ranker._fields[: Ranker._fields.index("rows") + 1])
TYPES: dict[str, np.dtype[Any]] = {
    name: layout(TABLES[name]) if name in TABLES else np.dtype("<f8") for name in ARRAYS
}
TYPES[ROWS] = np.dtype("<f4")


class Names(NamedTuple):
    """Each feature's place."""

    items: dict[str, int]
    context: dict[str, int]

    def including(self, offer: RankingOffer) -> "Names":
        """Refuses an offer that would bring too many."""
        known = self.items
        for item in offer.items:
            if own := item.get("features"):
                known = features.places_with(known, own, "items", MOST_ITEM_FEATURES)
        return Names(known, features.places_with(self.context, offer.context or {}))


class Candidates(NamedTuple):
    context: Floats
    items: Floats  # a row of inputs for each
    scores: Floats  # as `model.score` writes them

    def best(self, slots: int) -> Places:
        return np.argsort(-self.scores[0], kind="stable")[:slots]


class Leader:
    """A session stores none of its arrays until its first page."""

    def __init__(self, state: State) -> None:
        self._state = state
        texts = (state.texts.get(key, ()) for key in (ITEM_NAMES, CONTEXT_NAMES))
        self.names = Names(*({name: k for k, name in enumerate(one)} for one in texts))
        self._ranker: Ranker | None = None

    @property
    def is_on(self) -> bool:
        return ROWS in self._state.arrays

    @property
    def ranker(self) -> Ranker:
        if self._ranker is None:
            stored = [self._state.arrays[name] for name in ARRAYS] if self.is_on else _fresh()
            rows = len(stored[-1])
            index = np.empty(2 * rows + 1, np.int64), np.empty(rows, np.int64)
            work = np.zeros(rows, bool), np.zeros(COLUMNS), np.zeros((2, JOINT))
            self._ranker = Ranker._make([*stored, *index, *work])
            vocabulary.index(self._ranker)
        return self._ranker

    def _lengthen(self, **lengths: int) -> None:
        """Append zeros to some of its arrays."""
        old, arrays = self.ranker, self._state.arrays
        arrays |= zip(ARRAYS, old, strict=False)
        for name, length in lengths.items():
            before = getattr(old, name)
            arrays[f"ranker_{name}"] = np.zeros((length, *before.shape[1:]), before.dtype)
            arrays[f"ranker_{name}"][: len(before)] = before
        self._ranker = None
        self.ranker.edited[:] = True
        self.ranker.edited[: len(old.edited)] = old.edited

    def see(self, offer: RankingOffer, names: Names) -> Candidates:
        """Count a page that has passed every check, and score its candidates."""
        if not self.is_on or tuple(map(len, names)) != tuple(map(len, self.names)):
            self._lengthen(item_scales=1 + len(names.items), context_scales=len(names.context))
            self.names = names
            self._state.texts |= {ITEM_NAMES: list(names.items), CONTEXT_NAMES: list(names.context)}
        ranker, seed, count = self.ranker, self._state.tally.seed, len(offer.items)
        context = np.zeros(2 * len(names.context))
        numbers, words = features.as_rows([offer.context], names.context, seed)
        inputs.encode_context(ranker, numbers[0], words[0], context)
        own = [item.get("features") for item in offer.items]
        numbers, words = features.as_rows(own, names.items, seed, spare=1)
        numbers[:, 0] = [item.get("score") for item in offer.items]
        words[:, 0] = [self.hash(item["id"]) for item in offer.items]
        items, scores = np.zeros((count, FIRST_TERM + 2 * numbers.shape[1])), np.zeros((3, count))
        items[:, RANK] = _normal_scores(count)
        inputs.encode_items(ranker, numbers, words, items)
        model.score(ranker, context, items, scores)
        return Candidates(context, items, scores)

    def hash(self, item_id: str) -> int:
        return features.word_hash(item_id, self._state.tally.seed)

    def predict(self, seen: Candidates, page: Places) -> float:
        return model.predict(self.ranker, seen.items, seen.scores, page, np.empty(len(page)))

    def replay(self, offer: RankingOffer, shown: Places, rewards: Floats) -> tuple[Places, Floats]:
        """Learn a logged page. Returns its own order and the rewards that it expected, before."""
        seen, expected = self.see(offer, self.names.including(offer)), np.empty(len(shown))
        model.predict(self.ranker, seen.items, seen.scores, shown, expected)
        self.learn(seen.context, seen.items[shown], rewards)
        return seen.best(len(offer.items)), expected

    def learn(
        self,
        context: Floats,
        page: Floats,
        rewards: Floats,
        fresh: float = 1.0,
        ahead: float = 0.0,
        silence: float = 0.0,
    ) -> None:
        """As `model.learn`."""
        needed = int(column(self.ranker.summary, "used")[0]) + page.size // 2
        if len(self.ranker.rows) < min(needed, MOST_ROWS):
            self._lengthen(rows=min(needed + ROWS_AT_ONCE, MOST_ROWS))
        model.learn(self.ranker, context, page, rewards, fresh, ahead, silence)

    def edited_rows(self) -> list[int]:
        rows: list[int] = self.ranker.edited.nonzero()[0].tolist()
        self.ranker.edited[:] = False
        return rows

    def preferences(self) -> dict[str, dict[str, float]]:
        if not self.is_on:
            return {}
        names = "rank", "score", "id", *(f"features.{name}" for name in self.names.items)
        found = preferences.of_caller(self.ranker) + preferences.of_items(self.ranker)
        return {
            name: {"effect": effect, "spread": spread}
            for name, (effect, spread) in zip(names, found, strict=True)
            if effect or spread
        }


def ids_of(page: Floats) -> list[int]:
    """The hashes of a page's ids, from its inputs."""
    return [int(key) // CODES for key in page[:, FIRST_TERM].tolist()]


def _fresh() -> list[Any]:
    scales = table(Feature, 1), table(Feature, 0)
    columns = table(Column, COLUMNS), table(Column, CANDIDATES)
    rows = np.zeros((0, HEADER + 2 * COLUMNS), np.float32)
    return [table(Summary, 1), priors.FIRST.copy(), priors.joint(), *scales, *columns, rows]


@lru_cache(256)
def _normal_scores(count: int) -> Floats:
    """What each rank says of an item, if the caller sorts by something that is normal."""
    return np.array([NormalDist().inv_cdf(1 - (k + 0.5) / count) for k in range(count)])
