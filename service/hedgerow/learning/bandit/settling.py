"""Closing a decision: booking what its draws gained, and learning from them."""

import math

from hedgerow.learning import guard
from hedgerow.learning.bandit import (
    arms,
    assurance,
    cohorts,
    deciding,
    estimate,
    lift,
    noise,
    reserve,
    stakes,
    tides,
)
from hedgerow.learning.bandit.deciding import Ticket
from hedgerow.learning.bandit.state import (
    BASELINE_REWARD,
    DRAWS,
    EDGE,
    EDGE_SQUARES,
    MATURED,
    NOISE,
    REWARD,
    TOTALS,
    WEIGHT,
    Bandit,
    Chances,
    Draws,
)
from hedgerow.learning.jit import inner, kernel
from hedgerow.learning.model import Model

DRAWS_REMEMBERED, REPORTS_REMEMBERED = 20_000.0, 10.0  # when counts are checked against weights


@kernel
def settle(
    model: Model, bandit: Bandit, chances: Chances, ticket: Ticket, draws: Draws, forfeit: float
) -> float:
    """Close an open decision, and return what it books: its draws' gain less a `forfeit`."""
    terms, books, ledger = bandit.terms[0], bandit.books[0], model.ledger[0]
    cohort = MATURED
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
        assurance.settle(bandit, chances, draws)
        _compare(bandit, chances, draws, count, reward)
    if ticket.arm < 0:
        _check_counts(bandit, chances, draws, count)
    books.settled += count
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
                arms.tally(bandit, row, draws.counts[i], total, squares)
                cohorts.take(bandit, cohort, row, draws.counts[i], total, squares)
    cohorts.mature(bandit)
    booked = max(gain * terms.span - forfeit, -ticket.worst)  # but for rounding, it is no less
    ledger.rounds += int(count)
    ledger.cushions = 0.0  # they hold nothing that the guard should write down
    guard.close(model, ticket.worst, booked)
    assurance.release(bandit, ticket.worst, ticket.size, forfeit, ledger.open > 0)
    if len(model.cushions) > 0:
        stakes.share_out(model, booked, clock, terms.loss_per_round * count)
        stakes.embolden(model.cushions, noise.surprise(bandit))
    deciding.count_open(model, bandit, chances, -ticket.size)
    return booked


@inner
def record(bandit: Bandit, arm: int, reward: float) -> None:
    """Learn from a draw that no decision of this session made."""
    arms.tally(bandit, arm, 1.0, reward, reward * reward)
    arms.learn(bandit, arm, 1.0, reward, reward * reward)
    tides.compare(bandit)


@inner
def _compare(bandit: Bandit, chances: Chances, draws: Draws, count: float, reward: float) -> None:
    """Add the draws to each arm's lift. Where clicks come first, what is open is mostly silence."""
    share, silence = arms.silent_share(bandit), bandit.terms[0].silence
    for i in range(len(bandit.arms)):
        bandit.work[TOTALS, i] = silence if share > 0.0 else arms.predict(bandit, i)
    lift.add(bandit, chances, draws, count, reward)


@inner
def _check_counts(bandit: Bandit, chances: Chances, draws: Draws, count: float) -> None:
    """Keep the recent counts of a caller's own draws beside those that the weights ask for."""
    kept = math.exp(-min(count / DRAWS_REMEMBERED, 1.0 / REPORTS_REMEMBERED))
    for i in range(len(draws.rows)):
        if draws.counts[i] > 0.0:
            bandit.books[0].is_mixed = draws.counts[i] < count
        if draws.rows[i] >= 0:
            arm = bandit.arms[draws.rows[i]]
            arm.due = kept * arm.due + count * chances.weights[i]
            arm.counted = kept * arm.counted + draws.counts[i]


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
    dispersion = noise.pooled(bandit, 0.0)[0]
    for i in range(len(weights)):
        count, total = draws.counts[i], draws.totals[i]
        if count == 0.0:
            continue
        error = total - count * predicted[i]
        most = likely = error * error
        if count > 1.0:  # the interval on the advantage holds on any rewards, so it takes the most
            most = noise.as_coins(count, total, predicted[i])
            likely = min(most, error * error / count + dispersion * total * (1.0 - total / count))
        slope, tilt = 1.0 - base[i] / weights[i], (lead[i] - base[i]) / weights[i]
        gain += slope * error + count * offset
        squares = slope**2 * most + 2 * slope * offset * error + count * offset**2
        bandit.books[0].squares += max(0.0, squares) * scale**2
        clock += min(count, likely * (tilt / (1.0 + stake)) ** 2)
        sums[DRAWS] += count
        sums[REWARD] += total
        sums[BASELINE_REWARD] += total * base[i] / weights[i]
        sums[NOISE] += likely
        sums[WEIGHT] += count * weight * moved
        sums[EDGE] += weight * (tilt * error + count * lead_offset)
        sums[EDGE_SQUARES] += likely * (weight * tilt) ** 2
    return gain * scale, clock
