"""Splits, midpoints, yields, and markets with days of their own."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from benchmarks.insurance import insured
from hedgerow.backtest import backtest
from tests.backtest.conftest import offered
from tests.backtest.test_shapes import BARS, CLOSES, DAYS, bars

FUND = {"baseline": "cash", "max_drawdown": 0.2}
FLAGS = "--baseline", "cash", "--max-drawdown", 0.2
GROWTH = BARS.Close.iloc[-1] / BARS.Close.iloc[0]


def growth(table, **settings):
    experts = backtest(table, **FUND | settings).statistics["experts"]
    return [one["wealth"] for one in experts.values()]


def unadjusted(factor):
    quotes = BARS.copy()
    quotes.iloc[60:, :4] /= factor
    return quotes


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("factor", "usual", "stated"),
    [(2, 0.0, 2.0), (4, 1.0, 4.0), (0.1, "", "1:10"), (1.5, 1.0, 2 / 3), (1, 0.0, 2.0)],
)
def test_a_stated_split_is_undone_unless_the_vendor_has(factor, usual, stated):
    quotes = unadjusted(factor).assign(Splits=[usual] * 60 + [stated] + [usual] * 59)
    assert growth(quotes[::-1]) == pytest.approx([GROWTH])
    both = pd.concat(
        [quotes.assign(ticker="A"), BARS.assign(ticker="B", Splits=usual)]
    ).sort_index()
    assert growth(both) == pytest.approx([GROWTH] * 2)


@pytest.mark.parametrize("factor", [2, 4, 0.2])
def test_a_split_that_is_not_stated_is_warned_of(factor):
    with pytest.warns(UserWarning, match="in row 60, which looks like a split"):
        growth(unadjusted(factor))


def test_bid_and_ask_are_played_at_their_midpoint(cli, status):
    half = np.random.default_rng(0).uniform(0.1, 0.9, 120)
    quotes = pd.DataFrame({"Bid": BARS.Close - half, "Ask": BARS.Close + half})
    assert growth(quotes) == pytest.approx([GROWTH])
    first, *_ = offered(cli(quotes.set_axis(["Geld", "Brief"], axis=1).to_csv(), *FLAGS))
    assert status(*first)["wealth"] == pytest.approx(status(quotes.to_csv(), *FLAGS)["wealth"])


YIELDS = pd.Series(np.linspace(0.5, 5.3, 120), DAYS).round(3)
INTEREST = (YIELDS.shift() / 100 * DAYS.to_series().diff().dt.days / 365.25)[1:]


def test_cash_earns_its_yield_and_the_sharpe_ratio_is_over_it():
    result = backtest(CLOSES.assign(bills=YIELDS), prices=True, cash_yield="bills", **FUND)
    excess = CLOSES.ALD.pct_change()[1:] - INTEREST
    sharpe = excess.mean() / excess.std() * np.sqrt(result.statistics["rounds_a_year"])
    assert result.status["experts"] == ["ALD", "BIR"]
    assert result.status["baseline_wealth"] == pytest.approx((1 + INTEREST).prod())
    assert result.wealth[-1] == pytest.approx(result.status["wealth"])
    assert result.statistics["experts"]["ALD"]["sharpe"] == pytest.approx(sharpe)
    assert result.statistics["baseline"]["sharpe"] is None
    steady = backtest(CLOSES, cash_yield=4, **FUND).statistics["baseline"]["growth"]
    assert steady == pytest.approx(np.expm1(0.04), rel=1e-3)


def test_a_yield_is_not_played_as_a_price(cli, status, tmp_path):
    (stock := tmp_path / "BIR.csv").write_text(BARS.to_csv())
    quotes = pd.DataFrame(dict.fromkeys(["Open", "High", "Low", "Close"], YIELDS)).assign(Volume=0)
    (bills := tmp_path / "bills.csv").write_text(quotes.to_csv())
    right, _ = offered(cli(stock, bills, "--baseline", "bills", "--max-drawdown", 0.2))
    assert status(*right)["baseline_wealth"] == pytest.approx((1 + INTEREST).prod())


def test_max_weight_caps_each_asset(cli, status):
    rising = CLOSES.mul(1.01 ** np.arange(120), axis=0)
    assert backtest(rising, **FUND).weights["ALD"].max() > 0.3
    assert backtest(rising, max_weight=0.2, **FUND).weights["ALD"].max() == pytest.approx(0.2)
    capped = status(rising.to_csv(), *FLAGS, "--max-weight", '{"ALD": 0.2}')
    assert capped["settings"]["max_weight"] == {"ALD": 0.2}
    assert "'CED'" in cli(rising.to_csv(), *FLAGS, "--max-weight", '{"CED": 0.2}').stderr


def test_daily_bars_in_utc_are_aligned_by_trading_day(status, tmp_path):
    zones = {"ALD": "America/New_York", "BIR": "Europe/Berlin"}
    parts = {name: bars(name).tz_localize(zone).tz_convert("UTC") for name, zone in zones.items()}
    for name, part in parts.items():
        part.to_csv(tmp_path / f"{name}.csv")
    clean = status(CLOSES.to_csv(), *FLAGS)
    assert status(tmp_path / "ALD.csv", tmp_path / "BIR.csv", *FLAGS) == clean
    assert status(pd.concat(parts, names=["ticker"]).to_csv(), *FLAGS) == clean


def test_a_baseline_that_is_traded_while_its_market_is_shut_is_noted():
    table = CLOSES.asfreq("D").assign(BIR=lambda one: one.BIR.interpolate())
    notes = (
        backtest(one, prices=True, baseline="ALD", max_drawdown=0.2).notes
        for one in (table, CLOSES)
    )
    assert ["market is shut" in " ".join(one) for one in notes] == [True, False]


def test_the_yardsticks_are_the_equal_mix_and_plain_insurance():
    found = backtest(CLOSES, payoff_range=[-0.3, 0.3], **FUND).statistics
    returns = CLOSES.pct_change()[1:]
    assert found["equal_mix"]["wealth"] == pytest.approx((1 + returns.mean(axis=1)).prod())
    assert found["insurance"]["wealth"] == pytest.approx(
        insured(returns.to_numpy(), -0.3, 0.2, True)[-1]
    )


def test_the_report_leads_with_the_limited_drawdown_and_its_floor_rises(cli, tmp_path):
    falling = CLOSES.assign(ALD=CLOSES.ALD * 0.99 ** np.arange(120)).to_csv()
    told = cli(falling, "--baseline", "ALD", "--max-drawdown", 0.2, "--report", tmp_path / "r.html")
    headline = " ".join(told.stdout.split("\n\n")[0].split())
    assert re.search(
        r"drawdown against the baseline was \d\.\d+%, where the limit is 20.*hindsight", headline
    )
    page = (tmp_path / "r.html").read_text()
    floor = json.loads(re.search(r'"floor": (\[.*?\])', page)[1])
    assert floor[0] == pytest.approx(-0.2, abs=0.02)
    assert floor[-1] > 0
