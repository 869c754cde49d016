"""The contextual leader's state, as flat arrays.

Every arm regresses its reward on the same row of inputs. The first few places in that row are
fixed. The rest are slots, which features take as they turn up and may lose again.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hedgerow.learning.jit import Flags, Floats, Table, everywhere, inner

Words = NDArray[np.int64]

INTERCEPT = 0
BASELINE = 1  # the chance that the baseline gives the arm in this decision
FIRST_BLEND = 2
BLENDS = 32
FIRST_SLOT = FIRST_BLEND + BLENDS
MOST_SLOTS = 320  # the fixed places included

# What an input holds.
FREE, FIXED, BLEND, NUMBER, BEND, PRESENCE, WORD = range(7)

CANDIDATES = 64  # for each feature
PENALTIES = 10  # that `relevance` chooses between
FIRST_PENALTY = 6.0
INTERCEPT_PENALTY, BASELINE_PENALTY = 1e-4, 0.3  # these two are never tuned

# An open decision's memo has these, and then its inputs.
MADE_AT, FADED_THEN, PREDICTED, SILENCE, LEVEL, MEMO_INPUTS = range(6)


class Summary:
    """What is known across all arms."""

    clock: int  # contexts seen
    short: int  # slots that the last context asked for in vain
    most_slots: int  # the row may grow to this length
    evidence: float  # rewards that the regressions hold, less what has faded
    tune_at: float  # the evidence at which penalties are next chosen
    tunings: int
    faded: float  # the logarithm of all the discounts so far
    slump: float  # a CUSUM of how far rewards fall short of their predictions
    squares: float  # recent squared errors,
    fourths: float  # their squares,
    errors: float  # and how many
    spread: float  # the recent variance of predictions from arm to arm
    level: float  # the recent predictions of the arms played
    open: int
    rewards: float  # recent ones,
    waited: float  # each times the decisions that it waited for,
    queued: float  # and each times the decisions that were open when it came
    tide_reward: float  # recent rewards,
    tide_expected: float  # and what the regressions foretold of them at a level of 1
    usual_reward: float  # the same, over a far longer time
    usual_expected: float


class Feature:
    """How one feature's numbers are standardised, and the window that checks it."""

    centre: float
    scale: float  # 0 until two numbers have differed
    first: int  # the clock at its first number
    seen: int
    zeros: int
    count: int  # the window's moments,
    mean: float
    squares: float
    near_count: int  # and the same without its outliers
    near_mean: float
    near_squares: float
    last: float  # the latest number
    steps: int  # between numbers that differ,
    step: float  # the usual logarithm of their size,
    longer: float  # and CUSUMs of the evidence that they have grown
    shorter: float  # or shrunk
    rescaled: int  # `seen` when that last happened


class Slot:
    role: int
    feature: int
    word: int  # a hash
    since: int  # the clock when it was last cleared
    hits: float  # of its word,
    trials: float  # in this many recent contexts
    penalty: float


class Candidate:
    """A word that has no slot yet."""

    word: int
    lead: int  # over the other words that share its place


class Fit:
    """One arm's regression."""

    since: int  # the clock when the arm was added
    count: float
    pending: float  # open decisions that it has not learned from
    offered: float  # draws in which it could have been chosen,
    promised: float  # and the sum of its predicted rewards in them
    is_active: bool  # whether it has learned since the last context
    tunings: int  # the last whose penalties it took up, or -1 after a fade


class Learner(NamedTuple):
    summary: Table[Summary]
    features: Table[Feature]
    slots: Table[Slot]
    candidates: Table[Table[Candidate]]  # a row for each feature
    fits: Table[Fit]
    regressions: Floats  # a row for each arm, which `regression` splits
    # The rest is working space.
    inputs: Floats
    pairs: Floats  # their products, laid out as a covariance is
    held: Words  # for each feature, a bit for each role that it has a slot in
    work: Floats  # two rows as long as `inputs`
    scores: Floats  # two rows, with a place for each arm
    odds: Floats  # PENALTIES columns, and two rows more than there are inputs
    edited_candidates: Flags  # the rows that may differ from the stored ones
    edited_regressions: Flags


class Regression(NamedTuple):
    """The parts of one arm's row."""

    coefficients: Floats
    penalties: Floats
    covariance: Floats  # a lower triangle, row by row, in units of the noise's variance


@everywhere
def regression(row: Floats, inputs: int) -> Regression:
    return Regression(row[:inputs], row[inputs : 2 * inputs], row[2 * inputs :])


@inner
def to_edit(learner: Learner, arm: int) -> Regression:
    """An arm's regression. Change it only through this, or the change will not be stored."""
    learner.edited_regressions[arm] = True
    return regression(learner.regressions[arm], len(learner.slots))
