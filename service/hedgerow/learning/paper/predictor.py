"""The rule `paper`: DISCOUNTED-NORMAL-PREDICTOR and UPDATE as printed.

Kapralov and Panigrahy, "Prediction strategies without loss". Here `x` and `b` are in units where
a round's payoff difference is at most 1, so COMBINE's `g(x / 2)` is `curve(x)`.
"""

import math

from hedgerow.learning.jit import Table, inner, kernel
from hedgerow.learning.model import Predictor


@inner
def curve(node: Predictor, x: float) -> float:
    """The paper's g, for x ≥ 0. It works in logarithms, as z may be 1e-300."""
    if x <= 0.0:
        return 0.0
    scale, knee = node.width * math.sqrt(node.window), node.epsilon * node.window
    if x < knee:
        return math.exp(node.log_z) * x / knee
    u = (x - knee) / scale
    factor = 0.0 if knee > 0.0 else math.log(math.erf(u))
    return math.exp(min(0.0, node.log_z + factor + u * u))


@kernel
def find_tops(nodes: Table[Predictor]) -> None:
    """Solve g(U) = 1 for every node. The paper's closed form for U is too small."""
    for k in range(len(nodes)):
        node = nodes[k]
        low = node.epsilon * node.window
        high = low + node.width * math.sqrt(node.window * (1 - node.log_z))
        for _ in range(64):
            middle = (low + high) / 2
            if curve(node, middle) < 1.0:
                low = middle
            else:
                high = middle
        node.top = high


@inner
def update(node: Predictor, b: float) -> None:
    discount = 1 - abs(b) ** node.norm / node.window if node.norm > 0.0 else 1 - 1 / node.window
    if node.conservative and abs(node.x) >= node.top and node.x * b >= 0.0:
        b = 0.0
    node.x = discount * node.x + b


def loss_per_z(window: float, horizon: float, epsilon: float = 0.0) -> float:
    """A node's loss against its left input over the horizon is at most z times this."""
    if epsilon == 0.0:
        return 2 * horizon / math.sqrt(window)
    # 3cT as printed, where ε = 2c, and the leak of the curve's straight part.
    return horizon * (1.5 * epsilon + 1 / (2 * epsilon * window))


def regret_term(window: float, horizon: float, top: float) -> float:
    """A node's regret to its right input is at most this and its loss together."""
    return top * (1 + horizon / window)
