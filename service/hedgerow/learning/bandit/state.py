"""The state of a bandit, beside the ledger and the nodes that every session has."""

from typing import NamedTuple

from hedgerow.learning.jit import Floats, Table

COHORTS = 6
RIPE = COHORTS  # the row of `evidence` after the cohorts' own

# An arm's row of `waiting`: these three for each cohort, then its open draws.
COUNT, TOTAL, SQUARES = range(3)
PER_COHORT = 3
OPEN = COHORTS * PER_COHORT

# A row of `evidence` holds sums over draws, which `reserve` explains.
DRAWS, REWARD, BASELINE_REWARD, NOISE, WEIGHT, EDGE, EDGE_SQUARES = range(7)
EVIDENCE_SIZE = 7


class Terms:
    """What follows from the settings. Never stored."""

    span: float  # of the rewards, in the caller's units
    silence: float  # the reward of a decision that is never reported
    measured: bool
    contextual: bool  # then an arm's own rate moves as the leader learns whom to show it to
    loss_per_round: float


class Arm:
    count: float  # every draw that has settled
    total: float
    recent_count: float  # the ripe ones since its rate last changed
    recent_total: float
    squares: float  # deviations from the mean, and their degrees of freedom
    freedom: float
    offered: float  # settled draws in which it could have been chosen


class Cohort:
    """Consecutive single decisions, some of which may still be open."""

    last: int  # the number of its last decision
    size: int
    open: int


class Books:
    cohorts: int  # how many are in use
    ripe_until: int  # decisions up to this number are in no cohort
    last_size: int  # the draws that the last decision covered
    graded: bool  # whether any reward has been strictly inside the range
    surprise: float  # the largest squared deviation seen
    # Sums over the open draws.
    open_draws: float
    open_moved: float  # the chance moved off the baseline
    open_leverage: float  # the variance of the estimated gain, over the reward's
    set_aside: float  # what `measured` reserves for them, in the caller's units
    # Sums over the settled draws, for the interval on the advantage.
    estimate: float
    squares: float
    moved: float
    unknown: float  # the most that draws with no known reward can have gained or lost
    reach: float  # the largest size that one draw's estimated gain could have had


class Bandit(NamedTuple):
    terms: Table[Terms]
    books: Table[Books]
    arms: Table[Arm]
    watches: Floats  # a row for each arm: see `changes`
    cohorts: Table[Cohort]
    waiting: Floats  # a row for each arm: what has settled in each cohort
    evidence: Floats
    shapes: Floats  # working space: each arm's posterior, as two rows


class Chances(NamedTuple):
    """One decision. Each array has an entry for every arm."""

    weights: Floats  # those handed out
    base: Floats
    lead: Floats
    predicted: Floats  # the rewards that the ledger subtracts before it weighs
    scale: float = 1.0  # how many spans a reward of 1 stands for, or 0 if all arms do the same
