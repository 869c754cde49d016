"""A result as one page, with charts."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from hedgerow.backtest.replay.run import Run
from hedgerow.backtest.replay.series import Stretch
from hedgerow.backtest.report import horizons, limits, summary
from hedgerow.learning.jit import Floats
from hedgerow.sessions import views
from hedgerow.web import pages

POINTS, WEIGHT_POINTS = 600, 80  # about as many as a chart keeps
MOST_SERIES, MOST_WEIGHTS = 30, 8  # that get charts, and lines of their own


class Trace:
    """A series' curves, thinned so that its low points and its deepest drawdowns survive."""

    def __init__(self, rounds: int, experts: int) -> None:
        self._stride, self._count = math.ceil(rounds / POINTS), 0
        self._parts: dict[str, list[Floats]] = defaultdict(list)
        self._weights = np.zeros((WEIGHT_POINTS, 2 + experts))  # counts, and sums of x and weights
        self._rounds, self._dated = rounds, False

    def add(self, stretch: Stretch) -> None:
        count, curves = len(stretch.advantage), stretch.curves | {"advantage": stretch.advantage}
        lows = [stretch.advantage, *(-curves[name] for name in curves if "drawdown" in name)]
        kept = {0, count - 1}
        for start in range(0, count, self._stride):
            kept |= {start + int(low[start : start + self._stride].argmin()) for low in lows}
        rounds, labels = np.array(sorted(kept)), stretch.labels
        if not self._count:  # dates that many rounds share make no axis
            self._dated = labels.dated and 2 * len(np.unique(top := labels.times(0, 1000))) > len(
                top
            )
        x = numbers = self._count + 1.0 + np.arange(count)
        if self._dated:
            x = stretch.labels.times(stretch.first, stretch.first + count)
        for name, values in (curves | {"x": x, "round": numbers}).items():
            self._parts[name].append(values[rounds])
        # Weights can jump every round, so they are averaged.
        parts = (self._count + np.arange(count)) * WEIGHT_POINTS // self._rounds
        starts = np.flatnonzero(np.diff(parts, prepend=-1))
        sums = np.column_stack([np.ones(count), x, stretch.weights])
        self._weights[parts[starts]] += np.add.reduceat(sums, starts)
        self._count += count

    def drawn(self, names: list[str], status: dict[str, Any]) -> dict[str, Any]:
        curves = {name: np.concatenate(parts) for name, parts in self._parts.items()}
        widening = status["settings"].get("loss_per_round", 0)
        curves.setdefault("floor", -status["max_loss"] - widening * curves.pop("round"))
        x, sums = curves.pop("x"), self._weights[self._weights[:, 0] > 0].T
        middles, weights = sums[1] / sums[0], sums[2:] / sums[0]
        ranked = np.argsort(-weights.sum(axis=1), kind="stable")
        lines = [[names[k], weights[k].round(4).tolist()] for k in ranked[:MOST_WEIGHTS]]
        if len(rest := ranked[MOST_WEIGHTS:]):
            lines.append([f"{len(rest):,} more", weights[rest].sum(axis=0).round(4).tolist()])
        curves = {name: one for name, one in curves.items() if not np.isnan(one).all()}
        rounded = {name: [float(f"{v:.6g}") for v in curves[name].tolist()] for name in curves}
        rounds = round(sums[0].mean() * status["rounds"] / self._count)  # a round may be many rows
        means = {"x": middles.round().tolist(), "lines": lines, "rounds": rounds}
        return {"x": x.tolist(), "dated": self._dated, "weights": means} | rounded


class Report:
    def __init__(self, run: Run) -> None:
        self._run = run
        self._traces: dict[str, Trace] = {}
        self._fans: dict[str, list[dict[str, Any]]] = {}

    def follow(self, stretches: Iterable[Stretch]) -> Iterator[Stretch]:
        for stretch in stretches:
            if stretch.series not in self._traces and len(self._traces) < MOST_SERIES:
                rounds = len(stretch.labels.rows) - self._run.options.prices
                self._traces[stretch.series] = Trace(rounds, stretch.weights.shape[1])
            if stretch.series in self._traces:
                self._traces[stretch.series].add(stretch)
                if "origin" in stretch.answers:
                    levels = self._run.session.settings.quantiles or []
                    self._fans[stretch.series] = horizons.fans(stretch, levels)
            yield stretch

    def page(self, title: str) -> str:
        run, session = self._run, self._run.session
        charts = [
            {"name": name, "fans": self._fans.get(name, [])}
            | trace.drawn(session.state.names, run.series[name].status)
            for name, trace in self._traces.items()
        ]
        status = run.outcome.status
        return pages.report(
            asdict(summary.tell(run.outcome, run.series))
            | {
                "title": title,
                "read": summary.reading(run.read()),
                "notes": run.account.notes,
                "warnings": run.account.warnings,
                "series": charts,
                "units": limits.units(status, run.outcome.statistics),
                "max_drawdown": status["settings"].get("max_drawdown"),
                "tree": views.tree(session) if "floor" in status and len(run.series) == 1 else None,
            }
        )
