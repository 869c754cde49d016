"""Making the leader's arrays, and growing them as features, words and arms turn up."""

import math
from typing import Any

import numpy as np

from hedgerow.learning.context.ridge import triangle
from hedgerow.learning.context.state import (
    BASELINE_PENALTY,
    BLEND,
    BLENDS,
    CANDIDATES,
    FIRST_PENALTY,
    FIRST_SLOT,
    FIXED,
    INTERCEPT_PENALTY,
    MOST_SLOTS,
    PENALTIES,
    Candidate,
    Feature,
    Fit,
    Learner,
    Slot,
    Summary,
)
from hedgerow.learning.jit import Floats, column, read, table

GROWTH = 4  # slots are added in multiples of this
# Numbers in all the regressions. Inputs stop growing at half of this, so the arms can still double.
MOST_CELLS = 5_000_000

STORED = Learner._fields[: Learner._fields.index("inputs")]
RECORDS = dict(zip(STORED, (Summary, Feature, Slot, Candidate, Fit), strict=False))


def assemble(*stored: Any) -> Learner:
    """Put the stored arrays, in the order of `STORED`, together with fresh working space."""
    _, features, slots, _, fits, _ = stored
    size = len(slots)
    held, odds = np.zeros(len(features), np.int64), np.zeros((size + 2, PENALTIES))
    inputs, pairs = np.zeros(size), np.zeros(triangle(size))
    work = inputs, pairs, held, np.zeros((2, size)), np.zeros((2, len(fits))), odds
    edited = np.ones(len(features), bool), np.ones(len(fits), bool)
    return Learner._make([*stored, *work, *edited])


def _with(learner: Learner, **arrays: Any) -> Learner:
    changed = assemble(*learner._replace(**arrays)[: len(STORED)])
    room = math.isqrt(MOST_CELLS // len(changed.fits)) - 3
    column(changed.summary, "most_slots")[0] = min(MOST_SLOTS, room)
    return changed


def row_length(inputs: int) -> int:
    return 2 * inputs + triangle(inputs)


def start(arms: int) -> Learner:
    slots = table(
        Slot,
        FIRST_SLOT,
        role=[FIXED, FIXED, *[BLEND] * BLENDS],
        penalty=[INTERCEPT_PENALTY, BASELINE_PENALTY, *[FIRST_PENALTY] * BLENDS],
    )
    tables = table(Summary, 1), table(Feature, 0), slots, _candidates(0), table(Fit, 0)
    return add_arms(assemble(*tables, np.zeros((0, row_length(FIRST_SLOT)))), arms)


def _candidates(features: int) -> Any:
    return table(Candidate, features * CANDIDATES).reshape(features, CANDIDATES)


def _prior(penalties: Floats) -> Floats:
    """The covariance before any reward."""
    return np.diag(1 / penalties)[np.tril_indices(len(penalties))]


def add_arms(learner: Learner, count: int) -> Learner:
    penalties = column(learner.slots, "penalty")
    row = np.concatenate([np.zeros(len(penalties)), penalties, _prior(penalties)])
    fits = table(Fit, count, since=read(learner.summary).clock, tunings=-1)
    return _with(
        learner,
        fits=np.concatenate([learner.fits, fits]),
        regressions=np.vstack([learner.regressions, np.tile(row, (count, 1))]),
    )


def remove_arm(learner: Learner, arm: int) -> Learner:
    fits, regressions = np.delete(learner.fits, arm), np.delete(learner.regressions, arm, 0)
    return _with(learner, fits=fits, regressions=regressions)


def add_features(learner: Learner, count: int) -> Learner:
    return _with(
        learner,
        features=np.concatenate([learner.features, table(Feature, count)]),
        candidates=np.concatenate([learner.candidates, _candidates(count)]),
    )


def add_slots(learner: Learner) -> Learner:
    """Make the room that the last context was short of."""
    summary, old = read(learner.summary), len(learner.slots)
    count = min(GROWTH * math.ceil(summary.short / GROWTH), summary.most_slots - old)
    column(learner.summary, "short")[0] = 0
    if count <= 0:
        return learner
    penalties = np.full(old + count, FIRST_PENALTY)
    more = np.zeros(count), penalties[old:], _prior(penalties)[triangle(old) :]
    parts = zip(np.hsplit(learner.regressions, [old, 2 * old]), more, strict=True)
    arms = len(learner.fits)
    return _with(
        learner,
        slots=np.concatenate([learner.slots, table(Slot, count, penalty=FIRST_PENALTY)]),
        regressions=np.hstack(
            [one for had, new in parts for one in (had, np.tile(new, (arms, 1)))]
        ),
    )
