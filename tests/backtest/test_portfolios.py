"""The kind `portfolio`, from prices and from returns."""

import numpy as np
import pandas as pd
import pytest

from hedgerow.backtest import backtest
from hedgerow.backtest.prepare import table
from tests.backtest.test_statistics import PRICES, of_returns
from tests.support.api import Remote, ok

FUND = {"kind": "portfolio", "max_loss": 0.1, "turnover_fee": 0.002, "payoff_range": [-0.1, 0.1]}


@pytest.mark.parametrize("baseline", ["cash", "uniform", {"cash": 0.4, "a": 0.6}])
def test_its_wealth_is_the_sessions_own(baseline, monkeypatch):
    monkeypatch.setattr(table, "CELLS_AT_ONCE", 200)
    result = backtest(PRICES, prices=True, baseline=baseline, **FUND)
    status, found = result.status, result.statistics
    assert status == backtest(PRICES.pct_change(), baseline=baseline, **FUND).status
    assert found["baseline"]["wealth"] == pytest.approx(status["baseline_wealth"])
    assert result.wealth / result.baseline_wealth - 1 == pytest.approx(result.advantage, abs=1e-12)
    traded = pd.DataFrame(result.trades).abs().sum(axis=1)
    earned = (pd.DataFrame(result.weights) * PRICES.pct_change()[1:].reset_index(drop=True)).sum(
        axis=1
    )
    expected = of_returns((1 - 0.002 * traded) * (1 + earned) - 1) | {"fees": 0.002 * traded.sum()}
    assert {key: found["hedgerow"][key] for key in expected} == pytest.approx(expected)


def test_a_gap_is_a_halt_and_a_crash_across_it_is_booked(http):
    prices = {"a": [100, 101, 102, 103, 104], "b": [100, 100, np.nan, np.nan, 50]}
    rounds = [
        {"available": ["a", "b"], "payoffs": {"a": 101 / 100 - 1, "b": 0}},
        {"available": ["a", "b"], "payoffs": {"a": 102 / 101 - 1, "b": 0}},
        {"available": ["a"], "payoffs": {"a": 103 / 102 - 1}},
        {"available": ["a"], "payoffs": {"a": 104 / 103 - 1, "b": -0.5}},
    ]
    session = Remote.create(http, FUND, experts=["a", "b"], baseline="cash")
    ok(session.post("/rounds", {"rounds": rounds}))
    result = backtest(prices, prices=True, baseline="cash", **FUND)
    assert (result.status["wealth"], result.status["breaches"]) == (session.get()["wealth"], 1)
    assert result.trades["b"][2:] == pytest.approx([0, 0], abs=1e-15)
    assert result.wealth[-1] == pytest.approx(result.status["wealth"])
    halted = backtest(prices, prices=True, baseline="b", **FUND)
    assert halted.status["baseline_wealth"] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("flags", "limit", "others"),
    [
        ("--kind portfolio --sweep 0.05,0.2", "max_loss", ""),
        ("--max-drawdown 0.1 --sweep 0.05,0.2", "max_drawdown", ""),
        ("--max-drawdown 0.1 --max-loss 0.1 --sweep 0.05,0.2", "max_loss", "--max-drawdown 0.1"),
        (
            "--max-loss 0.1 --kind portfolio --sweep max_drawdown=0.05,0.2",
            "max_drawdown",
            "--max-loss 0.1",
        ),
    ],
)
def test_either_limit_is_swept(status, flags, limit, others):
    common = PRICES.to_csv(), "--prices", "--baseline", "cash"
    rows = status(*common, *flags.split())["sweep"]
    assert [row[limit] for row in rows] == [0.05, 0.2]
    for row in rows:
        value = "--" + limit.replace("_", "-"), row.pop(limit)
        assert (
            row.items() <= status(*common, "--kind", "portfolio", *value, *others.split()).items()
        )


def test_a_sweep_in_python_can_name_its_limit():
    result = backtest(PRICES.b, prices=True, sweep={"max_drawdown": [0.02]}, **FUND)
    assert result.status["baseline"] == {"cash": 1}
    assert result.sweep[0]["worst_drawdown"] <= 0.02 < result.status["worst_drawdown"]
