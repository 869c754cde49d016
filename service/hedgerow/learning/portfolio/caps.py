"""`max_weight`: no decision gives an asset more than its cap, or than the baseline's mix does."""

from hedgerow.learning.jit import Flags, Floats, inner
from hedgerow.learning.portfolio import leader
from hedgerow.learning.portfolio.fund import Fund

DUST = 1e-12  # what weights may lack of 1 through rounding alone


@inner
def most(fund: Fund, i: int) -> float:
    """The anchor keeps what is halted, so a holding that cannot be sold is never over its cap."""
    return float(max(fund.caps[i], fund.anchor[i]))


@inner
def _clip(fund: Fund, weights: Floats) -> float:
    excess = 0.0
    for i in range(len(weights)):
        excess += max(0.0, weights[i] - most(fund, i))
        weights[i] = min(weights[i], most(fund, i))
    return excess


@inner
def apply(fund: Fund, awake: Flags) -> None:
    """Cap the tree's weights.

    The excess goes to the other assets in the leader's proportions, as far as it trusts assets
    with no edge. What is left goes back toward the baseline.
    """
    wanted = fund.wanted
    excess = _clip(fund, wanted)
    if excess == 0.0:
        return
    excess *= leader.trust_in_the_rest(fund.odds)
    while excess > DUST:  # each pass fills one more asset, or places it all
        claims = 0.0
        for i in range(len(wanted)):
            claims += fund.lead[i] if awake[i] and wanted[i] < most(fund, i) else 0.0
        if claims == 0.0:
            break
        for i in range(len(wanted)):
            if awake[i] and wanted[i] < most(fund, i):
                wanted[i] += fund.lead[i] / claims * excess
        excess = _clip(fund, wanted)
    complete(fund, wanted, fund.anchor)


@inner
def complete(fund: Fund, weights: Floats, target: Floats) -> None:
    """Cap `weights`, and spend what they then lack of 1 where they are short of `target`."""
    _clip(fund, weights)
    lacking, short = 1.0, 0.0
    for i in range(len(weights)):
        lacking -= weights[i]
        short += max(0.0, target[i] - weights[i])
    if lacking > DUST and short > 0.0:
        for i in range(len(weights)):
            if weights[i] < target[i]:
                step = (target[i] - weights[i]) * lacking / short
                weights[i] = min(weights[i] + step, target[i])
