"""How a log's arms were assigned: in what order, when each was on offer, and with what chance."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hedgerow.backtest.read.arrow import Ints
from hedgerow.backtest.sniff.relations import is_uneven
from hedgerow.learning.jit import Flags, Floats

OVERDUE = 25.0  # draws that an arm was due and did not get, after which it was not on offer
MOST_DRAWS = 500_000  # that are replayed from totals


@dataclass(frozen=True)
class Draws:
    """Each array has an entry for every row of a log, or for every line of totals."""

    arms: Ints
    rewards: Floats  # of a line, the mean
    chances: Floats
    periods: Ints  # within one, the same arms are on offer
    picks: Ints | None = None  # the current system's, or -1
    counts: Floats | None = None  # the decisions that a line stands for

    def take(self, rows: Ints | slice) -> Self:
        return replace(self, **{k: one[rows] for k, one in vars(self).items() if one is not None})


def are_grouped(draws: Draws) -> bool:
    """Whether the rows were sorted by arm or by reward, and so are in no order of time."""
    again, before, after = draws.arms[1:] == draws.arms[:-1], draws.rewards[:-1], draws.rewards[1:]
    if len(again) < 20:
        return False
    by_arm = again.mean() > 0.8 and (again / draws.chances[1:]).mean() > 1.3
    return bool(by_arm or (before < after).any() != (before > after).any())


def on_offer(draws: Draws, count: int, has_chances: bool) -> tuple[Draws, Flags]:
    """Part the rows into periods, and say by period which of the `count` arms were on offer."""
    rows, absences = len(draws.arms), []
    grain = max(1, rows // 500) if count > 300 else 1  # keeps periods times arms within bounds
    for arm in range(count):
        own = np.flatnonzero(draws.arms == arm)
        if len(own) < 3:
            continue
        marks = np.concatenate([[-1], own, [rows]])
        # Its usual rate may be far above the chance that it had just then.
        rates = np.full(len(marks), min(0.7 / np.median(np.diff(own)), 0.5))
        if has_chances:
            rates = np.minimum(rates, np.pad(draws.chances[own], 1, "edge"))
        gaps = np.flatnonzero(np.diff(marks) * np.minimum(rates[:-1], rates[1:]) > OVERDUE)
        absences += [
            (arm, -(-(marks[k] + 1) // grain) * grain, marks[k + 1] // grain * grain) for k in gaps
        ]
    starts = np.array(sorted({0, *(end for _, *ends in absences for end in ends)}))
    starts = starts[starts < rows]
    offered = np.ones((len(starts), count), dtype=bool)
    for arm, start, stop in absences:
        offered[(start <= starts) & (starts < stop), arm] = False
    periods = np.repeat(np.arange(len(starts), dtype=np.int32), np.diff(starts, append=rows))
    chances = draws.chances if has_chances else 1 / offered.sum(axis=1)[periods]
    return replace(draws, periods=periods, chances=chances), offered


def by_shares(draws: Draws, count: int, days: Ints) -> tuple[Draws, Flags]:
    """An A/B test's chances are its arms' shares of the traffic: day by day, if they moved."""
    sums = np.bincount(days * count + draws.arms, draws.counts, (days[-1] + 1) * count)
    cells: Floats = sums.reshape(-1, count).astype(float)
    steady = np.outer(cells.sum(axis=1), cells.sum(axis=0)) / cells.sum()
    if draws.counts is None and not is_uneven(cells, steady, (len(cells) - 1) * (count - 1)):
        cells, days = cells.sum(axis=0, keepdims=True), 0 * days
    shares = cells / cells.sum(axis=1, keepdims=True)
    return replace(draws, periods=days, chances=shares[days, draws.arms]), cells > 0


def one_by_one(lines: Draws) -> tuple[Draws, Ints]:
    """The decisions that totals stand for, shuffled within each period, and the line of each."""
    assert lines.counts is not None
    rng, kept = np.random.default_rng(0), min(1.0, MOST_DRAWS / lines.counts.sum())
    counts = (lines.counts[:, None] * np.column_stack([1 - lines.rewards, lines.rewards])).round()
    counts = rng.binomial(counts.astype(np.int64).ravel(), kept)
    cells = rng.permutation(np.repeat(np.arange(len(counts), dtype=np.int32), counts))
    cells = cells[np.argsort(lines.periods[cells // 2], kind="stable")]
    return replace(replace(lines, counts=None).take(cells // 2), rewards=cells % 2.0), cells // 2
