"""What is known of each arm's reward, and how matured draws come to be learned from."""

from hedgerow.learning.bandit import noise, tides
from hedgerow.learning.bandit.state import COUNT, OPEN, PER_COHORT, TOTAL, Bandit
from hedgerow.learning.jit import Floats, inner, kernel

FEW_OPEN = 20  # draws, which cannot skew what has settled
SETTLED = 50.0  # draws' worth of trust in what the last blocks expect of an arm
NEARLY_NONE = 0.15  # a share of silence that a tide alone could feign


@inner
def predict(bandit: Bandit, i: int) -> float:
    """An arm's reward at the latest level, or 0 if none of its draws has matured."""
    arm = bandit.arms[i]
    trust = SETTLED if arm.is_known else 0.0
    count = arm.block_count + trust
    return min(1.0, (arm.block_total + trust * arm.expected) / count) if count > 0.0 else 0.0


@inner
def learn(bandit: Bandit, i: int, count: float, total: float, squares: float) -> None:
    """Add matured draws of one arm to the block.

    `squares` is the sum of the squared rewards, or negative if only their total is known.
    """
    arm, mean = bandit.arms[i], total / count
    if squares < 0.0:
        arm.block_lumped += count
    elif arm.is_known or arm.block_count > 0.0 or count > 1.0:
        around = predict(bandit, i) if arm.is_known or arm.block_count > 0.0 else mean
        errors = max(0.0, squares - 2.0 * around * total + count * around**2)
        # Where most rewards are 0, only the others say how large a reward can be.
        events = min(count, total * total / squares) if squares > 0.0 else 0.0
        noise.note(bandit, i, errors, noise.as_coins(count, total, around), events / 2.0)
    arm.block_count += count
    arm.block_total += total
    bandit.tide[0].matured += count


@kernel
def learn_log(bandit: Bandit, counts: Floats, totals: Floats, squares: Floats) -> None:
    """Take a log in as one block, so that its order is not taken for a tide or a change."""
    for i in range(len(counts)):
        if counts[i] > 0.0:
            tally(bandit, i, counts[i], totals[i], squares[i])
            learn(bandit, i, counts[i], totals[i], squares[i])
    tides.compare(bandit)


@inner
def tally(bandit: Bandit, i: int, count: float, total: float, squares: float) -> None:
    """Add settled draws to an arm's all-time record. `squares` is as for `learn`."""
    bandit.arms[i].count += count
    bandit.arms[i].total += total
    inside = total - squares if squares >= 0.0 else abs(total - round(total))
    bandit.books[0].graded |= inside > 1e-9 * count


@inner
def waiting(bandit: Bandit, i: int, part: int) -> float:
    """The count or total of an arm's draws that have settled, but not matured."""
    found = 0.0
    for k in range(bandit.books[0].cohorts):
        found += bandit.waiting[i, k * PER_COHORT + part]
    return found


@inner
def silent_share(bandit: Bandit) -> float:
    """How far an open draw should count as one that will never be reported.

    Where clicks come at once and silence only after the wait, what has settled is nearly all
    clicks, and the share is 1. Where every result is equally late, it is 0. It is whatever makes
    the draws that have not yet matured agree with those that are.
    """
    open_draws = settled = excess = missing = 0.0
    for i in range(len(bandit.arms)):
        open_draws += bandit.waiting[i, OPEN]
    if open_draws < FEW_OPEN:
        return 0.0
    for i in range(len(bandit.arms)):
        mean, count = predict(bandit, i), waiting(bandit, i, COUNT)
        settled += count
        excess += waiting(bandit, i, TOTAL) - mean * count
        missing += (mean - bandit.terms[0].silence) * bandit.waiting[i, OPEN]
    if settled == 0.0:
        return 0.0
    if bandit.tide[0].matured < FEW_OPEN or missing == 0.0:
        return 1.0
    return min(1.0, excess / missing) if excess / missing > NEARLY_NONE else 0.0


@kernel
def share_of_silence(bandit: Bandit) -> float:
    """`silent_share`, for Python to call."""
    return silent_share(bandit)


@kernel
def describe(bandit: Bandit, records: Floats) -> float:
    """Write each arm's count and total over all its draws, and its dispersion, as three rows.

    Returns an upper bound on all arms' dispersion.
    """
    share, everyone = silent_share(bandit), noise.pooled(bandit, 0.0)
    for i in range(len(bandit.arms)):
        silent = float(round(share * bandit.waiting[i, OPEN]))
        records[0, i] = bandit.arms[i].count + silent
        records[1, i] = bandit.arms[i].total + silent * bandit.terms[0].silence
        records[2, i] = min(1.0, noise.of_arm(bandit, i, everyone))
    return noise.pooled(bandit, 2.5)[0]
