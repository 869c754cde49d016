"""One round with partial information: an arm is drawn, and only its reward is seen.

The ledger holds the importance-weighted estimate `reward × (1 − baseline's chance / our chance)`,
with rewards shifted to start at 0. Its expectation is the true advantage and the guard keeps it
above the floor, so the floor holds in expectation.

Under `paper` the tree learns from the estimated rewards, as in the paper's last section. Under
`cushion` every node backs Thompson sampling: for a total stake S the gate is S / (1 + S), at
which the estimate can lose at most S.
"""

import numpy as np

from hedgerow.learning import cushion, guard, tree
from hedgerow.learning.jit import Flags, Floats, Table, batch_kernel, inner, kernel
from hedgerow.learning.model import Model
from hedgerow.learning.payoff import EPSILON

POSTERIOR_DRAWS = 80  # in all, to estimate the chance that Thompson sampling picks each arm
MAX_STAKE = 1000.0  # keeps every chance far above the grain of a uniform draw


class Arm:
    """Rewards so far, scaled to [0, 1], and what they fell short of 1."""

    won: float
    missed: float


@kernel
def decide(
    model: Model,
    arms: Table[Arm],
    awake: Flags,
    seed: int,
    weights: Floats,
    places: Floats,
    commit: bool,
) -> tuple[float, float, int]:
    """Write the next chances, and as `places` the leader's and the baseline's.

    Returns the share that the guard let through, the worst case, and the arm drawn.
    """
    game, ledger = model.game[0], model.ledger[0]
    np.random.seed(seed % 2**32)  # the compiled generator, not NumPy's global one
    tree.weigh_baseline(model, awake)
    if len(model.predictors) > 0:
        tree.propose(model, awake, places)
        moved, target = 1.0 - game.exploration, model.wanted
    else:
        _thompson(arms, awake, model.lead)
        stake = _set_gates(model)
        moved, target = stake / (1.0 + stake), model.lead
    # Even parts for open decisions: the gate is concave in the stake, so sharing beats queueing.
    allowed = min(guard.allowance(ledger), max(0.0, guard.equity(ledger)) / (ledger.open + 1))
    share = _fit(model, target, moved, allowed)
    for i in range(len(weights)):
        weights[i] = model.base[i] + share * moved * (target[i] - model.base[i])
        places[0, i], places[1, i] = target[i], model.base[i]
    worst = worst_case(model, weights, model.base)
    if worst > allowed:  # only rounding, in a room too small to matter
        share = worst = 0.0
        for i in range(len(weights)):
            weights[i] = model.base[i]
    if commit:
        guard.reserve(ledger, worst)
    return share, worst, _draw(weights)


@inner
def _thompson(arms: Table[Arm], awake: Flags, lead: Floats) -> None:
    trials = max(1, POSTERIOR_DRAWS // len(awake))
    for i in range(len(awake)):
        lead[i] = 0.0
    for _ in range(trials):
        best, highest = 0, -1.0
        for i in range(len(awake)):
            sample = np.random.beta(1 + arms[i].won, 1 + arms[i].missed) if awake[i] else -1.0
            if sample > highest:
                best, highest = i, sample
        lead[best] += 1.0 / trials


@inner
def _set_gates(model: Model) -> float:
    """Returns the total stake. Each node's own is left in its flow's `exposure`."""
    span, total = model.game[0].high - model.game[0].low, 0.0
    for k in range(len(model.cushions)):
        stake = min(model.cushions[k].rate * model.cushions[k].cushion / span, MAX_STAKE)
        total += stake
        model.flow[k].exposure, model.flow[k].gate = stake, stake / (1.0 + total)
    return total


@inner
def _fit(model: Model, target: Floats, moved: float, allowed: float) -> float:
    """The largest share of the move at which no arm's chance is cut by too much."""
    span = model.game[0].high - model.game[0].low
    deepest_cut, share = allowed / (allowed + span) * (1 - 1e-9), 1.0
    for i in range(len(target)):
        cut = moved * (model.base[i] - target[i])
        if cut > 0.0:
            share = min(share, deepest_cut * model.base[i] / cut)
    return share


@kernel
def worst_case(model: Model, weights: Floats, base: Floats) -> float:
    worst = 0.0
    for i in range(len(weights)):
        if base[i] > weights[i]:
            worst = max(worst, base[i] / weights[i] - 1.0)
    return worst * (model.game[0].high - model.game[0].low) * (1 + 4 * EPSILON)


@inner
def _draw(weights: Floats) -> int:
    left, arm = np.random.random(), 0
    for i in range(len(weights)):
        if weights[i] > 0.0 and left >= 0.0:
            left, arm = left - weights[i], i
    return arm


@kernel
def teach(
    model: Model,
    arms: Table[Arm],
    awake: Flags,
    arm: int,
    reward: float,
    chance: float,
    tilt: float,
) -> None:
    """Learn the `reward`, counted from the range's low end, of an arm drawn with `chance`.

    `tilt` is how much likelier the leader was to draw it than the baseline. An `arm` of -1 has
    been retired since.
    """
    game, span = model.game[0], model.game[0].high - model.game[0].low
    if arm >= 0:
        arms[arm].won += reward / span
        arms[arm].missed += 1.0 - reward / span
    if len(model.predictors) == 0:
        edge = max(-span, reward * tilt / chance / (1.0 + _set_gates(model)))
        ledger = model.ledger[0]
        ledger.cushions = 0.0
        for k in range(len(model.cushions)):
            node = model.cushions[k]
            ledger.released += cushion.book(node, model.flow[k].exposure * edge, edge, span)
            ledger.cushions += node.cushion
    elif tree.weigh_baseline(model, awake):
        estimates, scale = model.mix[1], game.exploration / len(awake) / span
        for i in range(len(awake)):
            estimates[i] = scale * reward / chance if i == arm else 0.0
        tree.propose(model, awake, model.mix)
        tree.learn(model, awake, model.mix, estimates)


@kernel
def settle(
    model: Model, awake: Flags, arm: int, reward: float, chance: float, base: float, worst: float
) -> float:
    """Book the estimated gain of an open decision, and return it."""
    for i in range(len(awake)):
        if awake[i]:
            model.experts[i].regret += (reward / chance if i == arm else 0.0) - reward
    earned = reward * (1.0 - base / chance)
    model.ledger[0].rounds += 1
    guard.close(model, worst, earned)
    return earned


@batch_kernel
def play(
    model: Model,
    arms: Table[Arm],
    awake: Flags,
    seed: int,
    rewards: Floats,
    warm_start: bool,
    weights: Floats,
    places: Floats,
    results: Floats,
    drawn: Floats,
) -> None:
    """Like `engine.play`, seeing only the drawn arm's reward."""
    for t in range(len(rewards)):
        share, worst, arm = decide(
            model, arms, awake[t], seed + t, weights[t], places[t], not warm_start
        )
        reward, chance = rewards[t, arm] - model.game[0].low, weights[t, arm]
        teach(model, arms, awake[t], arm, reward, chance, places[t, 0, arm] - places[t, 1, arm])
        if not warm_start:
            settle(model, awake[t], arm, reward, chance, places[t, 1, arm], worst)
        results[t, 0], results[t, 1], drawn[t] = share, worst, arm
        results[t, 3] = model.ledger[0].advantage
