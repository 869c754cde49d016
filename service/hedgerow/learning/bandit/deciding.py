"""From the leader's chances to those handed out, through the gate and the guard."""

import math
from typing import NamedTuple

import numpy as np

from hedgerow.learning import guard
from hedgerow.learning.bandit import assurance, cohorts, estimate, reserve
from hedgerow.learning.bandit.state import RATES, Bandit, Chances
from hedgerow.learning.jit import Floats, inner, kernel
from hedgerow.learning.model import Model

REFINEMENTS = 8
SMALLEST_GATE = 1e-12
ROUNDING = 1 + 1e-12


class Ticket(NamedTuple):
    """What the books are told of a decision, when it opens and when it settles."""

    worst: float
    size: int  # the draws that it covers
    number: int
    arm: int  # -1 for a counted decision


@kernel
def fit(
    model: Model, bandit: Bandit, chances: Chances, least: Floats, gate: float, count: int
) -> tuple[float, float]:
    """Write the weights for `count` draws, which keep each arm at its `least` if the baseline does.

    `count` is 0 if nothing will be at risk. Returns the share of the gate that the guard let
    through, and the worst case of all the draws.
    """
    _keep_shares(chances, least)
    span = bandit.terms[0].span * chances.scale
    limits, predicted = _limits(model, bandit, count, span), bandit.work[RATES]
    if count and span:
        gate = min(gate, assurance.widest_gate(model.ledger[0], bandit, span))
    if count and model.game[0].paused:
        gate = 0.0
    # The strain is about in proportion to the gate, which gives a first guess that is close.
    fits, too_wide, trial, refined = 0.0, gate, gate, 0
    while trial > SMALLEST_GATE and fits < gate and refined < REFINEMENTS:
        strain = _strain(bandit, chances, least, trial, limits) if count and span else 0.0
        fits, too_wide = (trial, too_wide) if strain <= 1.0 else (fits, trial)
        refined += fits > 0.0
        trial = math.sqrt(fits * too_wide) if fits > 0.0 else 0.99 * trial / strain
    _weigh(chances, least, fits, predicted)
    for i in range(len(least)):
        chances.predicted[i] = predicted[i]
    worst = estimate.extremes(chances)[0] * span * ROUNDING
    return fits / gate if gate > SMALLEST_GATE else 1.0, worst * max(1, count)


@inner
def _keep_shares(chances: Chances, least: Floats) -> None:
    """Raise the leader's chances to `least`, at the cost of those that have some to spare."""
    lead, lacking, spare = chances.lead, 0.0, 0.0
    for i in range(len(least)):
        above = lead[i] - min(least[i], chances.base[i])
        lacking, spare = lacking + max(0.0, -above), spare + max(0.0, above)
    if lacking > 0.0:
        kept = 1.0 - lacking / spare if spare > lacking else 0.0
        for i in range(len(least)):
            floor = min(least[i], chances.base[i])
            lead[i] = floor + kept * max(0.0, lead[i] - floor)


Limits = tuple[float, float, float, float, float]


@inner
def _limits(model: Model, bandit: Bandit, count: int, span: float) -> Limits:
    """For one draw, in spans: the largest worst case and plausible loss. Then the outlook."""
    ledger, books = model.ledger[0], bandit.books[0]
    equity = max(0.0, assurance.equity(ledger, bandit)) / span
    assured = assurance.most_at_risk(ledger, bandit, count) / span
    # Even parts for open draws: the gate is concave in the stake, so sharing beats queueing.
    even = equity / (books.open_draws + max(1, count))
    if not bandit.terms[0].measured:
        # A counted decision leaves room for the one that will be fetched before it settles.
        free = guard.allowance(ledger) / span / (1 if count <= 1 else 2 * count)
        return min(free, even, assured), math.inf, 0.0, 0.0, math.inf
    edge, noise = reserve.outlook(bandit)
    free = max(0.0, reserve.SHARE * equity - books.set_aside / span) / max(1, count)
    free /= 2.0 if books.settled == 0.0 else 1.0  # how many will be open at once is not known yet
    most = min(guard.SHARE * equity, assured)
    return most, min(free, reserve.SHARE * even), edge, noise, equity


@inner
def _strain(bandit: Bandit, chances: Chances, least: Floats, gate: float, limits: Limits) -> float:
    """Above 1 if a draw at this gate would take more than it is allowed."""
    most, most_plausible, edge, noise, equity = limits
    predicted = bandit.work[RATES]
    _weigh(chances, least, gate, predicted)
    tried = Chances(chances.weights, chances.base, chances.lead, predicted, chances.scale)
    worst = estimate.extremes(tried)[0] * ROUNDING**2
    if worst == 0.0 or most == 0.0:
        return math.inf if worst > 0.0 else 0.0
    moved, leverage = estimate.departure(chances.weights, chances)
    plausible = min(worst, reserve.plausible_loss(moved, leverage, edge, noise, equity))
    return max(worst / most, plausible / most_plausible if plausible > 0.0 else 0.0)


@inner
def _weigh(chances: Chances, least: Floats, gate: float, predicted: Floats) -> None:
    """Write the weights at a gate, and the predictions that it can afford.

    An arm that the baseline lacks would put its whole prediction at risk, however small the gate.
    """
    for i in range(len(least)):
        base = chances.base[i]
        weight = max(base + gate * (chances.lead[i] - base), min(least[i], base))
        chances.weights[i], predicted[i] = min(weight, 1.0), chances.predicted[i]
        if weight > base:
            predicted[i] = min(predicted[i], gate / (1.0 - gate) * weight / (weight - base))


@kernel
def draw(weights: Floats, seed: int) -> int:
    """An arm, by SplitMix64 on the seed."""
    bits = (np.uint64(seed) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    left, arm = float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) / 2.0**53, 0
    for i in range(len(weights)):
        if weights[i] > 0.0 and left >= 0.0:
            left, arm = left - weights[i], i
    return arm


@kernel
def commit(model: Model, bandit: Bandit, chances: Chances, ticket: Ticket) -> None:
    """Open a decision."""
    guard.reserve(model.ledger[0], ticket.worst)
    assurance.reserve(bandit, ticket.worst, ticket.size)
    bandit.books[0].last_size = ticket.size
    if chances.scale > 0.0:
        bandit.books[0].last_scale = chances.scale
    count_open(model, bandit, chances, ticket.size)
    if ticket.arm >= 0:
        cohorts.join(bandit, ticket.number, ticket.arm)


@inner
def count_open(model: Model, bandit: Bandit, chances: Chances, count: int) -> None:
    """Add draws to those that are open or, if `count` is negative, take them away."""
    ledger, books, span = model.ledger[0], bandit.books[0], bandit.terms[0].span
    moved, leverage = estimate.departure(chances.weights, chances)
    moved, leverage = moved * chances.scale, leverage * chances.scale**2
    any_open = 1.0 if ledger.open > 0 else 0.0  # so that rounding does not pile up
    books.open_draws = any_open * max(0.0, books.open_draws + count)
    books.open_moved = any_open * max(0.0, books.open_moved + count * moved)
    books.open_leverage = any_open * max(0.0, books.open_leverage + count * leverage)
    books.set_aside, equity = ledger.reserved, assurance.equity(ledger, bandit) / span
    if equity > 0.0:
        edge, noise = reserve.outlook(bandit)
        loss = reserve.plausible_loss(books.open_moved, books.open_leverage, edge, noise, equity)
        books.set_aside = min(ledger.reserved, loss * span)
