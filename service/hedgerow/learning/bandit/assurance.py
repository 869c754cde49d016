"""`floor_probability`: lower bounds on the true advantage, which hold at all times together.

With `X` a draw's estimated gain and `μ` its true one, `Π (1 + λX) exp(−λμ)` is a supermartingale
while `1 + λX ≥ 0`. So by Ville's inequality, but for a chance of `δ`, it is always true that

    Σ μ  ≥  Σ log(1 + λX) / λ  −  log(1 / δ) / λ

A large `λ` starts with room, and a small one pays less for noise later. Each rung of a ladder has
its own, and a part of `δ`. A decision must fit in the room of one rung.
"""

import math

import numpy as np

from hedgerow.learning import guard
from hedgerow.learning.bandit import estimate
from hedgerow.learning.bandit.state import Bandit, Chances, Draws, Rung
from hedgerow.learning.jit import Table, everywhere, inner, kernel, table
from hedgerow.learning.model import Ledger, Model

RUNGS, STEP = 5, 4.0
FIRST_COST = 0.5  # of `max_loss`, for the largest λ
# A draw may take this much off a factor of the rung that covers it. Other rungs retire past more.
MOST_COVERED, MOST_SURVIVED = 0.5, 0.9
STAKE = 1 / 60  # of the room: a bolder exposure pays too much for its noise


def build(max_loss: float, probability: float | None) -> Table[Rung]:
    if probability is None:
        return table(Rung, 0)
    costs = FIRST_COST * max_loss * STEP ** np.arange(RUNGS)
    return table(Rung, RUNGS, rate=math.log(RUNGS / (1 - probability)) / costs, bound=-costs)


@inner
def budget(ledger: Ledger, bandit: Bandit) -> float:
    terms = bandit.terms[0]
    granted = terms.loss_per_round * ledger.rounds + bandit.books[0].regranted
    return (terms.max_loss + granted) * (1.0 - guard.MARGIN) - ledger.rounding


@kernel
def room(model: Model, bandit: Bandit) -> float:
    """What new decisions may put at risk. It is below 0 if the open ones could pass the floor."""
    ledger, measured = model.ledger[0], bandit.terms[0].measured
    if measured:
        return equity(ledger, bandit) - bandit.books[0].set_aside
    best = -math.inf if len(bandit.ladder) else math.inf
    for k in range(len(bandit.ladder)):
        rung = bandit.ladder[k]
        if not rung.retired:
            best = max(best, rung.bound + budget(ledger, bandit) - rung.reserved)
    return min(best, guard.equity(ledger) - ledger.reserved)


@inner
def equity(ledger: Ledger, bandit: Bandit) -> float:
    """The room that there would be with no decision open, by the ledger and by the best rung."""
    best = -math.inf if len(bandit.ladder) else math.inf
    for k in range(len(bandit.ladder)):
        if not bandit.ladder[k].retired:
            best = max(best, bandit.ladder[k].bound + budget(ledger, bandit))
    return min(best, guard.equity(ledger))


@inner
def most_at_risk(ledger: Ledger, bandit: Bandit, count: int) -> float:
    """The largest worst case that each of `count` draws may have."""
    most = 0.0 if len(bandit.ladder) else math.inf
    for k in range(len(bandit.ladder)):
        rung = bandit.ladder[k]
        room = rung.bound + budget(ledger, bandit)
        if not bandit.terms[0].measured:
            room = (room - rung.reserved) / (1 if count <= 1 else 2 * count)
        if room > 0.0 and not rung.retired:
            taken = -math.expm1(-rung.rate * guard.SHARE * room)
            most = max(most, min(taken, MOST_COVERED) / rung.rate)
    return most


@inner
def widest_gate(ledger: Ledger, bandit: Bandit, span: float) -> float:
    if len(bandit.ladder) == 0:
        return 1.0
    stake = STAKE * max(0.0, equity(ledger, bandit)) / span
    return stake / (1.0 + stake)


@everywhere
def cost(rate: float, worst: float, count: int) -> float:
    """What `count` draws take off a rung's bound if together they lose their `worst`."""
    return -count * math.log1p(-rate * worst / count) / rate


@inner
def reserve(bandit: Bandit, worst: float, count: int) -> None:
    for k in range(len(bandit.ladder)):
        rung = bandit.ladder[k]
        rung.retired |= rung.rate * worst > MOST_SURVIVED * count
        if not rung.retired:
            rung.reserved += cost(rung.rate, worst, count)


@inner
def release(bandit: Bandit, worst: float, count: int, forfeit: float, any_open: bool) -> None:
    """Free what a decision reserved, less the part of its `worst` that it must `forfeit`."""
    for k in range(len(bandit.ladder)):
        rung = bandit.ladder[k]
        if worst > 0.0 and not rung.retired:
            held = cost(rung.rate, worst, count)
            rung.reserved = max(0.0, rung.reserved - held)
            rung.bound -= held * forfeit / worst
        if not any_open:  # so that rounding does not pile up
            rung.reserved = 0.0


@inner
def settle(bandit: Bandit, chances: Chances, draws: Draws) -> None:
    """Add the draws. The logarithm is concave, so a total counts as rewards at the range's ends."""
    span = bandit.terms[0].span * chances.scale
    offset = estimate.expected(chances.weights, chances.base, chances.predicted)
    for i in range(len(draws.counts) if len(bandit.ladder) else 0):
        count, total = draws.counts[i], draws.totals[i]
        if count > 0.0:
            slope = 1.0 - chances.base[i] / chances.weights[i]
            at_none = offset - slope * chances.predicted[i]
            if count == 1.0:
                add(bandit, span * (at_none + slope * total), 1.0)
            else:
                add(bandit, span * (at_none + slope), total)
                add(bandit, span * at_none, count - total)


@inner
def add(bandit: Bandit, gain: float, times: float) -> None:
    for k in range(len(bandit.ladder)):
        rung = bandit.ladder[k]
        rung.retired |= rung.rate * gain <= -1.0  # only a log's replay can lose more than reserved
        if not rung.retired:
            rung.bound += times * math.log1p(rung.rate * gain) / rung.rate
