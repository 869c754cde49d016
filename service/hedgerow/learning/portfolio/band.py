"""Under a fee, small trades are not worth making."""

from hedgerow.learning.jit import Flags, Floats, inner
from hedgerow.learning.portfolio.exposure import distance
from hedgerow.learning.portfolio.fund import Fund

WIDTH = 1.5
WIDEST = 0.5
AT_A_CORNER = 0.25  # the band's size when one asset has everything
DUST = 0.5  # and when next to nothing is wanted, as a share of what the equity could back
SMALL = 0.4  # of the mean trade
MEMORY = 1000  # rounds
LEAST_NET_FEE = 1e-3  # of the fee


@inner
def within(fund: Fund, held: Floats, base: Floats, equity: float) -> bool:
    """Whether the holdings are near enough to the tree's weights to leave alone.

    The best band grows with the cube root of a proportional fee, and with w(1 − w) (Janeček and
    Shreve 2004). It also shrinks with the equity, so that a little of it is still put to work.
    """
    terms, wanted = fund.terms[0], fund.wanted
    invested = mixed = allowed = 0.0
    for i in range(terms.cash + 1, len(wanted)):
        invested, allowed = invested + wanted[i], allowed + fund.caps[i]
        mixed += wanted[i] * (1 - wanted[i])
    affordable = min(2 * equity / (terms.high - terms.low), allowed)
    size = max(distance(terms, wanted, base), min(invested, affordable), DUST * affordable)
    size = min(size, AT_A_CORNER + mixed)
    width: float = min(WIDEST, WIDTH * _net_fee(fund) ** (1 / 3))
    return distance(terms, wanted, held) <= width * size


@inner
def _net_fee(fund: Fund) -> float:
    """The fee, less what rebalancing earns back in a market whose prices tend to rebound."""
    fee, books = fund.terms[0].fee, fund.account[0]
    if books.paid_back <= 0.0 or books.rebalanced == 0.0:
        return fee
    return max(fee - books.paid_back / books.rebalanced, fee * LEAST_NET_FEE)


@inner
def learn(fund: Fund, awake: Flags, returns: Floats) -> None:
    """Score the trades that would have undone the last round's drift from the leader."""
    books, led = fund.account[0], 0.0
    for i in range(len(awake)):
        led += fund.lead[i] * (1 + returns[i])
    books.rebalanced *= 1 - 1 / MEMORY
    books.paid_back *= 1 - 1 / MEMORY
    for i in range(len(awake)):
        asset = fund.assets[i]
        moved = min((1 + returns[i]) / led - 1, 1.0) if awake[i] and led > 0.0 else 0.0
        books.rebalanced += abs(asset.drift)
        books.paid_back -= asset.drift * moved
        asset.drift = fund.lead[i] * moved


@inner
def trim(fund: Fund, weights: Floats) -> None:
    """Move `weights` to the tree's, less the trades that are small beside the others."""
    terms, wanted, listed = fund.terms[0], fund.wanted, 0
    for i in range(terms.cash + 1, len(wanted)):
        listed += not fund.assets[i].delisted
    least = SMALL * distance(terms, wanted, weights) / listed
    there = asked = 0.0
    for i in range(len(wanted)):
        if _trades(fund, weights, i, least):
            there, asked = there + weights[i], asked + wanted[i]
    for i in range(len(wanted)):
        if asked == 0.0:
            weights[i] = wanted[i]
        elif _trades(fund, weights, i, least):
            weights[i] = min(1.0, wanted[i] / asked * there)


@inner
def _trades(fund: Fund, weights: Floats, i: int, least: float) -> bool:
    if i == fund.terms[0].cash or fund.assets[i].delisted:
        return True
    return bool(abs(fund.wanted[i] - weights[i]) > least)
