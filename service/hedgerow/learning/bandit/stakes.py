"""The nodes behind a bandit's gate. Each stakes its own rate of its cushion on the leader.

For a total stake S the gate is S / (1 + S), at which a draw's estimate can lose about S. The nodes
share what the ledger really books, so their cushions always add up to its equity, and the rate
that suits the rewards' noise comes to hold most of it.
"""

import math

from hedgerow.learning import guard
from hedgerow.learning.cushion import MAX_RATE
from hedgerow.learning.jit import Table, inner, kernel, table
from hedgerow.learning.model import LEADER, Cushion, Link, Model
from hedgerow.learning.payoff import EPSILON

# For rewards that span the range, as clicks do, and for those that hardly vary. Bolder rates on
# clicks would gain little, and make a true loss far beyond the estimated one likelier.
RATES, CALM_RATES = (1 / 16, 1 / 4), (1 / 4, MAX_RATE)
PAID_AT_START = 2 / 3
# The baseline keeps 5% of the draws at first and 2.5% in the end, as a control. With fewer, the
# estimate of what it earns would be nearly all noise.
FIRST_LIMIT, LAST_LIMIT = 19.0, 39.0


def build(max_loss: float) -> tuple[Table[Link], Table[Cushion]]:
    """A chain of uncapped nodes on the leader, with equal budgets."""
    count = len(RATES)
    paid, unpaid = max_loss / count * PAID_AT_START, max_loss / count * (1 - PAID_AT_START)
    links = table(Link, count, left=range(-1, count - 1), right=LEADER)
    return links, table(Cushion, count, rate=RATES, cushion=paid, unpaid=unpaid)


@inner
def total(nodes: Table[Cushion], span: float) -> float:
    stake = 0.0
    for k in range(len(nodes)):
        stake += nodes[k].rate * nodes[k].cushion / span
    return stake


@kernel
def limit(rounds: int) -> float:
    """The largest total stake."""
    return min(max(math.sqrt(rounds) / 3, FIRST_LIMIT), LAST_LIMIT)


@kernel
def gate(model: Model, most: float, span: float) -> float:
    """The mixing weight for a total exposure of at `most`, in rewards that have this `span`.

    A span of 0 puts nothing at risk, as in a warm start. Each node's part is left in its flow.
    """
    if span == 0.0:
        return most / (1.0 + most)
    wanted, stake = total(model.cushions, span), 0.0
    for k in range(len(model.cushions)):
        own = model.cushions[k].rate * model.cushions[k].cushion / span
        own *= most / wanted if wanted > most else 1.0
        stake += own
        model.flow[k].gate = own / (1.0 + stake)
    return stake / (1.0 + stake)


@inner
def embolden(nodes: Table[Cushion], surprise: float) -> None:
    """Set the rates, for rewards whose squared deviations are at most `surprise`."""
    for k in range(min(len(nodes), len(RATES))):
        nodes[k].rate = min(RATES[k] / surprise, CALM_RATES[k])


@inner
def share_out(model: Model, gain: float, squares: float, granted: float) -> None:
    """Divide a `gain` that the ledger has booked, and pay the nodes' income.

    `squares` is the sum of the draws' squared edges, which is the clock that income runs by.
    `granted` is what `loss_per_round` adds to the budget.
    """
    ledger, nodes = model.ledger[0], model.cushions
    stake, held = total(nodes, 1.0), 0.0
    for k in range(len(nodes)):
        node = nodes[k]
        earned = gain * (node.rate * node.cushion / stake) if stake > 0.0 else 0.0
        clock = node.clock + node.rate**2 * squares
        unpaid = node.unpaid * math.sqrt((1 + node.clock) / (1 + clock))
        income = node.unpaid - unpaid + granted / len(nodes)
        node.cushion = max(0.0, node.cushion + earned) + income
        node.unpaid, node.clock = unpaid, clock
        ledger.released += income
        held += node.cushion
    if granted > 0.0:
        ledger.rounding += len(nodes) * EPSILON * ledger.released
    # A late loss can be more than one node has, or than all of them have.
    ledger.cushions = max(0.0, guard.equity(ledger))
    for k in range(len(nodes)):
        part = nodes[k].cushion / held if held > 0.0 else 1.0 / len(nodes)
        nodes[k].cushion = part * ledger.cushions
