"""A chain of cushions from the baseline to the leader: portfolio insurance at three multipliers.

A node that risks `rate` of its cushion is CPPI (Black and Jones 1987) with the multiplier
rate / exposure. Most of the budget starts on the boldest. Where that one is too bold for the
market, the others outgrow it. After each round the cushions are scaled to the equity that is
really there, which at a new peak under a drawdown limit is TIPP (Estep and Kritzman 1988).
"""

import numpy as np

from hedgerow.learning import cushion
from hedgerow.learning.cushion_tree import Chain
from hedgerow.learning.jit import Flags, Floats, Table, column, inner, table
from hedgerow.learning.model import LEADER, Cushion, Link
from hedgerow.learning.portfolio import leader
from hedgerow.learning.portfolio.exposure import distance, exposure
from hedgerow.learning.portfolio.fund import Fund

RATES = (0.1, 0.35, 0.95)
SHARES = np.array([0.02, 0.05, 0.93])
KEPT_BACK = 0.04  # of the equity at each peak: the allowances that a recovery starts from
LEAST_SHARE = 0.25  # of its first share, which a node has again at each peak
LARGEST_EDGE = 1e30  # over a baseline that is all but wiped out


def build(equity: float) -> Chain:
    count, budgets = len(RATES), SHARES * equity
    money = {"cushion": budgets * (1 - KEPT_BACK), "unpaid": budgets * KEPT_BACK}
    links = table(Link, count, left=np.arange(count) - 1, right=LEADER)
    return links, table(Cushion, count, rate=RATES, **money)


def refit(nodes: Table[Cushion], equity: float) -> None:
    """Follow a new limit. More equity is shared as at a start, and less shrinks all alike."""
    cushions, unpaid = column(nodes, "cushion"), column(nodes, "unpaid")
    before = float(cushions.sum() + unpaid.sum())
    for money, part in ((cushions, 1 - KEPT_BACK), (unpaid, KEPT_BACK)):
        if equity < before:
            money *= equity / before
        else:
            money += SHARES * part * (equity - before)


@inner
def propose(fund: Fund, awake: Flags, base: Floats) -> None:
    """Set the gates, and write the tree's weights to `fund.wanted`."""
    terms, lead, anchor = fund.terms[0], fund.lead, fund.anchor
    trust, free = leader.weigh(fund, awake), 0.0
    for i in range(len(awake)):
        free += anchor[i] if awake[i] else 0.0
    for i in range(len(awake)):
        fund.wanted[i] = lead[i] * free if awake[i] else anchor[i]
    stake = 0.0
    for k in range(len(fund.cushions)):
        stake += fund.cushions[k].rate * fund.cushions[k].cushion
    # Halted holdings have the first call on the stake.
    stuck = exposure(fund, awake, anchor, base, terms.exit_rate, 0.0)
    most = exposure(fund, awake, fund.wanted, base, terms.exit_rate, 0.0) - stuck
    most += terms.exit_rate * distance(terms, fund.wanted, anchor)
    left = 1.0
    for k in range(len(fund.cushions)):
        here = fund.flow[k]
        here.exposure, gate = left * most, 0.0
        if stake > stuck:
            gate = cushion.gate(fund.cushions[k], here.exposure * stake / (stake - stuck))
        # A node takes its part of the way to the leader, and uses it as far as the trust goes.
        here.share = trust * left * gate
        left *= 1 - gate
    moved = 0.0
    for k in range(len(fund.cushions)):
        here = fund.flow[k]
        here.gate = min(1.0, here.share / (1 - moved)) if moved < 1.0 else 0.0
        moved += here.share
    for i in range(len(awake)):
        weight = anchor[i] + moved * (fund.wanted[i] - anchor[i])
        fund.wanted[i] = min(max(weight, 0.0), 1.0)


@inner
def learn(fund: Fund, awake: Flags, returns: Floats, base_growth: float) -> None:
    """Pay every node. `propose` must have just run."""
    free = edge = 0.0
    for i in range(len(awake)):
        free += fund.anchor[i] if awake[i] else 0.0
    for i in range(len(awake)):
        if awake[i]:
            edge += (fund.lead[i] * free - fund.anchor[i]) * returns[i]
    edge = min(max(edge / base_growth, -LARGEST_EDGE), LARGEST_EDGE)
    for k in range(len(fund.cushions)):
        cushion.book(fund.cushions[k], fund.flow[k].share * edge, edge, fund.flow[0].exposure)


@inner
def rescale(fund: Fund, equity: float, at_peak: bool) -> None:
    """Make the cushions and allowances add up to `equity`. A peak refills the allowances."""
    nodes, won, total = fund.cushions, 0.0, 0.0
    for k in range(len(nodes)):
        won += nodes[k].cushion
        total += nodes[k].cushion + nodes[k].unpaid
    if at_peak or total == 0.0:
        total = 0.0
        for k in range(len(nodes)):
            node = nodes[k]
            share = node.cushion / won if won > 0.0 else SHARES[k]
            node.cushion = max(share, LEAST_SHARE * SHARES[k]) * (1 - KEPT_BACK)
            node.unpaid, node.clock = KEPT_BACK * SHARES[k], 0.0
            total += node.cushion + node.unpaid
    for k in range(len(nodes)):
        node = nodes[k]
        node.cushion, node.unpaid = node.cushion / total * equity, node.unpaid / total * equity
