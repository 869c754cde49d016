"""Comparing speeds on a machine whose own speed drifts: the sides take turns."""

import time
from collections.abc import Callable, Iterator
from statistics import median
from typing import Any

import numpy as np

from hedgerow.learning.jit import Floats

TURNS = 5
HEADINGS = ["what (its yardstick)", "Hedgerow", "yardstick", "ratio"]

Rows = Iterator[list[object]]


def in_turns(*measures: Callable[[], Any]) -> list[list[Any]]:
    """Each measure's results."""
    turns = [[measure() for measure in measures] for _ in range(TURNS)]
    return [list(results) for results in zip(*turns, strict=True)]


def medians(*measures: Callable[[], float]) -> list[float]:
    return list(map(median, in_turns(*measures)))


def row(what: str, ours: float, yardstick: float) -> list[object]:
    return [what, float(ours), float(yardstick), f"{ours / yardstick:.2f}"]


def seconds(job: Callable[[], object]) -> float:
    started = time.perf_counter()
    job()
    return time.perf_counter() - started


def rate_of(count: int, job: Callable[[], object]) -> Callable[[], float]:
    return lambda: count / seconds(job)


def payoffs(rounds: int, experts: int = 10) -> Floats:
    """In [0, 1], with each expert a little better than the one before."""
    return np.random.default_rng(0).random((rounds, experts)) ** np.linspace(1.2, 0.8, experts)
