"""The rule `cushion`: a node risks a fixed part of what it has.

The paper's proof keeps a potential that a node has earned and may lose again, plus a small leak.
This rule stores the potential itself, as the cushion, and pays the leak out of a fixed allowance.
A cushion never turns negative, and cushions and allowances start out adding up to `max_loss`.
"""

import math

from hedgerow.learning.jit import inner
from hedgerow.learning.model import Cushion, Flow, Link

MAX_RATE = 0.9
# A capped node keeps this many times what a fully open gate needs. The cap plays the part of the
# paper's UPDATE: it lets a node let go soon. With no headroom, every loss would narrow the gate.
HEADROOM = 3.0


@inner
def gate(node: Cushion, exposure: float) -> float:
    """The widest gate at which the node can lose no more than `rate` of its cushion."""
    stake = node.rate * node.cushion
    return 1.0 if stake >= exposure else stake / exposure


@inner
def gate_with_fees(node: Cushion, link: Link, flow: Flow, fee: float, extra_trade: float) -> float:
    """Like `gate`, but it stays put inside a band and can always pay for closing again.

    `extra_trade` is how much more the right input trades in this round than the left.
    """
    exposure = flow.exposure + fee * max(0.0, extra_trade + flow.gap - node.last_gap)
    round_trip = 2 * fee * node.last_gap
    if exposure <= 0.0:
        return link.last_gate
    target = node.rate * node.cushion / exposure
    # The best no-trade band grows with the cube root of a proportional fee.
    band: float = 1.0 + min(1.0, round_trip / exposure) ** (1 / 3)
    wanted = min(max(link.last_gate, target / band), target * band, 1.0)
    affordable = MAX_RATE * node.cushion / exposure
    if affordable > link.last_gate:
        affordable = link.last_gate + (affordable - link.last_gate) / (1 + round_trip / exposure)
    return min(wanted, affordable)


@inner
def fees_due(node: Cushion, link: Link, flow: Flow, fee: float) -> float:
    """What moving the gate costs. A node pays for closing its gate when it opens it."""
    opened = 2 * max(0.0, flow.gate - link.last_gate) * node.last_gap
    return fee * (opened + flow.gate * (flow.gap - node.last_gap))


@inner
def book(node: Cushion, earned: float, edge: float, exposure: float) -> None:
    """Add what the node `earned`, and its income.

    `edge` is by how much its right input beat its left.
    """
    node.cushion = max(0.0, node.cushion + earned)
    clock, left = advance(node.clock, node.rate * min(abs(edge), exposure), exposure)
    pay(node, clock, left, exposure)


@inner
def advance(clock: float, swing: float, exposure: float) -> tuple[float, float]:
    """A node's clock after a round, and the share of its allowance that stays unpaid."""
    pace = swing / exposure if exposure > 0.0 else 0.0
    after = clock + pace * pace
    return after, math.sqrt((1 + clock) / (1 + after))


@inner
def pay(node: Cushion, clock: float, left: float, exposure: float) -> float:
    """Pay a node all but the share `left` of its allowance, and cap it. Returns the income."""
    unpaid = node.unpaid * left
    income, reach = node.unpaid - unpaid, max(node.reach, exposure)
    held = node.cushion + income
    if node.rate * held > HEADROOM * reach and node.capped and exposure > 0.0:
        held = HEADROOM * reach / node.rate
    node.cushion, node.unpaid, node.clock, node.reach = held, unpaid, clock, reach
    return income
