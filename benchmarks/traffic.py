"""Bandits with many decisions open, and with rates that change, beside Thompson sampling."""

from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import cast

import numpy as np

from benchmarks.site import ESTIMATE, GAIN, REACH, SQUARES, UNSETTLED, Site
from benchmarks.tables import show
from hedgerow.learning.bandit import intervals
from hedgerow.learning.bandit.state import Books
from hedgerow.learning.jit import Floats

SEEDS, COVERAGE_SEEDS = range(10), range(100)

TEN, UNIFORM = np.array([[0.08] + [0.05] * 9]), np.full(10, 0.1)
ON_BEST, ON_POOR = np.where(np.eye(10), 0.91, 0.01)[:2]
TWO, FIRST, EVEN = np.array([[0.05, 0.10], [0.10, 0.05]]), np.array([1.0, 0.0]), np.full(2, 0.5)

WAITING = {
    "0; uniform": Site(TEN, UNIFORM),
    "1,000; uniform": Site(TEN, UNIFORM, wait=1000),
    "10,000; uniform": Site(TEN, UNIFORM, wait=10_000),
    "36,000, over a million pages; uniform": Site(TEN, UNIFORM, 10**6, 36_000),
    "10,000; 91% on a poor arm": Site(TEN, ON_POOR, wait=10_000),
    "10,000; 91% on the best arm": Site(TEN, ON_BEST, wait=10_000),
    "1,000; the worse of two arms": Site(TWO[:1], FIRST, 50_000, 1000, 30),
    "1,000; the better of two arms": Site(TWO[1:], FIRST, 50_000, 1000, 30),
}
CHANGING = {
    "steady": Site(TEN, UNIFORM),
    "the best arm changes every 50,000 pages": Site(
        np.concatenate([np.roll(TEN, k) for k in range(4)]), UNIFORM
    ),
    "two arms swap half way through 20,000": Site(TWO, EVEN, 20_000),
}
COVERED = {
    "ten arms, reported at once": Site(TEN, UNIFORM, 20_000),
    "two arms that swap, with 1,000 open": Site(TWO, FIRST, 20_000, 1000, 30),
    "two equal arms, with 1,000 open": Site(np.full((1, 2), 0.5), EVEN, 20_000, 1000),
}


def _ends_and_lows(runs: Iterator[Floats]) -> tuple[float, float, float]:
    """The mean advantage at the end, the mean low point, and the lowest of any seed."""
    ends, lows = np.array([(run[-1], min(0, run.min())) for run in runs]).T
    return float(ends.mean()), float(lows.mean()), float(lows.min())


def _ours(site: Site, reserve: str, seeds: range = SEEDS) -> tuple[float, float, float]:
    return _ends_and_lows(site.hedgerow(seed, reserve)[:, GAIN] for seed in seeds)


def _always_covers(trace: Floats) -> bool:
    """The interval's radius only grows, so it is worked out again only when an error passes it."""
    errors, radius = np.abs(trace[:, ESTIMATE] - trace[:, GAIN]) - trace[:, UNSETTLED], 0.0
    for error, row in zip(errors.tolist(), trace, strict=True):
        if error > radius:
            sums = {"estimate": 0, "moved": np.inf, "unknown": 0}
            books = SimpleNamespace(squares=row[SQUARES], reach=row[REACH], **sums)
            if error > (radius := intervals.for_advantage(cast("Books", books))[1]):
                return False
    return True


def _waiting(name: str, site: Site) -> list[object]:
    peer_end, _, peer_lowest = _ends_and_lows(map(site.thompson, SEEDS))
    worst_case = _ours(site, "worst_case", SEEDS[:2])[0]
    return [name, worst_case, *_ours(site, "measured"), peer_end, peer_lowest]


def _changing(name: str, site: Site) -> list[object]:
    ends = _ours(site, "worst_case")[0], _ends_and_lows(map(site.thompson, SEEDS))[0]
    return [name, *(end / site.best_gain for end in ends)]


def _covered(name: str, site: Site) -> list[object]:
    count = sum(_always_covers(site.hedgerow(seed, "measured")) for seed in COVERAGE_SEEDS)
    return [name, f"{count} of {len(COVERAGE_SEEDS)}"]


def run(data: Path | None) -> None:
    ours = ["`worst_case`", "`measured`", "its mean low", "its lowest"]
    headings = ["wait, in pages; baseline", *ours, "Thompson", "its lowest"]
    show("Extra clicks", headings, map(_waiting, WAITING, WAITING.values()))
    headings = ["rates", "Hedgerow", "Thompson"]
    show("Share of the best arm's gain", headings, map(_changing, CHANGING, CHANGING.values()))
    headings = ["site", "seeds covered at every page"]
    show("The interval on the advantage", headings, map(_covered, COVERED, COVERED.values()))
