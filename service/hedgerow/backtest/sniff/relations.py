"""How columns stand to each other. Each takes samples of the same rows, oldest first."""

from collections.abc import Mapping
from itertools import permutations
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from hedgerow.backtest.read.arrow import Ints
from hedgerow.backtest.sniff.roles import ENOUGH, known
from hedgerow.learning.jit import Floats

K = TypeVar("K")


def _usual(values: Floats, share: float = 0.5) -> float:
    """The size that this share of them stay within."""
    return float(np.quantile(np.abs(known(values)), share)) if len(known(values)) else np.inf


def bars(samples: Mapping[K, Floats]) -> tuple[K, K, K, K] | None:
    """The open, high, low and close: two lie between the others, and one starts where the other
    ended. If that does not show, as when all are flat, they must stand in the usual order."""
    names = [name for name, values in samples.items() if (values > 0).mean() > 0.9][:16]
    if len(names) < 4:
        return None
    table = np.array([samples[name] for name in names])
    table = table[:, (table > 0).all(axis=0)]
    if table.shape[1] < 3:
        return None
    covers = ((table[:, None] >= table) & (table[:, None] < 2 * table)).mean(axis=2) > 0.97
    found = []
    for high, low in np.argwhere(covers & ~np.eye(len(names), dtype=bool)).tolist():
        inside = sorted(set(np.flatnonzero(covers[high] & covers[:, low]).tolist()) - {high, low})
        for start, end in permutations(inside[:4], 2):
            gap, swing = (
                np.abs(table[a, 1:] - table[b, :-1]).mean() for a, b in ((start, end), (end, start))
            )
            if (table[high] - table[low]).mean() < 8 * np.abs(np.diff(table[end])).mean():
                is_usual = (high, low, end) == (start + 1, start + 2, start + 3)
                ratio = gap / swing if swing else 1.0
                score = min(ratio, 0.79 if is_usual and gap < 1.1 * swing else 1)
                found.append((score, not is_usual, start, high, low, end))
    if not found or min(found)[0] > 0.8:
        return None
    *_, start, high, low, end = min(found)
    return names[start], names[high], names[low], names[end]


def are_one_asset(one: Floats, other: Floats) -> bool:
    """Whether two prices stay about as near each other as each does to its last."""
    step = _usual(np.diff(one)) if len(known(np.diff(one - other))) >= 30 else 0.0
    return _usual(one - other) < 1.5 * step and _usual(one - other, 0.9) < 4 * step


def is_spread(bid: Floats, ask: Floats) -> bool:
    return bool((bid > ask).mean() < 0.02 and 0 < _usual(ask - bid) < 0.05 * _usual(bid))


def skill(forecast: Floats, outcome: Floats) -> float:
    """The share of the outcome's variance that the forecast removes."""
    errors, outcome = known(forecast - outcome), known(outcome + 0 * forecast)
    if len(errors) < ENOUGH or not outcome.var():
        return -np.inf
    return float(1 - (errors**2).mean() / outcome.var())


def is_error(values: Floats, forecast: Floats, outcome: Floats) -> bool:
    """Whether a column is worked out from a forecast and its outcome."""
    miss = np.abs(forecast - outcome)
    share = miss / np.where(outcome == 0, np.nan, np.abs(outcome))
    ways = miss, miss**2, share, 100 * share
    fits = (_usual(np.abs(values) - way, 0.9) < 0.05 * _usual(way) for way in ways)
    return len(known(miss)) >= 3 and any(fits)


def comes_with(values: Floats, rewards: Floats) -> bool:
    """Whether they are 0 in every row with no reward, or in every row with one, beyond chance."""
    some, paid = np.nan_to_num(values) != 0, np.nan_to_num(rewards) != 0
    return any(not (some & rows).any() and some.mean() * rows.sum() > 8 for rows in (paid, ~paid))


def is_uneven(counts: NDArray[Any], expected: Floats | float, degrees: int) -> bool:
    """By Pearson's test, at about one in 10,000."""
    misfit = ((counts - expected) ** 2 / np.maximum(expected, 1e-9)).sum()
    return bool(misfit > degrees + 4 * np.sqrt(2 * degrees) + 9)


def is_within(successes: Floats, trials: Floats) -> bool:
    """As clicks are within impressions."""
    both = known(successes + trials)
    is_whole = len(both) and not (known(successes) % 1).any() and not (both % 1).any()
    is_less = not ((successes > trials) | (successes < 0)).any() and (successes < trials).any()
    return bool(is_whole and is_less and np.nanmax(trials) > 1)


def is_sum(total: Floats, parts: list[Floats]) -> bool:
    is_told = len(parts) > 1 and len(set(known(total))) > 2
    slack = min(0.005 * _usual(total), 0.1 * np.ptp(known(total))) if is_told else 0.0
    return bool(_usual(total - np.nansum(parts, axis=0), 1) < slack)


def correlation(one: Floats, other: Floats) -> float:
    one, other = known(one + 0 * other), known(other + 0 * one)
    is_told = len(one) >= ENOUGH and np.ptp(one) and np.ptp(other)
    return float(np.corrcoef(one, other)[0, 1]) if is_told else 0.0


@np.errstate(all="ignore")
def accumulates(total: Floats, changes: Floats) -> bool:
    """Whether one is the other's running sum or compounded level, in whatever units."""
    steps = np.diff(total)
    is_told = len(set(known(changes))) > 4
    return (
        is_told
        and max(correlation(one, changes[1:]) for one in (steps, steps / total[:-1])) > 0.999
    )


def are_chances(chances: Floats, arms: Ints) -> bool:
    """If these were the arms' chances, one over each would add up to the rows, for every arm."""
    if len(arms) < ENOUGH or not ((chances > 0) & (chances <= 1)).all() or chances.min() == 1:
        return False
    sums, squares = (np.bincount(arms, chances**-power) for power in (1.0, 2.0))
    noise = np.sqrt(np.maximum(squares - len(arms), 0) + 1)
    fit = np.abs(sums - len(arms)) < 3.5 * noise
    return bool(
        fit.mean() > 0.9 and (len(set(chances)) < len(arms) / 4 or noise.max() < len(arms) / 5)
    )
