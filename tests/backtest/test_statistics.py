"""The figures that a backtest tells, against an independent calculation."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog, minimize

from hedgerow.backtest import backtest
from hedgerow.backtest.prepare import table
from hedgerow.backtest.read import delimited, spool

RNG = np.random.default_rng(1)
DAYS = pd.bdate_range("2019-11-01", periods=700)
PRICES = pd.DataFrame(RNG.normal([2e-4, 2e-3, 0], 0.01, (700, 3)), DAYS, [*"abc"]).add(1).cumprod()
Y = pd.Series(RNG.normal(50, 5, 700), DAYS)
FORECASTS = pd.DataFrame(RNG.normal([1, -1, 3], [1, 2, 4], (700, 3)), DAYS, [*"abc"]).add(Y, axis=0)


@pytest.fixture(autouse=True)
def _small_blocks(monkeypatch):
    """So that every total crosses many of them."""
    monkeypatch.setattr(table, "CELLS_AT_ONCE", 200)


def of_returns(returns):
    wealth, years = (1 + returns).cumprod(), (DAYS[-1] - DAYS[0]).days / 365.25
    scale = np.sqrt(len(returns) / years)
    return {
        "rounds": len(returns),
        "wealth": wealth.iloc[-1],
        "growth": wealth.iloc[-1] ** (1 / years) - 1,
        "volatility": returns.std() * scale,
        "sharpe": returns.mean() / returns.std() * scale,
        "worst_drawdown": (1 - wealth / wealth.cummax().clip(lower=1)).max(),
        "sum": returns.sum(),
    }


def test_wealth():
    result = backtest(PRICES, prices=True, baseline="a", max_loss=0.2, turnover_fee=1e-3)
    found, returns = result.statistics, PRICES.pct_change()[1:]
    weights = pd.DataFrame(result.weights, returns.index)
    start = pd.DataFrame({"a": [1.0], "b": 0.0, "c": 0.0}, DAYS[:1])
    fees = 1e-3 * pd.concat([start, weights]).diff().abs().sum(axis=1)[1:]
    own = (weights * returns).sum(axis=1) - fees
    grown = weights * (1 + returns)
    held = pd.concat([start, grown.div(grown.sum(axis=1), axis=0)]).shift()[1:]
    turnover = (weights - held).abs().sum(axis=None) / ((DAYS[-1] - DAYS[0]).days / 365.25)
    trading = {"turnover": turnover, "fees": fees.sum()}
    trading["tracking_error"] = of_returns(own - returns.a)["volatility"]
    assert found["hedgerow"] == pytest.approx(of_returns(own) | trading)
    assert found["baseline"] == pytest.approx(of_returns(returns.a))
    assert found["experts"]["c"] == pytest.approx(of_returns(returns.c))
    assert result.wealth == pytest.approx((1 + own).cumprod().to_numpy())
    assert result.baseline_wealth[-1] == pytest.approx(PRICES.a.iloc[-1] / PRICES.a.iloc[0])
    by_year = (1 + own).groupby(own.index.year).prod() - 1
    assert {y: one["hedgerow"] for y, one in found["years"].items()} == pytest.approx(dict(by_year))
    assert (own - returns.a).sum() == pytest.approx(result.status["advantage"])
    assert str(pickle.loads(pickle.dumps(result))).startswith("Over 699 rounds, a wealth of 1")


def test_the_wealth_of_bets_on_one_price():
    result, returns = backtest(PRICES.b, prices=True, max_loss=0.2), PRICES.b.pct_change()[1:]
    assert result.statistics["experts"]["buy and hold"] == pytest.approx(of_returns(returns))
    assert result.wealth[-1] == pytest.approx((1 + result.answers["confidence"] * returns).prod())


def test_experts_are_ranked_by_wealth_not_by_their_sum_of_returns():
    seesaw = {"Wild": [100, 112, 100, 112, 100], "Calm": [100, 100.2, 100.4, 100.6, 100.8]}
    result = backtest(seesaw, prices=True, max_loss=0.1)
    wild, calm = result.statistics["experts"].values()
    assert wild["sum"] > calm["sum"]
    assert str(result).index("  Calm") < str(result).index("  Wild")


def test_payoffs_that_are_no_returns_are_summed():
    clicks = RNG.random((300, 2)) < [0.3, 0.6]
    result = backtest(clicks, kind="bandit", max_loss=5, seed=1)
    drawn = clicks[np.arange(300), result.answers["action"].astype(int)].sum()
    assert (result.statistics["hedgerow"]["sum"], result.wealth) == (drawn, None)
    assert result.statistics["experts"]["1"]["sum"] == clicks[:, 1].sum()
    assert f"summed to {drawn}" in str(result)


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.booleans(), min_size=8, max_size=8), st.floats(0.05, 0.9))
def test_no_move_is_lost_across_empty_cells(pattern, share):
    holed = PRICES[:150].mask(np.random.default_rng(0).random((150, 3)) < share)
    holed.loc[np.resize(pattern, 150), "a"] = np.nan
    holed.iloc[[0, 100]] = PRICES.iloc[[0, 100]]
    found = backtest(holed, prices=True, baseline="a", max_loss=0.1).statistics["experts"]
    whole = holed.ffill().iloc[-1] / holed.iloc[0]
    assert {name: one["wealth"] for name, one in found.items()} == pytest.approx(dict(whole))


def test_an_asset_is_absent_before_its_first_price_and_after_its_last():
    prices = PRICES[:9].assign(b=PRICES.b[2:6])
    result = backtest(prices, prices=True, max_loss=0.1)
    assert result.statistics["experts"]["b"]["rounds"] == 3
    assert not result.weights["b"][[0, 1, 5, 6, 7]].any()


def of_errors(forecasts, quantile=None):
    errors = (forecasts - Y).dropna()
    figures = {
        "rounds": len(errors),
        "rmse": np.sqrt((errors**2).mean()),
        "mae": errors.abs().mean(),
        "mape": (errors / Y).abs().mean(),
    }
    if quantile:
        figures["pinball"] = np.maximum(-quantile * errors, (1 - quantile) * errors).mean()
    return pytest.approx(figures, rel=1e-5)


def test_errors():
    result = backtest(FORECASTS, outcome=Y, baseline="c", max_loss=100)
    found = result.statistics
    best = minimize(
        lambda w: ((FORECASTS @ w - Y) ** 2).mean(),
        np.ones(3) / 3,
        bounds=[(0, 1)] * 3,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        tol=1e-12,
    ).x
    assert [*found["best_fixed_mix"].pop("weights").values()] == pytest.approx(best, abs=1e-5)
    assert found["hedgerow"].pop("weights") == {k: w[-1] for k, w in result.weights.items()}
    assert found["hedgerow"] == of_errors(result.answers["forecast"])
    assert found["baseline"] == found["experts"]["c"] == of_errors(FORECASTS.c)
    assert found["equal_mix"] == of_errors(FORECASTS.mean(axis=1))
    assert found["best_fixed_mix"] == of_errors(FORECASTS @ best)


def test_the_best_mix_is_best_in_the_sessions_own_loss():
    found = backtest(FORECASTS, outcome=Y, loss="pinball", quantile=0.9, max_loss=9).statistics
    over, cost = np.eye(700), [0] * 3 + [0.1] * 700 + [0.9] * 700
    rows = np.vstack([np.hstack([FORECASTS, -over, over]), [1] * 3 + [0] * 1400])
    best = linprog(cost, A_eq=rows, b_eq=[*Y, 1]).x[:3]
    del found["best_fixed_mix"]["weights"]
    assert found["best_fixed_mix"] == of_errors(FORECASTS @ best, 0.9)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("loss", ["square", "absolute"])
def test_twins_and_a_wild_expert_do_not_spoil_the_best_mix(loss):
    crowd = FORECASTS.assign(twin=FORECASTS.a, wild=RNG.normal(0, 1e9, 700), never=np.nan)
    plain, crowded = (
        backtest(one, outcome=Y, loss=loss, max_loss=9).statistics["best_fixed_mix"]["rmse"]
        for one in (FORECASTS, crowd)
    )
    assert crowded == pytest.approx(plain, rel=0.01)


def test_a_late_expert_is_compared_over_its_own_rounds():
    result = backtest(FORECASTS.assign(a=FORECASTS.a[600:]), outcome=Y, baseline="c", max_loss=9)
    late = result.statistics["experts"]["a"]
    assert str(result).index("missed rounds") < str(result).index("\n  a ")
    assert late.pop("same_rounds") == {
        "hedgerow": of_errors(pd.Series(result.answers["forecast"], DAYS)[600:]),
        "baseline": of_errors(FORECASTS.c[600:]),
    }
    assert late == of_errors(FORECASTS.a[600:])


def test_mape_is_not_told_where_an_outcome_is_0():
    result = backtest({"a": [0.2, 0.6], "b": [0.5, 0.5], "outcome": [0, 1]}, max_loss=1)
    assert result.statistics["hedgerow"]["mape"] is None
    assert "MAPE" not in str(result)


@pytest.mark.parametrize("quirk", ["", "\n", "# a remark, 1, 2, 3\n", ",,,\n", ",a,b,c\n"])
def test_a_long_file_reads_the_same_whichever_parser_meets_each_piece(
    status, cli, monkeypatch, tmp_path, quirk
):
    monkeypatch.setattr(delimited, "CHARACTERS_AT_ONCE", 3000)
    monkeypatch.setattr(spool, "BYTES_AT_ONCE", 1000)
    lines, flags = PRICES[::-1].to_csv().splitlines(keepends=True), ("--prices", "--sweep", "1,2")
    lines[400] += quirk
    clean = backtest(PRICES, prices=True, sweep=[1, 2])
    assert status("".join(lines), *flags) == clean.status | {"sweep": clean.sweep}
    cli("".join(lines), *flags, "--decisions", tmp_path / "out.csv")
    assert pd.read_csv(tmp_path / "out.csv")["round"].tolist() == [*DAYS[1:].strftime("%F")]
    lines[600] = lines[600].replace(",", ",x", 1)
    assert f"row {601 + bool(quirk)}, column 'a'" in cli("".join(lines), *flags).stderr
