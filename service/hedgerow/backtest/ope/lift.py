"""Each arm's reward beside the baseline's at the same times.

A row is weighted by one over its chance, so an arm that was shown more in the good hours gains
nothing by it. Only the periods in which both were on offer count. A log is read once, so the
interval is Fieller's for a fixed sample, where a live session's holds however often it is read.
"""

import numpy as np

from hedgerow.backtest.prepare.experiments import Draws
from hedgerow.learning.jit import Floats

MISSED = 0.025  # on each side
FEW_DRAWS, FEW_DEGREES = 10, 4


def compare(
    draws: Draws, rewards: Floats, base: Floats, shared: Floats, zero: float
) -> tuple[Floats, int | None]:
    """Returns each arm's lift and its two ends, NaN where nothing can be said, and the winner.

    `base` is the baseline's chance of each row's arm. `shared` is what each period counts for, by
    arm: 0 unless both were on offer. Rewards are scaled to [0, 1], where the caller's 0 is `zero`.
    """
    from scipy.special import ndtri, stdtrit

    periods, counts = draws.periods, 1.0 if draws.counts is None else draws.counts
    cell, weights = periods * np.int64(shared.shape[1]) + draws.arms, 1 / draws.chances

    def sums(values: Floats, of_baseline: bool = False, power: int = 1) -> Floats:
        cells = np.bincount(cell, values, shared.size).reshape(shared.shape)
        cells = cells.sum(axis=1, keepdims=True) if of_baseline else cells
        return np.asarray((cells * (shared > 0) * shared**power).sum(axis=0))

    def moments(squares: Floats) -> Floats:
        """The variance of the arm's mean, its covariance with the baseline's, and that one's."""
        found = np.array([sums(squares * base**k, k == 2, 2) for k in range(3)])
        return np.asarray(found / [size**2, size * base_size, base_size**2])

    with np.errstate(all="ignore"):
        rows = np.bincount(periods, counts + 0 * rewards, len(shared))
        levels = np.bincount(periods, counts * rewards, len(shared)) / np.maximum(rows, 1)
        level = (rows * levels) @ shared / (rows @ shared) - zero
        size, base_size = sums(counts * weights), sums(counts * weights * base, True)
        errors = rewards - levels[periods]
        offsets = sums(counts * weights * errors) / size
        arm, own = level + offsets, level + sums(counts * weights * errors * base, True) / base_size
        # Two estimates of the noise. The rows' own scatter misses what an arm has not yet earned,
        # and the pooled one misses that totals vary from day to day by more than their counts say.
        spread = errors.var() if draws.counts is None else (levels * (1 - levels))[periods]
        pooled, units = (moments(counts * weights**2 * noise) for noise in (spread, 1.0))
        errors -= np.divide(*(np.bincount(draws.arms, counts * weights * k) for k in (errors, 1)))[
            draws.arms
        ]
        errors *= counts * weights / np.sqrt(np.maximum(1 - counts / rows[periods], 0.1))
        variances = np.array([moments(errors**2), pooled]).swapaxes(0, 1)
        degrees = np.maximum(np.minimum(sums(1 + 0 * base, power=0), 1 / units[0]) - 1, FEW_DEGREES)
        is_rival = units[0] - 2 * units[1] + units[2] > 1e-9 * units[0]
        is_rival &= np.maximum(units[0], units[2]) <= 1 / FEW_DRAWS

        def allowed(missed: float) -> Floats:
            z = np.array([stdtrit(degrees, missed), ndtri(missed) + 0 * degrees])
            return np.asarray(z**2 * variances)

        of_arm, of_both, of_base = allowed(MISSED)
        square, middle = own**2 - of_base, arm * own - of_both
        half = np.sqrt(np.maximum(0.0, middle**2 - square * (arm**2 - of_arm)))
        ratios = np.vstack([arm / own, (middle - half) / square, (middle + half) / square])
        gains = np.sign(own) * (np.maximum(ratios, -np.inf if 0 < zero < 1 else 0.0) - 1)
        lifts = np.array([gains[0], gains.min(axis=0), gains.max(axis=0)])
        lifts[:, ~(is_rival & (square > 0).all(axis=0))] = np.nan
        of_arm, of_both, of_base = allowed(MISSED / max(1, int(is_rival.sum())))
        better = is_rival & (arm - own > np.sqrt(of_arm - 2 * of_both + of_base).max(axis=0) + 1e-9)
    leads = arm - own if np.isnan(lifts[0, better]).any() else lifts[0]
    return lifts.T, int(np.where(better, leads, -np.inf).argmax()) if better.any() else None
