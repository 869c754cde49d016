"""One round with linear payoffs: `decide`, then `report`. `play` runs many, by the same code.

A round is described by `awake`, which experts take part, and `points`, a row for each expert
(empty on the simplex). A decision is its `weights` and its `places`: two rows, the position
handed out and the baseline's.
"""

import math

from hedgerow.learning import guard, tree
from hedgerow.learning.jit import Flags, Floats, batch_kernel, inner, kernel
from hedgerow.learning.model import Model, leaf
from hedgerow.learning.payoff import distance, exposure, gain, locate, rounding_error, value_of

REFINEMENTS = 16


@kernel
def decide(
    model: Model, awake: Flags, points: Floats, weights: Floats, places: Floats, commit: bool
) -> tuple[float, float, float]:
    """Write the next decision and, with `commit`, open it.

    Returns the share of the tree's move that the guard let through, the worst case, and the fee.
    """
    game, ledger = model.game[0], model.ledger[0]
    tree.weigh_baseline(model, awake)
    tree.propose(model, awake, points)
    if game.paused:
        for i in range(len(weights)):
            model.wanted[i] = model.base[i]
    locate(game, model.base, points, places[1])
    share = _fit(model, points, weights, places, guard.allowance(ledger))
    worst = worst_case(model, places)
    fee, exit_fee = _fees(model, places)
    if commit:
        guard.reserve(ledger, worst)
        if game.turnover_fee > 0.0:
            guard.charge(model, fee)
            ledger.exit_fee = exit_fee
        for j in range(len(model.held)):  # with no fee too, as one may be set later
            model.held[j] = places[0, j] - places[1, j]
    return share, worst, fee


@inner
def _fit(model: Model, points: Floats, weights: Floats, places: Floats, allowed: float) -> float:
    """Shrink the tree's weights toward the baseline until they put at most `allowed` at risk."""
    risk = _try(model, points, weights, places, 1.0)
    if risk <= allowed:
        return 1.0
    # Risk is convex in the share and 0 at 0, so this fits. Without fees nothing larger does.
    share, too_much = allowed / risk * (1 - 1e-12), 1.0
    if model.game[0].turnover_fee > 0.0:
        for _ in range(REFINEMENTS):
            middle = math.sqrt(share * too_much)
            if _try(model, points, weights, places, middle) <= allowed:
                share = middle
            else:
                too_much = middle
    # What counts is the rounded weights that are really handed out.
    while _try(model, points, weights, places, share) > allowed and share > 0.0:
        share = share / 2 if share > 1e-30 else 0.0
    return share


@inner
def _try(model: Model, points: Floats, weights: Floats, places: Floats, share: float) -> float:
    """Write the decision that goes `share` of the way to the tree's. Returns the room it takes."""
    for i in range(len(weights)):
        weights[i] = (1.0 - share) * model.base[i] + share * model.wanted[i]
    locate(model.game[0], weights, points, places[0])
    fee, exit_fee = _fees(model, places)
    return worst_case(model, places) + fee + (exit_fee - model.ledger[0].exit_fee)


@kernel
def worst_case(model: Model, places: Floats) -> float:
    game = model.game[0]
    worst: float = exposure(game, places[0], places[1]) + game.bet_cost * abs(places[0, 0])
    return worst + 2 * rounding_error(game, places[0], places[1])


@inner
def _fees(model: Model, places: Floats) -> tuple[float, float]:
    """The fee for trading into a decision, and the fee for going from there to the baseline."""
    game, traded = model.game[0], 0.0
    if game.turnover_fee == 0.0:
        return 0.0, 0.0
    for j in range(len(model.held)):
        if j != game.cash:
            traded += abs(places[0, j] - places[1, j] - model.held[j])
    return game.turnover_fee * traded, game.turnover_fee * distance(game, places[0], places[1])


@kernel
def undo_trade(model: Model, held_before: Floats, fee: float) -> None:
    """Go back to the position before the last trade, and refund its fee."""
    game, distance_out = model.game[0], 0.0
    for j in range(len(held_before)):
        model.held[j] = held_before[j]
        distance_out += abs(held_before[j]) if j != game.cash else 0.0
    model.ledger[0].exit_fee = game.turnover_fee * distance_out
    guard.charge(model, -fee)


@kernel
def sell_off(model: Model, expert: int) -> None:
    """Pay for closing the position in one expert, out of the exit fee that was kept back."""
    ledger, fee = model.ledger[0], model.game[0].turnover_fee * abs(model.held[expert])
    model.held[expert] = 0.0
    ledger.exit_fee = max(0.0, ledger.exit_fee - fee)
    guard.charge(model, fee)


@inner
def _teach(model: Model, awake: Flags, points: Floats, feedback: Floats) -> bool:
    """Teach the tree a round as if it had just decided it. False if it has no baseline for it."""
    if not tree.weigh_baseline(model, awake):
        return False
    tree.propose(model, awake, points)
    tree.learn(model, awake, points, feedback)
    return True


@kernel
def report(
    model: Model,
    awake: Flags,
    points: Floats,
    feedback: Floats,
    places: Floats,
    paid: Floats,
    worst: float,
    fee: float,
) -> float:
    """Learn from an open decision and settle it. Returns its gain over the baseline.

    `paid` is the feedback in the order of `places`. It differs from `feedback` only if experts
    have come or gone since the decision.
    """
    if _teach(model, awake, points, feedback):
        _count_regret(model, awake, places, paid, fee)
    return _settle(model, places, paid, worst)


@inner
def _count_regret(model: Model, awake: Flags, places: Floats, paid: Floats, fee: float) -> None:
    game = model.game[0]
    played, costs = value_of(places[0], paid), fee + game.bet_cost * abs(places[0, 0])
    for i in range(len(awake)):
        if awake[i]:
            model.experts[i].regret += model.flow[leaf(i)].value - played + costs


@inner
def _settle(model: Model, places: Floats, paid: Floats, worst: float) -> float:
    cost: float = model.game[0].bet_cost * abs(places[0, 0])
    model.ledger[0].fees += cost
    return record_round(model, places, worst, gain(places[0], places[1], paid) - cost)


@inner
def record_round(model: Model, places: Floats, worst: float, earned: float) -> float:
    """Close a decision that was reported, and return what it `earned`."""
    ledger = model.ledger[0]
    ledger.rounds += 1
    ledger.rounding += rounding_error(model.game[0], places[0], places[1])
    guard.close(model, worst, earned)
    return earned


@batch_kernel
def play(
    model: Model,
    awake: Flags,
    points: Floats,
    feedback: Floats,
    warm_start: bool,
    weights: Floats,
    places: Floats,
    results: Floats,
) -> None:
    """Decide and report each round in turn. Every array has one more axis, for the round.

    A row of `results` is the guard's share, the worst case, the fee and the advantage after.
    """
    for t in range(len(feedback)):
        share, worst, fee = decide(
            model, awake[t], points[t], weights[t], places[t], not warm_start
        )
        # The gates that `decide` set still stand, so `report` would only set them again.
        tree.learn(model, awake[t], points[t], feedback[t])
        if not warm_start:
            _count_regret(model, awake[t], places[t], feedback[t], fee)
            _settle(model, places[t], feedback[t], worst)
        results[t, 0], results[t, 1], results[t, 2] = share, worst, fee
        results[t, 3] = model.ledger[0].advantage
