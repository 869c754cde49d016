"""The shared tree over forecasts: `propose` sets every gate, and `learn` pays every node.

A node books the loss that it really saved, which is not linear in its gate. So its inputs are
whole forecasts, where elsewhere a payoff for each would do.
"""

import math

from hedgerow.learning import cushion, leader, tree
from hedgerow.learning.forecast.losses import Loss, exposure, saved, slope
from hedgerow.learning.jit import Flags, Floats, Table, inner
from hedgerow.learning.model import BASELINE, LEADER, Model, leaf
from hedgerow.learning.paper import predictor
from hedgerow.learning.payoff import locate

MIX, BASE, LEAD = range(3)  # the rows of `space`, each as long as a forecast
EDGE, EARNED = range(2)  # the rows of `sums`, with a place for each vertex


@inner
def propose(model: Model, losses: Table[Loss], awake: Flags, points: Floats, space: Floats) -> None:
    """Write the tree's weights to `model.wanted`. No stored state changes."""
    tree.weigh_leaves(model, awake)
    if len(model.predictors) > 0:
        tree.set_paper_gates(model)
    else:
        _set_gates(model, losses, points, space)
    tree.share_out(model)


@inner
def _set_gates(model: Model, losses: Table[Loss], points: Floats, space: Floats) -> None:
    """Go up the chain with its running mix. Loss is convex, so a gate risks at most its share."""
    game, mix, base, lead = model.game[0], space[MIX], space[BASE], space[LEAD]
    locate(game, model.base, points, base)
    locate(game, model.lead, points, lead)
    for j in range(len(mix)):
        mix[j] = base[j]
    for k in range(len(model.links)):
        source, here = model.links[k].right, model.flow[k]
        here.gate = here.exposure = 0.0
        if model.flow[source].awake:
            right = (
                lead if source == LEADER else base if source == BASELINE else points[leaf(source)]
            )
            here.exposure = exposure(losses, right, mix)
            gate = here.gate = cushion.gate(model.cushions[k], here.exposure)
            for j in range(len(mix)):
                mix[j] += gate * (right[j] - mix[j])


@inner
def learn(
    model: Model, losses: Table[Loss], awake: Flags, points: Floats, outcomes: Floats, sums: Floats
) -> None:
    """Teach the leader and every node one round. `propose` must have just run."""
    for v in range(len(model.flow)):
        sums[EDGE, v] = sums[EARNED, v] = 0.0
    known = 0
    for n in range(len(outcomes)):
        if not math.isnan(outcomes[n]):
            for q in range(len(losses)):
                _score_leaves(model, losses[q], points, n * len(losses) + q, outcomes[n], sums)
                if len(model.predictors) > 0:
                    _score_predictors(model, losses[q], outcomes[n], sums)
                else:
                    _score_chain(model, losses[q], outcomes[n], sums)
            known += len(losses)
    if known == 0:
        return
    if len(model.standings) > len(awake):
        leader.note(model.standings, len(awake), sums[EDGE, BASELINE])
    for i in range(len(awake)):
        if awake[i]:
            leader.note(model.standings, i, sums[EDGE, leaf(i)])
    if len(model.predictors) > 0:
        _teach_predictors(model, sums, model.game[0].unit * known)
    else:
        _pay_cushions(model, sums)


@inner
def _score_leaves(
    model: Model, loss: Loss, points: Floats, j: int, outcome: float, sums: Floats
) -> None:
    """Put each leaf's `j`th value in the flow, and add its edge over the leader's.

    The edge is on the loss's gradient, which lets a blend beat its best expert.
    """
    flow, on_base, led = model.flow, 0.0, 0.0
    for i in range(len(points)):
        flow[leaf(i)].value = points[i, j]
        on_base += model.base[i] * points[i, j]
        led += model.lead[i] * points[i, j]
    flow[BASELINE].value, flow[LEADER].value = on_base, led
    per_unit = -slope(loss, led - outcome)
    sums[EDGE, BASELINE] += per_unit * (on_base - led)
    for i in range(len(points)):
        sums[EDGE, leaf(i)] += per_unit * (points[i, j] - led)


@inner
def _score_chain(model: Model, loss: Loss, outcome: float, sums: Floats) -> None:
    value = model.flow[BASELINE].value
    for k in range(len(model.links)):
        right, left = model.flow[model.links[k].right], value
        if right.awake:
            value += model.flow[k].gate * (right.value - left)
            sums[EDGE, k] += saved(loss, right.value, left, outcome)
            sums[EARNED, k] += saved(loss, value, left, outcome)


@inner
def _score_predictors(model: Model, loss: Loss, outcome: float, sums: Floats) -> None:
    for k in range(len(model.links)):
        link, here = model.links[k], model.flow[k]
        left, right = model.flow[link.left].value, model.flow[link.right].value
        here.value = left + here.gate * (right - left)
        sums[EDGE, k] += saved(loss, right, left, outcome)


@inner
def _pay_cushions(model: Model, sums: Floats) -> None:
    for k in range(len(model.links)):
        tree.book(model, k, sums[EARNED, k], sums[EDGE, k], model.flow[k].exposure)
    tree.pay_incomes(model)


@inner
def _teach_predictors(model: Model, sums: Floats, unit: float) -> None:
    for k in range(len(model.links)):
        link = model.links[k]
        if model.flow[link.left].awake and model.flow[link.right].awake:
            predictor.update(model.predictors[k], min(max(sums[EDGE, k] / unit, -1.0), 1.0))
