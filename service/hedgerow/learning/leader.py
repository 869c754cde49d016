"""The leader: MLpol (Gaillard, Stoltz and van Erven, COLT 2014) over the experts and baseline.

It has no floor of its own. It is one more leaf, which the tree follows as far as it can afford.
"""

from hedgerow.learning.jit import Flags, Floats, Table, inner, kernel
from hedgerow.learning.model import Standing


@kernel
def weigh(standings: Table[Standing], awake: Flags, base: Floats, lead: Floats) -> None:
    """Write the leader's weights to `lead`.

    A standing after the last expert's is the baseline's, and its weight is spread as `base`.
    Before any evidence the weights are equal. After it, if everyone who was ahead is away, they
    are the baseline's: those who are left have only shown that they do worse.
    """
    count = len(awake)
    largest = 0.0
    for i in range(len(standings)):
        largest = max(largest, standings[i].largest)
    total = on_base = 0.0
    for i in range(count):
        lead[i] = _claim(standings[i], largest) if awake[i] else 0.0
        total += lead[i]
    if len(standings) > count:
        on_base = _claim(standings[count], largest)
    if largest == 0.0:
        on_base = float(len(standings) - count)
        for i in range(count):
            lead[i] = 1.0 if awake[i] else 0.0
            total += lead[i]
    elif total + on_base == 0.0:
        on_base = 1.0
    for i in range(count):
        lead[i] = (lead[i] + on_base * base[i]) / (total + on_base)


@inner
def _claim(standing: Standing, largest: float) -> float:
    if standing.regret <= 0.0 or largest == 0.0:
        return 0.0
    return standing.regret / (standing.squares + largest)


@kernel
def note(standings: Table[Standing], expert: int, regret: float) -> None:
    """Record by how much an expert beat the leader in this round."""
    standing = standings[expert]
    standing.regret += regret
    standing.squares += regret * regret
    standing.largest = max(standing.largest, regret * regret)
