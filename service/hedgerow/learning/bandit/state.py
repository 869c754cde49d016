"""The state of a bandit, beside the ledger and the nodes that every session has."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hedgerow.learning.jit import Flags, Floats, Table

COHORTS = 6
MATURED = COHORTS  # the row of `evidence` after the cohorts' own

# An arm's row of `waiting`: these three for each cohort, then its open draws.
COUNT, TOTAL, SQUARES = range(3)
PER_COHORT = 3
OPEN = COHORTS * PER_COHORT

# A row of `evidence` holds sums over draws, which `reserve` explains.
DRAWS, REWARD, BASELINE_REWARD, NOISE, WEIGHT, EDGE, EDGE_SQUARES = range(7)
EVIDENCE_SIZE = 7

# The memories of `tides`. An arm's row of `records` has its reward, then its exposure, in each.
CURRENT, FORMER, FIRST_CHALLENGER, MEMORIES = 0, 1, 2, 6

# The rows of `work`, each with a place for every arm.
COUNTS, TOTALS, UNITS, SHAPES, RATES = range(5)
WORK_ROWS = 5


class Terms:
    """What follows from the settings. Never stored."""

    span: float  # of the rewards, in the caller's units
    silence: float  # the reward of a decision that is never reported
    measured: bool
    contextual: bool  # then an arm's own rate moves as the leader learns whom to show it to
    max_loss: float
    loss_per_round: float


class Arm:
    count: float  # every draw that has settled
    total: float
    offered: float  # settled draws in which it could have been chosen
    block_count: float  # the matured draws that have not been compared yet
    block_total: float
    block_lumped: float  # those of them whose rewards are known only as a total
    expected: float  # its reward at the latest level, once `is_known`
    is_known: bool
    squares: float  # deviations from what was expected,
    coins: float  # what coins with the same means would have had,
    freedom: float  # and their degrees of freedom
    due: float  # recent draws that counted decisions' weights gave it,
    counted: float  # and those that their totals did


class Memory:
    """One account of how the arms compare: that nothing has changed since it began."""

    odds: float  # the logarithm of its odds against the current one
    head_start: float  # the part of those that it did not earn by foretelling
    age: int  # in blocks


class Tide:
    """The level that all arms share. It is a reward over an exposure, each a fading sum."""

    matured: float  # draws
    recent_reward: float
    recent_exposure: float
    usual_reward: float
    usual_exposure: float
    slump: float  # CUSUMs of the evidence that the level is below the usual one,
    surge: float  # and above it
    alarms: int  # times that it was either,
    changes: int  # and times that the arms were found to compare differently
    since: int  # the draws that had settled at the last change
    most_arms: int  # every arm that has ever been compared


class Lift:
    """Sums over draws, for one arm against the baseline: see `lift`."""

    weight: float
    arm: float
    base: float
    # The variance of `arm`, its covariance with `base`, and the variance of `base`:
    own_arm: float  # from each arm's own rewards,
    own_both: float
    own_base: float
    pooled_arm: float  # and from all of them, as if they were coins
    pooled_both: float
    pooled_base: float


class Rung:
    """One lower bound on the true advantage: see `assurance`. It is in the caller's units."""

    rate: float
    bound: float
    reserved: float
    retired: bool


class Cohort:
    """Consecutive single decisions, some of which may still be open."""

    last: int  # the number of its last decision
    size: int
    open: int


class Books:
    cohorts: int  # how many are in use
    matured_until: int  # decisions up to this number are in no cohort
    last_size: int  # the draws that the last decision covered
    last_scale: float  # and the spans that each stood for, the last time that any was at risk
    is_mixed: bool  # whether the last totals had draws of several arms
    graded: bool  # whether any reward has been strictly inside the range
    surprise: float  # the largest squared deviation seen
    # Sums over the open draws.
    open_draws: float
    open_moved: float  # the chance moved off the baseline
    open_leverage: float  # the variance of the estimated gain, over the reward's
    set_aside: float  # what `measured` reserves for them, in the caller's units
    # Sums over the settled draws, for the interval on the advantage.
    settled: float
    estimate: float
    squares: float
    moved: float
    unknown: float  # the most that draws with no known reward can have gained or lost
    reach: float  # the largest size that one draw's estimated gain could have had
    regranted: float  # what earlier values of `loss_per_round` granted beyond today's


class Bandit(NamedTuple):
    terms: Table[Terms]
    books: Table[Books]
    arms: Table[Arm]
    tide: Table[Tide]
    memories: Table[Memory]
    records: Floats
    lifts: Table[Lift]
    ladder: Table[Rung]  # empty without `floor_probability`
    cohorts: Table[Cohort]
    waiting: Floats  # a row for each arm: what has settled in each cohort
    evidence: Floats
    work: Floats


class Chances(NamedTuple):
    """One decision. Each array has an entry for every arm."""

    weights: Floats  # those handed out
    base: Floats
    lead: Floats
    predicted: Floats  # the rewards that the ledger subtracts before it weighs
    scale: float = 1.0  # how many spans a reward of 1 stands for, or 0 if all arms do the same


class Draws(NamedTuple):
    """What came of a decision. Each has an entry for every arm that it had."""

    counts: Floats
    totals: Floats
    awake: Flags
    rows: NDArray[np.int64]  # where the arm is now, or -1 if it has been retired
