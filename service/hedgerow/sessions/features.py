"""A decision's context: what may be sent, and how it becomes numbers.

Context is personal data. A word is hashed here and goes no further, and no refusal repeats a value.
"""

import re
from collections.abc import Mapping, Sequence
from functools import cache, partial
from hashlib import blake2b
from math import isnan, nan
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, GetPydanticSchema, WithJsonSchema
from pydantic_core import core_schema

from hedgerow.errors import InvalidError
from hedgerow.learning.jit import Floats
from hedgerow.sessions.batches import require
from hedgerow.sessions.batches.cells import Cells
from hedgerow.sessions.fields import LARGEST, NAME_PATTERN, Name

MOST_FEATURES = 128  # names, over a session's whole life
LONGEST_WORD = 2000


def _nan_as_null(value: Any) -> None:
    """A DataFrame's missing value is NaN, which Python's JSON writer passes on."""
    if not (isinstance(value, float) and isnan(value)):
        raise ValueError


_VALUE = core_schema.union_schema(
    [
        core_schema.float_schema(strict=True, ge=-LARGEST, le=LARGEST, allow_inf_nan=False),
        core_schema.str_schema(strict=True, max_length=LONGEST_WORD),
        core_schema.bool_schema(strict=True),
        core_schema.none_schema(),
        core_schema.no_info_plain_validator_function(_nan_as_null),
    ],
    mode="left_to_right",
    custom_error_type="feature",
    custom_error_message=f"must be a number no larger than {LARGEST:g} in size, text of at most "
    f"{LONGEST_WORD:,} characters, a boolean or null; give each part of a list or an object a name "
    "of its own",
)
_AS_JSON = [
    {"type": "number", "minimum": -LARGEST, "maximum": LARGEST},
    {"type": "string", "maxLength": LONGEST_WORD},
    {"type": "boolean"},
    {"type": "null"},
]
Value = Annotated[
    float | str | bool | None,
    GetPydanticSchema(lambda *_: _VALUE),
    WithJsonSchema({"anyOf": _AS_JSON}),
]
Context = Annotated[dict[Name, Value], Field(fail_fast=True)]


def is_name(text: str) -> bool:
    return len(text) <= 128 and re.fullmatch(NAME_PATTERN, text) is not None


def places_with(
    places: dict[str, int],
    context: Mapping[str, Any],
    field: str = "context",
    most: int = MOST_FEATURES,
) -> dict[str, int]:
    """Each feature's place, with any that `context` is the first to give a value, in a copy."""
    if context.keys() <= places.keys():
        return places
    # Sorted, so that the order of a JSON object's keys cannot change a decision.
    new = sorted(name for name in context.keys() - places.keys() if context[name] is not None)
    if len(places) + len(new) > most:
        raise InvalidError(
            field,
            f"it would give the session {len(places) + len(new):,} feature names, and the limit is "
            f'{most}; keep what varies in the value, as in {{"country": "FR"}}, and leave '
            "out the rest",
            code="limit_exceeded",
        )
    return places | {name: place for place, name in enumerate(new, len(places))}


def word_hash(word: str, seed: int) -> int:
    """Never 0. It is keyed by the session's seed, and too short to single out one person."""
    key = seed.to_bytes(8, "little")
    digest = blake2b(word.encode(errors="surrogatepass"), digest_size=4, key=key).digest()
    return int.from_bytes(digest, "little") or 1


def places_in_turn(places: dict[str, int], contexts: Cells) -> dict[str, int]:
    """As `places_with`, for each of a batch's contexts in turn."""
    firsts = contexts.first_rounds()
    new = sorted(firsts.keys() - places.keys(), key=lambda name: (firsts[name], name))
    require(len(places) + len(new) <= MOST_FEATURES)
    return places | {name: place for place, name in enumerate(new, len(places))}


def as_table(
    contexts: Cells, places: dict[str, int], seed: int
) -> tuple[Floats, NDArray[np.int64]]:
    """As `as_rows`, for a batch."""
    words, texts = np.zeros((contexts.count, len(places)), np.int64), contexts.others()
    if len(texts):
        hashed = cache(partial(word_hash, seed=seed))
        cells = contexts.rounds[texts], contexts.places_in(places)[texts]
        words[cells] = [hashed(contexts.values[k]) for k in texts.tolist()]
    return contexts.table(places), words


def as_rows(
    contexts: Sequence[Mapping[str, Any] | None], places: dict[str, int], seed: int, spare: int = 0
) -> tuple[Floats, NDArray[np.int64]]:
    """Each one's numbers, NaN where it has none, and its words' hashes, 0 where it has none.

    Each row starts with some `spare` places.
    """
    shape = count, width = len(contexts), spare + len(places)
    numbers, words = [nan] * (count * width), np.zeros(count * width, np.int64)
    hashes: dict[str, int] = {}
    for row, context in enumerate(contexts):
        start = row * width + spare
        for name, value in (context or {}).items():
            if type(value) is str:
                if value not in hashes:
                    hashes[value] = word_hash(value, seed)
                words[start + places[name]] = hashes[value]
            elif value is not None:
                numbers[start + places[name]] = value
    return np.array(numbers, float).reshape(shape), words.reshape(shape)
