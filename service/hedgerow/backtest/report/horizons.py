"""Tables and fan charts of forecasts that look several steps ahead."""

from typing import Any

import numpy as np

from hedgerow.backtest.metrics import Statistics
from hedgerow.backtest.metrics.horizons import WHOSE, intervals
from hedgerow.backtest.read.arrow import Ints
from hedgerow.backtest.replay.series import Stretch
from hedgerow.backtest.report.figures import Section, figure, percent

MOST_HORIZONS = 12  # in the terminal
MOST_FANS, POINTS = 60, 400  # keys that get a chart, and the latest dates that it shows
FAR = 5  # usual steps between two fans, past which no line joins their outcomes


def _shown(names: list[str]) -> list[str]:
    """Of the central intervals, those nearest to 50% and to 95%."""
    sizes = {name: float(name.partition("%")[0]) for name in names if "%" in name}
    nearest = (min(sizes, key=lambda name: abs(sizes[name] - usual)) for usual in (50, 95))
    return list(dict.fromkeys(nearest)) if sizes else []


def sections(found: Statistics, called: str) -> list[Section]:
    horizons, coverage, told = found.get("horizons", {}), found.get("coverage", {}), []
    if len(horizons) > 1:
        shown = _shown(list(coverage))
        rows = [["horizon", called, "baseline's", "ratio", *(f"in {name}" for name in shown)]]
        for step, one in horizons.items():
            own, baseline = (one[whose] for whose in WHOSE)
            held = (percent(one["coverage"][name]["hedgerow"]) for name in shown)
            ratio = f"{own / baseline:.3f}" if baseline else "-"
            rows.append([step, figure(own), figure(baseline), ratio, *held])
        told.append(Section("Loss by horizon", rows, MOST_HORIZONS))
    if coverage:
        rows = [[name, *(percent(one[whose]) for whose in WHOSE)] for name, one in coverage.items()]
        title = "Coverage: the share of outcomes that fell inside"
        told.append(Section(title, [["", "Hedgerow", "baseline"], *rows], MOST_HORIZONS))
    return told


def fans(stretch: Stretch, levels: list[float]) -> list[dict[str, Any]]:
    """For each key, largest first. A table of single points one step ahead needs none."""
    answers, outcomes = stretch.answers, stretch.curves["outcome"]
    if "key" not in answers and len(levels) < 2 and np.ptp(answers["horizon"]) == 0:
        return []
    names, of = np.unique(answers.get("key", np.full(len(outcomes), "")), return_inverse=True)
    largest = np.argsort(-np.bincount(of, np.abs(outcomes)), kind="stable")[:MOST_FANS]
    return [{"name": names[k]} | _fan(stretch, np.flatnonzero(of == k), levels) for k in largest]


def _fan(stretch: Stretch, rows: Ints, levels: list[float]) -> dict[str, Any]:
    """From the last origin back, the forecasts of those whose dates do not overlap."""
    times, origins = stretch.labels.times(), stretch.answers["origin"]
    windows: dict[str, list[int]] = {}
    for row in rows[::-1].tolist():
        windows.setdefault(origins[row], []).append(row)
    chosen: list[int] = []
    for window in windows.values():
        if len(chosen) < POINTS and (not chosen or times[window[0]] < times[chosen[-1]]):
            # A window's first date comes twice: with no forecast, it parts one fan from the next.
            chosen += [*window, *[window[-1]] * (len(window) > 1)]
    at = np.array(chosen[::-1])
    is_gap = np.append(np.diff(at) == 0, False)
    steps = np.diff(times[at], prepend=times[at[0]])
    is_far = steps > FAR * np.median(steps[steps > 0] if steps.any() else 0)
    blend, ends = stretch.answers["forecast"].reshape(len(times), -1), intervals(levels)
    middle = levels[len(levels) // 2] if levels else 0.5

    def line(values: Any, gaps: Any = is_gap) -> list[float | None]:
        return [None if gap else float(f"{v:.5g}") for v, gap in zip(values[at], gaps, strict=True)]

    return {
        "x": times[at].tolist(),
        "outcome": line(stretch.curves["outcome"], is_gap & is_far),
        "middle": "median" if middle == 0.5 else f"{middle:g} quantile",
        **{name: line(stretch.curves[name]) for name in ("blend", "baseline")},
        "bands": [[name, *(line(blend[:, k]) for k in ends[name])] for name in _shown(list(ends))],
    }
