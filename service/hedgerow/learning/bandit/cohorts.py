"""Holding results back until they are a fair sample.

Clicks come in seconds and silence only after the wait, so what has settled so far says little of
the reward rate. A decision matures once it and all before it have settled. Results wait for that
in a few cohorts of consecutive decisions, so the state does not grow with those that are open.
"""

from hedgerow.learning.bandit import arms, tides
from hedgerow.learning.bandit.state import (
    COHORTS,
    COUNT,
    EVIDENCE_SIZE,
    MATURED,
    OPEN,
    PER_COHORT,
    SQUARES,
    TOTAL,
    Bandit,
)
from hedgerow.learning.jit import inner

# A cohort stops waiting for stragglers, which with no `wait` might never come, once they are this
# small a part of it and this many times as old as the number of open draws.
STRAGGLERS, PATIENCE = 0.05, 4.0


@inner
def join(bandit: Bandit, number: int, arm: int) -> None:
    """Put a new decision in the last cohort, or in a new one if that has its share."""
    books, cohorts = bandit.books[0], bandit.cohorts
    everyone = 0
    for k in range(books.cohorts):
        everyone += cohorts[k].size
    if books.cohorts == 0 or cohorts[books.cohorts - 1].size * (COHORTS - 1) >= everyone:
        if books.cohorts == COHORTS:
            _merge_smallest_pair(bandit)
        books.cohorts += 1
    cohort = cohorts[books.cohorts - 1]
    cohort.last = number
    cohort.size += 1
    cohort.open += 1
    bandit.waiting[arm, OPEN] += 1.0


@inner
def leave(bandit: Bandit, number: int, arm: int) -> int:
    """Note that a decision is no longer open. Returns its cohort, or MATURED if it has none."""
    books = bandit.books[0]
    if arm >= 0:  # or it has been retired
        bandit.waiting[arm, OPEN] = max(0.0, bandit.waiting[arm, OPEN] - 1.0)
    if number > books.matured_until:
        for k in range(books.cohorts):
            if number <= bandit.cohorts[k].last:
                bandit.cohorts[k].open -= 1
                return k
    return MATURED


@inner
def take(bandit: Bandit, k: int, i: int, count: float, total: float, squares: float) -> None:
    """Keep an arm's results with cohort `k` or, if that is MATURED, learn from them."""
    if k != MATURED:
        bandit.waiting[i, k * PER_COHORT + COUNT] += count
        bandit.waiting[i, k * PER_COHORT + TOTAL] += total
        bandit.waiting[i, k * PER_COHORT + SQUARES] += squares
    elif count > 0.0:
        arms.learn(bandit, i, count, total, squares)


@inner
def mature(bandit: Bandit) -> None:
    books = bandit.books[0]
    tides.compare(bandit)
    while books.cohorts > 0:
        first = bandit.cohorts[0]
        age = bandit.cohorts[books.cohorts - 1].last - first.last
        given_up = first.open <= STRAGGLERS * first.size and age > PATIENCE * books.open_draws
        if first.open > 0 and not given_up:
            return
        for j in range(EVIDENCE_SIZE):
            bandit.evidence[MATURED, j] += bandit.evidence[0, j]
        for i in range(len(bandit.arms)):
            row = bandit.waiting[i]
            take(bandit, MATURED, i, row[COUNT], row[TOTAL], row[SQUARES])
        books.matured_until = first.last
        _drop(bandit, 0)
        tides.compare(bandit)


@inner
def _merge_smallest_pair(bandit: Bandit) -> None:
    cohorts, k = bandit.cohorts, 0
    for other in range(1, COHORTS - 1):
        if cohorts[other].size + cohorts[other + 1].size < cohorts[k].size + cohorts[k + 1].size:
            k = other
    cohorts[k + 1].size += cohorts[k].size
    cohorts[k + 1].open += cohorts[k].open
    for j in range(EVIDENCE_SIZE):
        bandit.evidence[k + 1, j] += bandit.evidence[k, j]
    for i in range(len(bandit.arms)):
        for j in range(k * PER_COHORT, (k + 1) * PER_COHORT):
            bandit.waiting[i, j + PER_COHORT] += bandit.waiting[i, j]
    _drop(bandit, k)


@inner
def _drop(bandit: Bandit, first: int) -> None:
    """Move the later cohorts up a place, and clear the last place."""
    books, cohorts = bandit.books[0], bandit.cohorts
    books.cohorts -= 1
    for k in range(first, books.cohorts + 1):
        moves = k < books.cohorts
        cohorts[k].last = cohorts[k + 1].last if moves else 0
        cohorts[k].size = cohorts[k + 1].size if moves else 0
        cohorts[k].open = cohorts[k + 1].open if moves else 0
        for j in range(EVIDENCE_SIZE):
            bandit.evidence[k, j] = bandit.evidence[k + 1, j] if moves else 0.0
        for i in range(len(bandit.arms)):
            for j in range(k * PER_COHORT, (k + 1) * PER_COHORT):
                bandit.waiting[i, j] = bandit.waiting[i, j + PER_COHORT] if moves else 0.0
