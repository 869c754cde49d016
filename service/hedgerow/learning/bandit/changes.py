"""Noticing that an arm's rate has changed, and starting again from there.

Forgetting at a fixed rate costs too much on steady data. So, after Besson, Kaufmann, Maillard and
Seznec (JMLR 2022), nothing is forgotten until a likelihood-ratio test finds a shift. Their test
tries every split of the past. Here a few of Page's cumulative sums each propose one, which takes
constant space: a watch holds the count and total of the draws since its sum was last 0.
"""

import math

from hedgerow.learning.bandit.state import Bandit
from hedgerow.learning.jit import inner

SHIFTS = (-0.5, -0.15, 0.15, 0.5)  # in a coin's log odds
WATCH_SIZE = 2 * len(SHIFTS)
CAUTION = 3.0  # a false alarm is about e^-CAUTION likely for each doubling of the draws, or less


@inner
def watch(bandit: Bandit, i: int, count: float, total: float, worth: float) -> bool:
    """Follow draws that an arm's recent record has just taken in. True on a change."""
    arm, row = bandit.arms[i], bandit.watches[i]
    rate = (arm.recent_total + 0.5 / worth) / (arm.recent_count + 1.0 / worth)
    for k in range(len(SHIFTS)):
        row[2 * k] += count
        row[2 * k + 1] += total
        since, total_since = row[2 * k], row[2 * k + 1]
        before, total_before = arm.recent_count - since, arm.recent_total - total_since
        shift = SHIFTS[k] / math.sqrt(worth)
        score = worth * (shift * total_since - since * math.log1p(rate * math.expm1(shift)))
        if before < 0.5 or score <= 0.0:
            row[2 * k] = row[2 * k + 1] = 0.0
        elif score > 1.0:
            apart = _fit(before, total_before) + _fit(since, total_since)
            ratio = worth * (apart - _fit(arm.recent_count, arm.recent_total))
            if ratio > CAUTION + math.log(max(arm.recent_count, 1000.0)):
                _restart(bandit, i, since, total_since, shift < 0.0)
                return True
    return False


@inner
def _fit(count: float, total: float) -> float:
    """The log likelihood of these draws, at their own rate."""
    if total <= 0.0 or total >= count:
        return 0.0
    return total * math.log(total / count) + (count - total) * math.log1p(-total / count)


@inner
def _restart(bandit: Bandit, i: int, count: float, total: float, fell: bool) -> None:
    """Keep only the arm's draws since the change.

    If a favourite fell, every arm starts again: the others have hardly been tried of late.
    """
    most = 0.0
    for j in range(len(bandit.arms)):
        most = max(most, bandit.arms[j].recent_count)
    everyone = fell and 2 * bandit.arms[i].recent_count >= most
    for j in range(len(bandit.arms)):
        if everyone or j == i:
            bandit.arms[j].recent_count = count if j == i else 0.0
            bandit.arms[j].recent_total = total if j == i else 0.0
            for k in range(WATCH_SIZE):
                bandit.watches[j, k] = 0.0
