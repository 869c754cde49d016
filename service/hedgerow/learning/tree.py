"""TREE-COMBINE: `propose` sets every gate and mixes the leaves, and `learn` pays every node."""

from hedgerow.learning import chain, cushion, leader
from hedgerow.learning.jit import Flags, Floats, inner
from hedgerow.learning.model import BASELINE, LEADER, Model, leaf
from hedgerow.learning.paper import predictor
from hedgerow.learning.payoff import value_of

LONG, SHORT = 0, 1  # the first two experts of a game of bits
MAX_GAP = 2.0  # between two weight vectors, or two confidences


@inner
def weigh_baseline(model: Model, awake: Flags) -> bool:
    """Renormalise the baseline over the experts that are awake. False if none of it is."""
    total = 0.0
    for i in range(len(awake)):
        model.base[i] = model.experts[i].prior if awake[i] else 0.0
        total += model.base[i]
    if total == 0.0:
        return False
    for i in range(len(awake)):
        model.base[i] /= total
    return True


@inner
def weigh_leaves(model: Model, awake: Flags) -> None:
    """Mark the leaves that are awake, and write the leader's weights."""
    flow = model.flow
    flow[BASELINE].awake = flow[LEADER].awake = True
    for i in range(len(awake)):
        flow[leaf(i)].awake = awake[i]
    leader.weigh(model.standings, awake, model.base, model.lead)


@inner
def propose(model: Model, awake: Flags, points: Floats) -> None:
    """Write the tree's weights to `model.wanted`. No stored state changes."""
    weigh_leaves(model, awake)
    if model.game[0].turnover_fee > 0.0:
        _measure_trades(model, points)
    if len(model.predictors) > 0:
        set_paper_gates(model)
        share_out(model)
    elif model.game[0].simplex:
        chain.set_gates_on_simplex(model)
    else:
        chain.set_gates_on_points(model, points)
        share_out(model)


@inner
def _measure_trades(model: Model, points: Floats) -> None:
    game, traded = model.game[0], 0.0
    for i in range(len(model.experts)):
        expert = model.experts[i]
        if not game.simplex:
            model.flow[leaf(i)].trade = abs(points[i, 0] - expert.last_point)
            traded += model.lead[i] * points[i, 0] - expert.last_lead * expert.last_point
        elif i != game.cash:
            traded += abs(model.lead[i] - expert.last_lead)
    model.flow[LEADER].trade = abs(traded)


@inner
def set_paper_gates(model: Model) -> None:
    for k in range(len(model.links)):
        link, node, here = model.links[k], model.predictors[k], model.flow[k]
        if node.two_sided:
            link.right = leaf(SHORT if node.x < 0.0 else LONG)
        left, right = model.flow[link.left], model.flow[link.right]
        here.awake = left.awake or right.awake
        if left.awake and right.awake:
            here.gate = predictor.curve(node, abs(node.x) if node.two_sided else node.x)
        else:
            here.gate = 1.0 if right.awake else 0.0
        moved = abs(here.gate - link.last_gate) * MAX_GAP
        here.trade = left.trade + here.gate * (right.trade - left.trade) + moved


@inner
def share_out(model: Model) -> None:
    links, flow = model.links, model.flow
    for v in range(len(links), len(flow)):
        flow[v].share = 0.0
    share = 1.0
    for k in range(len(links) - 1, -1, -1):
        link, gate = links[k], flow[k].gate
        if k + 1 < len(links) and links[k + 1].left != k:  # along a chain, it is in hand already
            share = flow[k].share
        right, share = share * gate, share * (1.0 - gate)
        # A node has one parent, but a leaf may have many.
        flow[link.left].share = share + (flow[link.left].share if link.left < 0 else 0.0)
        flow[link.right].share = right + (flow[link.right].share if link.right < 0 else 0.0)
    on_base, on_lead = flow[BASELINE].share, flow[LEADER].share
    for i in range(len(model.wanted)):
        weight = flow[leaf(i)].share + on_base * model.base[i] + on_lead * model.lead[i]
        model.wanted[i] = min(weight, 1.0)


