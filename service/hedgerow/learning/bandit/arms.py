"""What is known of each arm's reward: its mean, and its real spread."""

from hedgerow.learning.bandit import changes
from hedgerow.learning.bandit.state import COUNT, OPEN, PER_COHORT, TOTAL, Bandit
from hedgerow.learning.jit import Floats, inner, kernel

FEW_OPEN = 20  # draws, which cannot skew what has settled


@inner
def worth(bandit: Bandit, i: int) -> float:
    """How many coin flips one of an arm's rewards is worth: a coin's variance over its own.

    The variance allows for one more reward as surprising as any so far, as revenue has long tails.
    """
    arm, books = bandit.arms[i], bandit.books[0]
    if not books.graded or arm.freedom == 0.0:
        return 1.0
    mean = arm.total / arm.count
    variance = (arm.squares + books.surprise + 1.0 / (1.0 + arm.freedom) ** 2) / arm.freedom
    return max(1.0, mean * (1.0 - mean) / variance)


@inner
def surprise(bandit: Bandit) -> float:
    """The largest squared deviation from its arm's mean that a reward plausibly has."""
    freedom = 1.0
    for i in range(len(bandit.arms)):
        freedom += bandit.arms[i].freedom
    books = bandit.books[0]
    return min(1.0, books.surprise + 1.0 / freedom) if books.graded else 1.0


@inner
def learn(bandit: Bandit, i: int, count: float, total: float, squares: float) -> bool:
    """Take in ripe draws of one arm. True if its rate is found to have changed.

    `squares` is the sum of the squared rewards, or negative if only their total is known. The
    spread is then learned from how far one total lies from the others.
    """
    arm, books = bandit.arms[i], bandit.books[0]
    if squares >= 0.0:
        arm.squares += max(0.0, squares - total * total / count)
        arm.freedom += count - 1.0
    if arm.recent_count > 0.0:
        gap = total / count - arm.recent_total / arm.recent_count
        deviation = gap * gap * count * arm.recent_count / (count + arm.recent_count)
        arm.squares += deviation
        arm.freedom += 1.0
        books.surprise = min(1.0, max(books.surprise, deviation))
    arm.recent_count += count
    arm.recent_total += total
    return changes.watch(bandit, i, count, total, worth(bandit, i))


@inner
def waiting(bandit: Bandit, i: int, part: int) -> float:
    """The count or total of an arm's draws that have settled, but are not ripe."""
    found = 0.0
    for k in range(bandit.books[0].cohorts):
        found += bandit.waiting[i, k * PER_COHORT + part]
    return found


@inner
def silent_share(bandit: Bandit) -> float:
    """How far an open draw should count as one that will never be reported.

    Where clicks come at once and silence only after the wait, what has settled is nearly all
    clicks, and the share is 1. Where every result is equally late, it is 0. It is whatever makes
    the draws that are not yet ripe agree with those that are.
    """
    open_draws = settled = ripe_count = ripe_total = excess = missing = 0.0
    for i in range(len(bandit.arms)):
        open_draws += bandit.waiting[i, OPEN]
        ripe_count += bandit.arms[i].recent_count
        ripe_total += bandit.arms[i].recent_total
    if open_draws < FEW_OPEN:
        return 0.0
    for i in range(len(bandit.arms)):
        arm, count = bandit.arms[i], waiting(bandit, i, COUNT)
        mean = (arm.recent_total + FEW_OPEN * ripe_total / max(1.0, ripe_count)) / (
            arm.recent_count + FEW_OPEN
        )
        settled += count
        excess += waiting(bandit, i, TOTAL) - mean * count
        missing += (mean - bandit.terms[0].silence) * bandit.waiting[i, OPEN]
    if settled == 0.0:
        return 0.0
    if ripe_count < FEW_OPEN or missing == 0.0:
        return 1.0
    return min(1.0, max(0.0, excess / missing))


@kernel
def describe(bandit: Bandit, records: Floats) -> None:
    """Write each arm's count, total and `worth` over all its draws, as three rows."""
    share = silent_share(bandit)
    for i in range(len(bandit.arms)):
        silent = float(round(share * bandit.waiting[i, OPEN]))
        records[0, i] = bandit.arms[i].count + silent
        records[1, i] = bandit.arms[i].total + silent * bandit.terms[0].silence
        records[2, i] = worth(bandit, i)
