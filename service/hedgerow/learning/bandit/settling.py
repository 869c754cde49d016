"""Closing a decision: booking what its draws gained, and learning from them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hedgerow.learning import guard
from hedgerow.learning.bandit import arms, cohorts, deciding, estimate, reserve, stakes
from hedgerow.learning.bandit.deciding import Ticket
from hedgerow.learning.bandit.state import (
    BASELINE_REWARD,
    DRAWS,
    EDGE,
    EDGE_SQUARES,
    NOISE,
    REWARD,
    RIPE,
    WEIGHT,
    Bandit,
    Chances,
)
from hedgerow.learning.jit import Flags, Floats, inner, kernel
from hedgerow.learning.model import Model


class Draws(NamedTuple):
    """What came of a decision. Each has an entry for every arm that it had."""

    counts: Floats
    totals: Floats
    awake: Flags
    rows: NDArray[np.int64]  # where the arm is now, or -1 if it has been retired


@kernel
def settle(
    model: Model, bandit: Bandit, chances: Chances, ticket: Ticket, draws: Draws, forfeit: float
) -> float:
    """Close an open decision, and return what it books: its draws' gain less a `forfeit`."""
    terms, books, ledger = bandit.terms[0], bandit.books[0], model.ledger[0]
    cohort = RIPE
    if ticket.arm >= 0:
        cohort = cohorts.leave(bandit, ticket.number, draws.rows[ticket.arm])
    count = reward = 0.0
    for i in range(len(draws.rows)):
        count, reward = count + draws.counts[i], reward + draws.totals[i]
    reserve.fade(bandit, count)
    gain = clock = 0.0
    if chances.scale > 0.0:
        stake = stakes.total(model.cushions, terms.span * chances.scale)
        gain, clock = _measure(bandit, chances, draws, cohort, stake)
    books.estimate += gain
    books.reach = max(books.reach, chances.scale * max(estimate.extremes(chances)))
    books.moved += count * chances.scale * estimate.departure(chances.weights, chances)[0]
    for i in range(len(draws.rows)):
        row = draws.rows[i]
        if row >= 0 and draws.awake[i]:
            bandit.arms[row].offered += count
            model.experts[row].regret -= reward * terms.span
            if draws.counts[i] > 0.0:
                total = draws.totals[i]
                squares = total * total if draws.counts[i] == 1.0 else -1.0
                record(bandit, cohort, row, draws.counts[i], total, squares)
    cohorts.ripen(bandit)
    booked = max(gain * terms.span - forfeit, -ticket.worst)  # but for rounding, it is no less
    ledger.rounds += int(count)
    ledger.cushions = 0.0  # they hold nothing that the guard should write down
    guard.close(model, ticket.worst, booked)
    if len(model.cushions) > 0:
        stakes.share_out(model, booked, clock, terms.loss_per_round * count)
        stakes.embolden(model.cushions, arms.surprise(bandit))
    deciding.count_open(model, bandit, chances, -ticket.size)
    return booked


@kernel
def record(
    bandit: Bandit, cohort: int, arm: int, count: float, total: float, squares: float
) -> None:
    """Add draws to an arm's record. `squares` is as for `arms.learn`."""
    bandit.arms[arm].count += count
    bandit.arms[arm].total += total
    inside = total - squares if squares >= 0.0 else abs(total - round(total))
    bandit.books[0].graded |= inside > 1e-9 * count
    cohorts.take(bandit, cohort, arm, count, total, squares)


@inner
def _measure(
    bandit: Bandit, chances: Chances, draws: Draws, cohort: int, stake: float
) -> tuple[float, float]:
    """Add the draws to the evidence. Returns their estimated gain, and their squared edges."""
    weights, base, lead, predicted, scale = chances
    sums, gain, clock = bandit.evidence[cohort], 0.0, 0.0
    offset, lead_offset = (
        estimate.expected(weights, base, predicted),
        estimate.expected(lead, base, predicted),
    )
    moved, leverage = estimate.departure(lead, chances)
    weight = moved / leverage if leverage > 0.0 else 0.0  # of the leader's whole estimated gain
    for i in range(len(weights)):
        count, total = draws.counts[i], draws.totals[i]
        if count == 0.0:
            continue
        error = total - count * predicted[i]
        # Of several rewards only the total is known, and they spread most if each is 0 or 1.
        noise = error * error
        if count > 1.0:
            noise = total * (1.0 - predicted[i]) ** 2 + (count - total) * predicted[i] ** 2
        slope, tilt = 1.0 - base[i] / weights[i], (lead[i] - base[i]) / weights[i]
        gain += slope * error + count * offset
        squares = slope**2 * noise + 2 * slope * offset * error + count * offset**2
        bandit.books[0].squares += max(0.0, squares) * scale**2
        clock += min(count, noise * (tilt / (1.0 + stake)) ** 2)
        sums[DRAWS] += count
        sums[REWARD] += total
        sums[BASELINE_REWARD] += total * base[i] / weights[i]
        sums[NOISE] += noise
        sums[WEIGHT] += count * weight * moved
        sums[EDGE] += weight * (tilt * error + count * lead_offset)
        sums[EDGE_SQUARES] += noise * (weight * tilt) ** 2
    return gain * scale, clock
