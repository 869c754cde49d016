"""The state of one session, as flat arrays.

A tree is a table of links, children before parents and the root last. A child is a row number
or, if negative, a leaf. Arrays with an entry for every vertex keep the leaves at their far end,
so that either kind of child indexes them directly.
"""

from typing import NamedTuple

from hedgerow.learning.jit import Floats, Table, everywhere

BASELINE = -1
LEADER = -2
FIRST_EXPERT = -3


@everywhere
def leaf(expert: int) -> int:
    """The leaf of an expert and, applied to a leaf, its expert."""
    return FIRST_EXPERT - expert


class Game:
    """How decisions are paid. It follows from the settings, and is not stored."""

    simplex: bool  # the position is the weights themselves, not a mix of the experts' points
    low: float  # the range of an expert's payoff
    high: float
    cash: int  # the expert that always pays 0 and trades free, or -1
    rising: float  # the most that raising a point by one unit can lose
    falling: float  # and lowering it
    unit: float  # the payoff difference that the paper's formulas call 1
    turnover_fee: float
    bet_cost: float
    exploration: float  # the paper's γ, for bandits
    paused: bool  # the tree still learns, but the baseline is handed out


class Ledger:
    """What the decisions that were really handed out have earned and still put at risk."""

    rounds: int
    open: int
    advantage: float
    lowest: float
    released: float  # the part of max_loss that may be risked by now
    reserved: float  # the worst cases of the open decisions
    fees: float
    exit_fee: float  # what going back to the baseline would cost
    cushions: float  # what the tree believes it can afford to lose
    carry: float  # the low-order bits of `advantage`
    rounding: float  # a bound on the floating-point error in all of the above


class Expert:
    prior: float  # its weight in the baseline
    regret: float
    last_point: float  # these two measure trades, under a turnover fee
    last_lead: float


class Standing:
    """What the leader knows of one expert."""

    regret: float
    squares: float
    largest: float


class Link:
    left: int
    right: int
    last_gate: float  # read only under a turnover fee


class Cushion:
    """A node under the rule `cushion`."""

    rate: float
    capped: bool
    cushion: float
    unpaid: float  # what is left of its allowance
    clock: float
    reach: float  # the largest exposure it has seen
    last_gap: float  # the distance between its inputs, under a turnover fee


class Predictor:
    """A node under the rule `paper`."""

    window: float
    log_z: float
    width: float
    norm: float  # the p of the discount 1 − |b|^p / n
    epsilon: float  # above 0, selects the curve for transaction costs
    conservative: bool
    two_sided: bool
    top: float  # the paper's U, where the gate reaches 1
    x: float


class Flow:
    """What passes through one vertex in the current round. Never stored."""

    awake: bool
    gate: float
    share: float  # of the root's output
    value: float  # its payoff, or one value of its forecast
    exposure: float  # the most that its right input can lose against its left
    gap: float  # the distance between its inputs
    trade: float  # a bound on its output's turnover


class Model(NamedTuple):
    game: Table[Game]
    ledger: Table[Ledger]
    experts: Table[Expert]
    standings: Table[Standing]  # one for each expert, then one for a mixed baseline
    links: Table[Link]
    cushions: Table[Cushion]  # one of these two is empty
    predictors: Table[Predictor]
    held: Floats  # the last position, less the baseline's
    # The rest is working space.
    flow: Table[Flow]
    base: Floats  # the baseline's weights in this round
    lead: Floats  # the leader's
    wanted: Floats  # the tree's
    mix: Floats  # three rows, each the size of a position
    columns: Floats  # three rows, with a place for each cushion
