"""The gates of a chain of cushions, from the baseline up.

Each gate depends on the exact worst case of the node's right input against everything below it,
so the chain carries its running mix along. A round still takes time linear in the nodes.
"""

from hedgerow.learning import cushion
from hedgerow.learning.jit import Floats, inner
from hedgerow.learning.model import BASELINE, LEADER, Model, leaf
from hedgerow.learning.payoff import distance, exposure, locate


@inner
def set_gates_on_simplex(model: Model) -> None:
    """On the simplex the running mix is a weight vector, so this also writes `model.wanted`.

    Between two nodes on a dense input, each node adds one different expert. So the mix is written
    out only at the dense nodes, which are few. In between, an expert's weight is what it had
    then, times what the gates since have kept.
    """
    game, mix, fee = model.game[0], model.wanted, model.game[0].turnover_fee
    for i in range(len(mix)):
        mix[i] = model.base[i]
    k = 0
    while k < len(model.links):
        source = model.links[k].right
        if source < LEADER:  # the constant gives a copy without the branches for fees
            k = _add_experts(model, mix, k, fee) if fee > 0.0 else _add_experts(model, mix, k, 0.0)
            continue
        right = model.lead if source == LEADER else model.base
        gap = distance(game, right, mix) if fee > 0.0 else 0.0
        _move(mix, right, _set_gate(model, k, exposure(game, right, mix), gap, fee))
        k += 1
    for i in range(len(mix)):
        mix[i] = min(mix[i], 1.0)


@inner
def _add_experts(model: Model, mix: Floats, start: int, fee: float) -> int:
    """Pass the single-expert nodes from `start` on. Returns the row after them."""
    game, k, kept = model.game[0], start, 1.0
    span, in_cash = game.high - game.low, mix[game.cash] if game.cash >= 0 else 0.0
    cash_part = in_cash * game.high
    while k < len(model.links) and model.links[k].right < LEADER:
        own = mix[leaf(model.links[k].right)]
        most_lost = span - kept * (own * span + cash_part)
        gap = max(0.0, 2.0 - kept * (2 * own + in_cash))
        gate = _set_gate(model, k, most_lost, gap, fee)
        kept, k = kept * (1.0 - gate), k + 1
    _write_out(model, mix, start, k, kept)
    return k


@inner
def _write_out(model: Model, mix: Floats, start: int, stop: int, kept: float) -> None:
    """Bring `mix` up to date with the single-expert nodes from `start` to `stop`."""
    for i in range(len(mix)):
        mix[i] *= kept
    kept_above = 1.0
    for k in range(stop - 1, start - 1, -1):
        gate = model.flow[k].gate
        mix[leaf(model.links[k].right)] += kept_above * gate
        kept_above *= 1.0 - gate


@inner
def set_gates_on_points(model: Model, points: Floats) -> None:
    game, mix, base, lead = model.game[0], model.mix[0], model.mix[1], model.mix[2]
    locate(game, model.base, points, mix)
    locate(game, model.base, points, base)
    locate(game, model.lead, points, lead)
    for k in range(len(model.links)):
        source = model.links[k].right
        right = lead if source == LEADER else base if source == BASELINE else points[leaf(source)]
        gap = distance(game, right, mix) if game.turnover_fee > 0.0 else 0.0
        _move(mix, right, _set_gate(model, k, exposure(game, right, mix), gap, game.turnover_fee))


@inner
def _move(mix: Floats, toward: Floats, gate: float) -> None:
    for j in range(len(mix)):
        mix[j] += gate * (toward[j] - mix[j])


@inner
def _set_gate(model: Model, k: int, most_lost: float, gap: float, fee: float) -> float:
    node, link, here = model.cushions[k], model.links[k], model.flow[k]
    right = model.flow[link.right]
    here.exposure = most_lost
    if fee == 0.0:
        gate = cushion.gate(node, most_lost) if right.awake else 0.0
    else:
        left, here.gap = model.flow[link.left], gap
        extra = right.trade - left.trade
        gate = cushion.gate_with_fees(node, link, here, fee, extra) if right.awake else 0.0
        here.trade = left.trade + gate * extra + abs(gate - link.last_gate) * node.last_gap
    here.gate = gate
    return gate
