"""Each arm's reward beside the baseline's at the same times.

A row is weighted by one over its chance, so an arm that was shown more in the good hours gains
nothing by it. Only the periods in which both were on offer count. A log is read once, so the
interval is Fieller's for a fixed sample, where a live session's holds however often it is read.
"""

from collections.abc import Callable

import numpy as np

from hedgerow.backtest.prepare.experiments import Draws
from hedgerow.backtest.read.cells import CELLS_AT_ONCE
from hedgerow.learning.jit import Floats

MISSED = 0.025  # on each side
FEW_DRAWS, FEW_DEGREES = 10, 4


def _tally(draws: Draws, shares: Floats, terms: Callable[..., list[Floats]]) -> Floats:
    """Sums by period and arm. `terms` gets some rows, their counts, and the baseline's chances."""
    sums, size = np.zeros(1), CELLS_AT_ONCE // 4
    for start in range(0, len(draws.arms), size):
        some = draws.take(slice(start, start + size))
        base, cells = shares[some.periods, some.arms], some.periods * shares.shape[1] + some.arms
        if some.picks is not None:
            base = np.where(some.picks < 0, base, some.picks == some.arms)
        found = terms(some, np.ones(len(base)) if some.counts is None else some.counts, base)
        sums = sums + [np.bincount(cells, one, shares.size) for one in found]
    return sums.reshape(-1, *shares.shape)


def _first_terms(rows: Draws, counts: Floats, base: Floats) -> list[Floats]:
    weights, rewards = counts / rows.chances, rows.rewards
    squares = rewards**2 if rows.counts is None else rewards  # totals are of 0 and 1
    sums = [1 + 0 * base, counts, counts * rewards, counts * squares]
    sums += [weights * whose * what for whose in (1, base) for what in (1, rewards)]
    return sums + [weights / rows.chances * base**power for power in range(3)]


@np.errstate(all="ignore")
def compare(draws: Draws, shares: Floats, shared: Floats) -> tuple[Floats, int | None]:
    """Returns each arm's lift and its two ends, NaN where nothing can be said, and the winner.

    By period and arm, `shares` has the baseline's weights, and `shared` what the period counts
    for: 0 unless both were on offer.
    """
    from scipy.special import ndtri, stdtrit

    def of_arm(cells: Floats, power: int = 1) -> Floats:
        return np.asarray((cells * (shared > 0) * shared**power).sum(axis=0))

    def of_all(cells: Floats) -> Floats:
        return np.asarray(cells.sum(axis=1, keepdims=True))

    def moments(own: Floats, both: Floats, base: Floats) -> Floats:
        """The variance of the arm's mean, its covariance with the baseline's, and that one's."""
        found = np.array([of_arm(own, 2), of_arm(both, 2), of_arm(of_all(base), 2)])
        return np.asarray(found / [size**2, size * base_size, base_size**2])

    def scatter(some: Draws, counts: Floats, base: Floats) -> list[Floats]:
        errors = some.rewards - levels[some.periods, 0] - offsets[some.arms]
        kept = np.maximum(1 - counts / rows[some.periods, 0], 0.1)  # the rest went into the level
        return [(errors * counts / some.chances) ** 2 / kept * base**power for power in range(3)]

    lines, counts, paid, squares, weights, earned, base_weights, base_earned, *units = _tally(
        draws, shares, _first_terms
    )
    rows = np.maximum(of_all(counts), 1)
    levels, size, base_size = of_all(paid) / rows, of_arm(weights), of_arm(of_all(base_weights))
    level, offsets = (
        of_arm(rows * levels) / of_arm(rows),
        (earned - weights * levels).sum(0) / weights.sum(0),
    )
    arm = level + of_arm(earned - weights * levels) / size
    own = level + of_arm(of_all(base_earned - base_weights * levels)) / base_size
    # Two estimates of the noise. The rows' own scatter misses what an arm has not yet earned, and
    # the pooled one misses that totals vary from day to day by more than their counts say.
    noise = np.maximum(of_all(squares) / rows - levels**2, 0)
    variances = [moments(*_tally(draws, shares, scatter)), moments(*(noise * one for one in units))]
    unit = moments(*units)
    degrees = np.maximum(np.minimum(of_arm(lines, 0), 1 / unit[0]) - 1, FEW_DEGREES)
    is_rival = (unit[0] - 2 * unit[1] + unit[2] > 1e-9 * unit[0]) & (unit.max(0) <= 1 / FEW_DRAWS)

    def allowed(missed: float) -> Floats:
        z = np.array([stdtrit(degrees, missed), ndtri(missed) + 0 * degrees])
        return np.asarray(z**2 * np.swapaxes(variances, 0, 1))

    in_arm, in_both, in_base = allowed(MISSED)
    square, middle = own**2 - in_base, arm * own - in_both
    half = np.sqrt(np.maximum(0.0, middle**2 - square * (arm**2 - in_arm)))
    ratios = np.vstack([arm / own, (middle - half) / square, (middle + half) / square])
    is_signed = draws.rewards.min() < 0 < draws.rewards.max()
    gains = np.sign(own) * (np.maximum(ratios, -np.inf if is_signed else 0.0) - 1)
    lifts = np.array([gains[0], gains.min(axis=0), gains.max(axis=0)])
    lifts[:, ~(is_rival & (square > 0).all(axis=0))] = np.nan
    in_arm, in_both, in_base = allowed(MISSED / max(1, int(is_rival.sum())))
    margin = np.sqrt(np.maximum(in_arm - 2 * in_both + in_base, 0)).max(axis=0)
    better = is_rival & (arm - own > margin + 1e-9 * np.abs(own))
    leads = arm - own if np.isnan(lifts[0, better]).any() else lifts[0]
    return lifts.T, int(np.where(better, leads, -np.inf).argmax()) if better.any() else None
