"""The most that one portfolio can lose against another in a round.

With x = 1 + returns, a portfolio w grows by w·x. So against b it loses the share (b − w)·x / b·x,
a ratio of linear functions. That is largest at a corner of the range, which Dinkelbach's method
(1967) finds in a few passes. Cash has a narrow range of its own: from 0 to its recent interest.
"""

import math

from hedgerow.learning.jit import Flags, Floats, Table, inner, kernel
from hedgerow.learning.payoff import EPSILON
from hedgerow.learning.portfolio.fund import Fund, Terms

IDLE = 1e-9  # weights that lack more than this of 1 have left money outside every row


@inner
def grain(count: int) -> float:
    """A bound on the relative error of the sums over `count` assets in one round."""
    return 4 * (count + 8) * EPSILON


@inner
def distance(terms: Terms, weights: Floats, other: Floats) -> float:
    """What is traded in going from one to the other. Cash is not counted."""
    total = 0.0
    for i in range(terms.cash + 1, len(weights)):
        total += abs(weights[i] - other[i])
    return total


@inner
def exposure(
    fund: Fund, awake: Flags, weights: Floats, base: Floats, exit_rate: float, leeway: float
) -> float:
    """The largest loss against `base`, with the cost at `exit_rate` of going back to it after.

    `leeway` widens cash's range at both ends.
    """
    pays = -leeway, fund.account[0].interest + leeway
    return _largest(fund.terms, awake, weights, base, 1.0, exit_rate, base, pays, fund.corner)


@inner
def exit_cost(fund: Fund, awake: Flags, weights: Floats, base: Floats) -> float:
    """The largest share of wealth that going back to `base` can cost after the round."""
    terms = fund.terms[0]
    rate, pays = terms.exit_rate, (-terms.leeway, fund.account[0].interest + terms.leeway)
    return _largest(fund.terms, awake, weights, base, 0.0, rate, weights, pays, fund.corner)


@kernel
def _largest(
    terms: Table[Terms],
    awake: Flags,
    weights: Floats,
    base: Floats,
    loss: float,
    rate: float,
    per: Floats,
    cash_range: tuple[float, float],
    corners: Floats,
) -> float:
    """An upper bound on (loss × (b − w) + exit fees)·x / per·x. It is 0 if w is b.

    The first row of `corners` gets the returns that reach it. Drift moves every weight, not only
    those that differ: unless the baseline is all cash, that can double the distance to go back.
    """
    low, high, cash = terms[0].low, terms[0].high, terms[0].cash
    differs, count, drift, best, idle = False, 0, 0.0, 0.0, 0.0
    for i in range(len(weights)):
        differs |= weights[i] != base[i]
        idle += base[i] - weights[i]
        count += weights[i] + base[i] > 0.0  # so that listing an asset does not change the bound
        if i != cash and base[i] > 0.0:
            drift = rate
        corners[0, i] = min(max(0.0, low), high) if awake[i] and i != cash else 0.0
    while differs:
        tolerance = grain(count) * (1 + best)
        above, below = -loss * idle if idle > IDLE else 0.0, 0.0
        for i in range(len(weights)):
            gap = base[i] - weights[i]
            slope = loss * gap + (drift + (rate if i != cash else 0.0)) * abs(gap)
            rises = slope > (best + tolerance) * per[i]
            if i == cash:
                move = cash_range[1] if rises else cash_range[0]
            elif awake[i]:
                move = high if rises else low
            else:  # a halted price may also stay where it is
                move = max(high, 0.0) if rises else min(low, 0.0)
            corners[1, i] = move
            above, below = above + slope * (1 + move), below + per[i] * (1 + move)
        if above <= (best + tolerance / 2) * below:
            return best + 2 * tolerance
        if below == 0.0:
            return math.inf
        best = above / below
        for i in range(len(weights)):
            corners[0, i] = corners[1, i]
    return 0.0