@inner
def learn(model: Model, awake: Flags, points: Floats, feedback: Floats) -> None:
    """Teach the leader and every node one round. `propose` must have just run."""
    game, flow = model.game[0], model.flow
    on_base = on_lead = 0.0
    for i in range(len(awake)):
        value = feedback[i] if game.simplex else value_of(points[i], feedback)
        flow[leaf(i)].value = value
        on_base += model.base[i] * value
        on_lead += model.lead[i] * value
    flow[BASELINE].value, flow[LEADER].value = on_base, on_lead
    _teach_leader(model, awake, points)
    if len(model.predictors) > 0:
        _teach_predictors(model)
        return
    if game.turnover_fee == 0.0:
        _find_edges(model, 0.0)  # a constant, so this copy has few branches
    else:
        _find_edges(model, game.turnover_fee)
    pay_incomes(model)


@inner
def _teach_leader(model: Model, awake: Flags, points: Floats) -> None:
    game, flow, led = model.game[0], model.flow, model.flow[LEADER].value
    if len(model.standings) > len(awake):
        leader.note(model.standings, len(awake), flow[BASELINE].value - led)
    for i in range(len(awake)):
        if awake[i]:
            fees = game.turnover_fee * flow[leaf(i)].trade
            leader.note(model.standings, i, flow[leaf(i)].value - led - fees)
        if game.turnover_fee > 0.0:
            model.experts[i].last_lead = model.lead[i]
            model.experts[i].last_point = 0.0 if game.simplex else points[i, 0]


@inner
def _teach_predictors(model: Model) -> None:
    game = model.game[0]
    for k in range(len(model.links)):
        link, node, here = model.links[k], model.predictors[k], model.flow[k]
        left, right = model.flow[link.left], model.flow[link.right]
        here.value = left.value + here.gate * (right.value - left.value)
        link.last_gate = here.gate
        if left.awake and right.awake:
            edge = right.value - left.value - game.turnover_fee * (right.trade - left.trade)
            b = min(max(edge / game.unit, -1.0), 1.0)
            predictor.update(node, -b if node.two_sided and node.x < 0.0 else b)


@inner
def _find_edges(model: Model, fee: float) -> None:
    """Go up the chain, and book what each node earned."""
    value = model.flow[BASELINE].value
    for k in range(len(model.links)):
        link, node, here = model.links[k], model.cushions[k], model.flow[k]
        right = model.flow[link.right]
        earned = edge = exposure = 0.0
        if right.awake:
            edge, exposure = right.value - value, here.exposure
            earned = here.gate * edge
            value += earned
            if fee > 0.0:
                earned -= here.gate * fee * (right.trade - model.flow[link.left].trade)
                earned -= cushion.fees_due(node, link, here, fee)
        if fee > 0.0:
            link.last_gate, node.last_gap = here.gate, here.gap
        book(model, k, earned, edge, exposure)


@inner
def book(model: Model, k: int, earned: float, edge: float, exposure: float) -> None:
    """Add what a node `earned`, and note what `pay_incomes` needs of it."""
    node, columns = model.cushions[k], model.columns
    node.cushion = max(0.0, node.cushion + earned)
    columns[0, k], columns[2, k] = node.clock, exposure
    columns[1, k] = node.rate * min(abs(edge), exposure)


@inner
def pay_incomes(model: Model) -> None:
    """The divisions and roots have a loop of their own, which does several nodes at once."""
    clocks, shares, exposures = model.columns[0], model.columns[1], model.columns[2]
    for k in range(len(clocks)):
        clocks[k], shares[k] = cushion.advance(clocks[k], shares[k], exposures[k])
    cushions = income = 0.0
    for k in range(len(clocks)):
        income += cushion.pay(model.cushions[k], clocks[k], shares[k], exposures[k])
        cushions += model.cushions[k].cushion
    model.ledger[0].cushions = cushions
    model.ledger[0].released += income
