"""One round of forecasting: `decide`, then `report`. `play` runs many, by the same code.

`points` has a row for each expert's forecast. A decision is its `weights` and its `places`: two
rows, the blend and the baseline's forecast. Every value is blended by the same steps, each of which
keeps order even as it rounds. So quantiles never cross.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hedgerow.learning import guard
from hedgerow.learning.engine import record_round
from hedgerow.learning.forecast import tree
from hedgerow.learning.forecast.losses import Loss, exposure, gain
from hedgerow.learning.jit import Flags, Floats, Table, batch_kernel, inner, kernel
from hedgerow.learning.model import Model
from hedgerow.learning.payoff import locate, rounding_error
from hedgerow.learning.tree import weigh_baseline


class Blender(NamedTuple):
    """What goes with a model, for forecasts of one length."""

    losses: Table[Loss]
    space: Floats  # working space, as is the next
    sums: Floats


def blender(model: Model, losses: Table[Loss], length: int) -> Blender:
    return Blender(losses, np.empty((3, length)), np.empty((2, len(model.flow))))


class Schedule(NamedTuple):
    """When rounds are decided, if not each just before its own report."""

    order: NDArray[np.int64]  # the rounds, as they are decided
    made_before: NDArray[np.int64]  # how many have been, by each round's report


@inner
def _propose(model: Model, blend: Blender, awake: Flags, points: Floats) -> bool:
    """Set the tree's gates for a round. False if all of its baseline has been retired since."""
    if not weigh_baseline(model, awake):
        return False
    tree.propose(model, blend.losses, awake, points, blend.space)
    return True


@kernel
def decide(
    model: Model,
    blend: Blender,
    awake: Flags,
    points: Floats,
    weights: Floats,
    places: Floats,
    commit: bool,
) -> tuple[float, float]:
    """Write the next decision and, with `commit`, open it.

    Returns the share of the tree's move that the guard let through, and the worst case.
    """
    game, ledger = model.game[0], model.ledger[0]
    _propose(model, blend, awake, points)
    wanted, allowed = model.base if game.paused else model.wanted, guard.allowance(ledger)
    locate(game, model.base, points, places[1])
    share = 1.0
    while True:
        for i in range(len(weights)):
            weights[i] = (1.0 - share) * model.base[i] + share * wanted[i]
        locate(game, weights, points, places[0])
        worst = worst_case(model, blend.losses, places)
        if worst <= allowed or share == 0.0:
            break
        if share == 1.0:  # risk is convex in the share and 0 at 0, so only rounding can spoil this
            share = allowed / worst * (1 - 1e-12)
        else:
            share = share / 2 if share > 1e-30 else 0.0
    if commit:
        guard.reserve(ledger, worst)
    return share, worst


@kernel
def worst_case(model: Model, losses: Table[Loss], places: Floats) -> float:
    rounding = rounding_error(model.game[0], places[0], places[1])
    return exposure(losses, places[0], places[1]) + 2 * rounding


@kernel
def report(
    model: Model,
    blend: Blender,
    awake: Flags,
    points: Floats,
    outcomes: Floats,
    places: Floats,
    worst: float,
) -> float:
    """Teach the tree a round as if it had just decided it, and settle it. Returns its gain."""
    if _propose(model, blend, awake, points):
        tree.learn(model, blend.losses, awake, points, outcomes, blend.sums)
        _count_regret(model, blend.losses, awake, points, outcomes, places[0])
    return _settle(model, blend.losses, places, outcomes, worst)


@inner
def _count_regret(
    model: Model, losses: Table[Loss], awake: Flags, points: Floats, outcomes: Floats, own: Floats
) -> None:
    for i in range(len(awake)):
        if awake[i]:
            model.experts[i].regret += gain(losses, points[i], own, outcomes)


@inner
def _settle(
    model: Model, losses: Table[Loss], places: Floats, outcomes: Floats, worst: float
) -> float:
    return record_round(model, places, worst, gain(losses, places[0], places[1], outcomes))


@batch_kernel
def play(
    model: Model,
    blend: Blender,
    awake: Flags,
    points: Floats,
    outcomes: Floats,
    schedule: Schedule,
    warm_start: bool,
    weights: Floats,
    places: Floats,
    results: Floats,
) -> None:
    """Report each round in turn, and decide as scheduled. Arrays have one more axis, for the round.

    A row of `results` is the guard's share, the worst case, no fee, and the advantage after.
    """
    commit, made = not warm_start, 0
    for t in range(len(outcomes)):
        k = -1
        while made < schedule.made_before[t]:
            k, made = schedule.order[made], made + 1
            share, worst = decide(model, blend, awake[k], points[k], weights[k], places[k], commit)
            results[k, 0], results[k, 1] = share, worst
        if k != t:  # else the gates that `decide` set still stand
            _propose(model, blend, awake[t], points[t])
        tree.learn(model, blend.losses, awake[t], points[t], outcomes[t], blend.sums)
        if commit:
            _count_regret(model, blend.losses, awake[t], points[t], outcomes[t], places[t, 0])
            _settle(model, blend.losses, places[t], outcomes[t], results[t, 1])
        results[t, 3] = model.ledger[0].advantage
