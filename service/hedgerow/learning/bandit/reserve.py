"""`reserve: measured`: what open draws may plausibly lose, if rates stay like the recent ones.

The evidence is over matured draws, and fades. Its `EDGE` is the leader's estimated gain over the
baseline for each unit of chance moved. Each draw has a `WEIGHT` in that, the inverse of its
leverage, so a draw that says little counts for little. `NOISE` sums squared errors of prediction.
"""

import math

from hedgerow.learning.bandit import noise
from hedgerow.learning.bandit.state import (
    BASELINE_REWARD,
    DRAWS,
    EDGE,
    EDGE_SQUARES,
    EVIDENCE_SIZE,
    MATURED,
    NOISE,
    REWARD,
    WEIGHT,
    Bandit,
)
from hedgerow.learning.jit import Floats, everywhere, inner

SHARE = 0.5  # of the equity, for all open draws together
SIGMAS = 2.0
LARGE = 3.0  # a large reward, in typical ones
# By Chernoff's bound, noise takes the other half of the equity with a chance of about e^-CAUTION.
CAUTION = 4.0
# Evidence fades over this many draws, or this many times those open, whichever is more.
MEMORY, WAITS_REMEMBERED = 10_000.0, 4.0


@inner
def outlook(bandit: Bandit) -> tuple[float, float]:
    """A lower bound on the leader's edge, and an upper bound on a reward's squared error."""
    sums = bandit.evidence[MATURED]
    large = min(1.0, LARGE * noise.pooled(bandit, SIGMAS)[0])
    squares = _at_most(sums[NOISE], sums[DRAWS], large**2)
    edge = -rate_at_most(sums, large)  # moving a draw cannot lose more than it would have earned
    if sums[WEIGHT] > 0.0:
        error = math.sqrt(max(sums[EDGE_SQUARES], squares * sums[WEIGHT]))
        edge = max(edge, (sums[EDGE] - SIGMAS * error) / sums[WEIGHT])
    return edge, squares


@everywhere
def rate_at_most(sums: Floats, large: float) -> float:
    """An upper bound on the reward of a draw, ours or the baseline's."""
    return _at_most(max(sums[REWARD], sums[BASELINE_REWARD]), sums[DRAWS], large)


@everywhere
def _at_most(total: float, draws: float, large: float) -> float:
    """An upper bound on the mean of values in [0, 1], which are seldom more than `large`."""
    most = total + SIGMAS * math.sqrt(large * total) + large * SIGMAS**2
    return most / draws if most < draws else 1.0


@inner
def plausible_loss(
    moved: float, leverage: float, edge: float, squares: float, equity: float
) -> float:
    """For draws with these sums of `estimate.departure`. `equity` is in spans, and above 0."""
    return max(0.0, CAUTION * squares * leverage / equity - edge * moved)


@inner
def fade(bandit: Bandit, draws: float) -> None:
    kept = math.exp(-draws / max(MEMORY, WAITS_REMEMBERED * bandit.books[0].open_draws))
    for j in range(EVIDENCE_SIZE):
        bandit.evidence[MATURED, j] *= kept * kept if j == EDGE_SQUARES else kept


@inner
def forget_edge(bandit: Bandit) -> None:
    """After a change, the leader's old edge says nothing."""
    for j in range(WEIGHT, EVIDENCE_SIZE):
        bandit.evidence[MATURED, j] = 0.0
