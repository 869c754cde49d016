"""Blending forecasts, and tracking a moving minimum."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.tables import POLLS, load, show
from hedgerow.backtest import backtest
from hedgerow.kinds import Offer, Report, open_session, parse_settings
from hedgerow.learning import leader
from hedgerow.learning.jit import Floats, table
from hedgerow.learning.model import Standing


def leader_alone(forecasts: Floats, outcomes: Floats) -> tuple[Floats, Floats]:
    """The product's own leader on square loss. Returns its forecasts and its final weights."""
    count = forecasts.shape[1]
    standings, awake, weights = table(Standing, count), np.ones(count, dtype=bool), np.empty(count)
    blends = np.empty(len(outcomes))
    for t, row in enumerate(forecasts):
        leader.weigh(standings, awake, np.zeros(count), weights)
        blends[t] = weights @ row
        for i in range(count):
            leader.note(standings, i, 2 * (blends[t] - outcomes[t]) * (blends[t] - row[i]))
    leader.weigh(standings, awake, np.zeros(count), weights)
    return blends, weights


def _blend(name: str, path: Path, baseline: str, max_error: float, max_loss: float) -> list[object]:
    names, values = load(path)
    forecasts, outcomes = values[:, :-1], values[:, -1]
    columns = dict(zip(names, values.T, strict=True))
    result = backtest(columns, baseline=baseline, max_error=max_error, max_loss=max_loss)
    ours = result.answers["forecast"]
    led, weights = leader_alone(forecasts, outcomes)
    blends = forecasts[:, names.index(baseline)], ours, led
    errors = [float(np.sqrt(np.mean((blend - outcomes) ** 2))) for blend in blends]
    final = ", ".join(f"{weight:.3f}" for weight in weights) if len(weights) <= 5 else ""
    return [name, *errors, f"{np.mean(abs(led / outcomes - 1)):.2%}", final]


def _track(noise: float, max_loss: float, seed: int) -> tuple[float, float]:
    """The cost of a session, and of the best step size in hindsight, on squared distance."""
    rng, rounds = np.random.default_rng(seed), 5000
    targets = np.repeat(rng.uniform(-0.6, 0.6, (5, 2)), rounds // 5, axis=0)
    targets += 0.25 * np.sin(np.arange(rounds)[:, None] / 200 + [0, 1])
    targets = np.clip(targets + rng.normal(0, noise, targets.shape), -1, 1)
    box = {"type": "box", "low": [-1, -1], "high": [1, 1]}
    session = open_session(
        parse_settings({"kind": "convex", "domain": box, "max_gradient": 6, "max_loss": max_loss})
    )
    steps = 2.0 ** -np.arange(0, 14, 0.5)[:, None]
    points, costs, own = np.zeros((len(steps), 2)), np.zeros(len(steps)), 0.0
    for target in targets:
        decision = session.decide(Offer())
        error = decision.places[0] - target
        session.report(decision, Report(gradient=(2 * error).tolist()))
        own, costs = own + error @ error, costs + ((points - target) ** 2).sum(axis=1)
        points = np.clip(points - 2 * steps * (points - target), -1, 1)
    return own, costs.min()


def _tracking() -> Iterator[list[object]]:
    for noise, max_loss in ((0.3, 10), (0.1, 10), (0.03, 10), (0.0, 10), (0.1, 1), (0.0, 1)):
        own, best = np.mean([_track(noise, max_loss, seed) for seed in range(5)], axis=0)
        yield [noise, max_loss, own, best, f"{own / best:.2f}"]


def run(data: Path | None) -> None:
    rows = [_blend("polls", POLLS, "gallup", 5, 25)]
    if data:
        rows.append(
            _blend(
                "daily electricity", data / "forecast_electricity_daily.csv", "nat0.5", 5000, 1e8
            )
        )
        rows.append(
            _blend("weekly electricity", data / "forecast_electricity_weekly.csv", "gam", 5000, 1e8)
        )
    headings = ["data", "baseline", "Hedgerow", "the leader alone", "its MAPE", "its final weights"]
    show("RMSE of forecasts", headings, rows)
    show(
        "A minimum that drifts and jumps",
        ["noise", "max_loss", "cost", "best step's", "ratio"],
        _tracking(),
    )
