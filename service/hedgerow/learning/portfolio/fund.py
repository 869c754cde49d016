"""The state of one portfolio.

A round has two `places`, the session's weights and the baseline's. Both are real portfolios: each
drifts, pays its own fees and cannot sell what is halted.
"""

from typing import NamedTuple

from hedgerow.learning.jit import Floats, Table
from hedgerow.learning.model import Cushion, Expert, Flow, Ledger

OWN, BASE = 0, 1
# What can take the last of the room.
SPENT, BREACH, HALT, FILL, CORRECTION, INTEREST = range(6)


class Terms:
    """They follow from the settings, and are not stored."""

    low: float
    high: float
    cash: int  # its row, or -1
    fee: float
    exit_rate: float  # the most that going back to the baseline costs, for each unit of distance
    log_floor: float  # log(1 − max_loss)
    max_drawdown: float  # 1 if there is no such limit
    leeway: float  # how far cash's return may be outside what it has lately been
    paused: bool


class Account:
    """In logarithms, which no run is long enough to overflow."""

    log_wealth: float
    log_baseline: float
    log_ratio: float  # of those two. Kept apart, so that its error does not grow with them
    log_peak: float  # of the ratio
    worst_drawdown: float
    breaches: int
    stopped_by: int
    rebalanced: float  # what rebalancing in every round would lately have traded
    paid_back: float  # and what those trades would have earned in the next
    interest: float  # the most that cash has lately earned in a round
    strayed: int  # FILL or CORRECTION, if the guard never judged what is held. Else 0
    warm_rounds: int  # that only the leader has learned from
    # Of the latest decision.
    fee_rate: float
    has_stated: bool  # whether the caller said what it held


class Asset:
    held: float  # as a share of wealth. Nothing is held before the first round
    base_held: float
    drift: float  # how far the last round would have moved it from the leader's weight
    delisted: bool  # its row stays until it has been sold, and no correction can need it
    # Of the latest decision.
    committed: bool  # whether it, or its baseline, holds or trades this asset
    awake: bool
    stated: float  # what the caller said that it held
    weight: float
    base_weight: float


class Spread:
    """The recent size of one of the leader's edges."""

    variance: float
    rounds: int


class Fund(NamedTuple):
    terms: Table[Terms]
    ledger: Table[Ledger]
    account: Table[Account]
    experts: Table[Expert]
    assets: Table[Asset]
    spreads: Table[Spread]  # these two have a row for each asset, then two for the baseline
    odds: Floats
    cushions: Table[Cushion]  # as shares of wealth
    caps: Floats  # they follow from the settings
    # The rest is working space.
    flow: Table[Flow]
    held: Floats  # the two places before this round's trades
    anchor: Floats  # the nearest to the baseline that halts allow
    lead: Floats
    wanted: Floats  # the tree's weights
    corner: Floats  # two rows, the first being the returns of the last worst case sought
