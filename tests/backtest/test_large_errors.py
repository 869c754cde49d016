"""Past `max_error` the floor is on Huber's loss, and status tells the true squared error too."""

import numpy as np
import pytest

from hedgerow.backtest import backtest
from tests.support.api import Remote, ok

SETTINGS = {"kind": "forecast", "experts": ["old", "new"], "baseline": "old"}
SETTINGS |= {"max_error": 6, "max_loss": 36}
FORECASTS = np.array([[101.5, 100.0]] * 300 + [[101.5, 1000.0]])
OUTCOMES = np.array([100.0] * 300 + [98.0])
ROUNDS = [
    {"forecasts": {"old": old, "new": new}, "outcome": outcome}
    for (old, new), outcome in zip(FORECASTS.tolist(), OUTCOMES.tolist(), strict=True)
]


def test_a_wild_forecast_is_counted_live_and_in_a_backtest(http):
    session, run = Remote.create(http, SETTINGS), backtest(FORECASTS, outcome=OUTCOMES, **SETTINGS)
    ok(session.post("/rounds", {"rounds": ROUNDS[:-1]}))
    assert session.get()["clipped"] == 0
    ok(session.decide("last", forecasts=ROUNDS[-1]["forecasts"]))
    ok(session.report("last", {"outcome": 98}))
    saved = ((FORECASTS[:, 0] - OUTCOMES) ** 2 - (run.answers["forecast"] - OUTCOMES) ** 2).sum()
    assert saved < -36 < run.status["advantage"]
    for status in (session.get(), run.status):
        assert (status["clipped"], status["unclipped_advantage"]) == (1, pytest.approx(saved))


def test_the_baselines_large_errors_count_too():
    rng = np.random.default_rng(0)
    forecasts, outcomes = rng.normal(0, [9, 3], (400, 2)), rng.normal(0, 1, 400)
    run = backtest(forecasts, outcome=outcomes, **SETTINGS)
    errors = np.abs([forecasts[:, 0] - outcomes, run.answers["forecast"] - outcomes])
    assert run.status["clipped"] == (errors > 6).any(axis=0).sum()
    assert run.status["unclipped_advantage"] == pytest.approx([1, -1] @ (errors**2).sum(axis=1))


def test_a_warm_start_counts_none(http):
    session = Remote.create(http, SETTINGS)
    ok(session.post("/rounds", {"rounds": ROUNDS, "warm_start": True}))
    assert (session.get()["clipped"], session.get()["unclipped_advantage"]) == (0, 0)
