"""Made-up tables in shapes that public files have: each is read rightly, or refused with commands
that all work, and of which the first gives the right reading."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hedgerow.backtest.prepare import experiments
from tests.backtest import public_tables as tables
from tests.backtest.conftest import offered

TABLES = Path(__file__).parent / "tables"
FUND, N = "--baseline cash --max-drawdown 0.2", "--max-loss 100 --seed 1"
LOSS = "--max-loss 100"
LOG = "a log of decisions, with {!r} as its action, {!r} as its {}"


@pytest.fixture(autouse=True)
def _short_replays(monkeypatch):
    monkeypatch.setattr(experiments, "MOST_DRAWS", 5000)


@pytest.fixture
def run(cli):
    def run(names, flags):
        return cli(
            *(path for name in names.split() for path in TABLES.glob(f"{name}*")), *flags.split()
        )

    return run


def flat(text):
    return " ".join(text.split())


READ = [
    ("03", FUND, ["Over 39 rounds", "收盘 1.021 ", "columns used '收盘'"]),
    ("04", FUND, ["Over 259 rounds", "close 0.9251 "]),
    ("05", FUND, ["dates 1961-01-02 14:30:00 to 1961-02-24", "growth a year"]),
    ("06a", FUND, ["Over 12 rounds", "90001 1.263 ", "columns used 'RET'"]),
    ("06b", FUND, ["Over 12 rounds", "columns used 'RET'"]),
    ("06b", f"{FUND} --price-column RET --units returns", ["Over 12 rounds"]),
    ("06b", f"{FUND} --price-column PRC", [f"90002 {47.848 / 38.556:.4g} "]),
    ("07a", "--max-loss 25", ["forecasts of 'Real price'", "Net 1 0.98"]),
    ("07b", "--max-loss 25", ["forecasts of 'Load'", "RMSE was 15.55", "left out 'rmse'"]),
    ("08", "--max-loss 100", ["Over 10 rounds", "old 3,520 new 3,479"]),
    ("09_", N, ["than 'old campaign'", "'Clicks' as its reward, 'Impressions' as"]),
    ("09b", N, ["totals, with 'campaign_id' as its action, 'Clicks' as its reward"]),
    ("10a", N, [LOG.format("action", "cost", "cost"), "'red'"]),
    ("10b", N, [LOG.format("action", "cost", "cost"), "'User.town'"]),
    ("12", N, ["an equal mix of 3", "earned 16.6 percentage points more"]),
    ("13", N, ["dates 2024-03-01 to"]),
]


@pytest.mark.parametrize(("names", "flags", "expected"), READ, ids=[one[0] for one in READ])
def test_read(run, names, flags, expected):
    result = run(names, flags)
    assert result.exit_code == 0, result.stderr
    assert [text for text in expected if text not in flat(result.stdout)] == []
    assert "Warning" not in result.stderr or "PRC" in flags


@pytest.mark.parametrize(
    ("name", "action", "reward", "left_out"),
    [
        ("01_log", "Variant", "Clicks", ["User_ID", "Conversions"]),
        ("02a", "Variant", "Clicks", ["User_ID", "Conversions"]),
        ("02b", "version", "kept_1", ["userid", "sum_levels", "kept_7"]),
        ("02c", "item_id", "response", ["user_id"]),
        ("02d", "experiment", "yes", ["auction_id", "no"]),
    ],
)
def test_refused_with_commands_that_work(cli, run, name, action, reward, left_out):
    refusal = run(name, N)
    assert refusal.exit_code == 1
    first, *others = (cli(*command) for command in offered(refusal))
    assert [one.stderr for one in (first, *others) if one.exit_code] == []
    assert LOG.format(action, reward, "reward") in flat(first.stdout)
    assert all(repr(one) in flat(first.stdout).partition("left out")[2] for one in left_out)


@pytest.mark.parametrize(
    ("name", "flags", "cause"),
    [
        ("07c", N, "Prophet's forecasts, with no outcome"),
        ("09_daily_totals_new", N, "totals of one arm; give a file for each arm"),
        ("11", FUND, "10 cells under 6 names, from unquoted decimal commas"),
        ("03", f"{FUND} --units percent --experts 收盘,成交量", "cannot be real"),
    ],
)
def test_refused_with_the_cause(run, name, flags, cause):
    result = run(name, flags)
    assert (result.exit_code, cause in result.stderr) == (1, True), result.stderr


@pytest.mark.parametrize(
    ("table", "flags", "used"),
    [
        (tables.long_returns, FUND, "'monthly_return'"),
        (tables.fridays, FUND, "'portfolio_value', 'ndx'"),
        (tables.two_returns, FUND, "'strategy_return', 'spy_return'"),
        (tables.idle_fund, FUND, "prices columns used 'nav'"),
        (tables.stocks, FUND, "'AdjClose'"),
        (tables.loads, LOSS, "'Load Forecast', 'Actual Load'"),
        (tables.retail, LOSS, "'SARIMA(1,1,1)(0,1,1,12)', 'actual'"),
    ],
)
def test_made_up_and_read(cli, table, flags, used):
    assert f"{used} left out" in flat(cli(tables.made(table), *flags.split()).stdout)


NAV = "--max-drawdown 0.2 --baseline benchmark_nav"
# A table, its flags, and what one of the offered commands must say. None: no reading is right.
REFUSED = [
    (
        tables.trips,
        LOSS,
        "cost replayed as kind bandit columns used 'group', 'delivery_time_minutes' left",
    ),
    (tables.players, LOSS, LOG.format("ab_group", "deposit_converted", "reward")),
    (tables.emails, LOSS, "'email_version' (it gives the action away)"),
    (tables.leads, LOSS, LOG.format("group", "converted", "reward")),
    (tables.landing_pages, LOSS, LOG.format("variant", "converted", "reward")),
    (tables.revenues, LOSS, "used 'group', 'revenue', 'age_group', 'device' left"),
    (tables.retention, LOSS, LOG.format("ab_group", "retention_7", "reward")),
    (
        tables.times_of_clicks,
        LOSS,
        LOG.format("experimental_group", "ad_click_timestamp", "reward"),
    ),
    (tables.funnels, LOSS, "'Purchase' as its reward, 'Impressions' as its trials"),
    (tables.strategies, FUND, "used 'base_strategy', 'enhanced_strategy', 'csi300' left"),
    (tables.strategies, "--baseline csi300 --max-loss 1", "'csi300' left out 'turnover'"),
    (tables.account, LOSS, "used 'Trade_PnL' left"),
    (tables.account, FUND, "used 'Return_%' left"),
    (tables.fund, NAV, "prices columns used 'nav', 'benchmark_nav' left"),
    (lambda rng: tables.fund(rng, 90), LOSS, "prices columns used 'nav', 'benchmark_nav' left"),
    (tables.fund_with_shares, FUND, "used 'NAV per Share' left"),
    (lambda rng: tables.fund_with_shares(rng, still=0), FUND, "used 'NAV per Share' left"),
    (tables.fund_with_members, FUND, "used 'unit' left"),
    (tables.headlines, LOSS, "totals, with 'headline' as its action"),
    (tables.clicks_by_device, LOSS, None),
    (tables.yield_curve, FUND, None),
    (tables.solar, LOSS, "used 'Latest', 'Day ahead', 'Measured' left"),
    (lambda rng: {"Forecast MW": rng.gamma(9, 9, 50), "Actual MW": np.nan}, LOSS, None),
    (tables.stations, LOSS, "used 'forecasted_temp_c', 'actual_temp_c' left"),
    (tables.budgets, LOSS, "used 'budget', 'forecast', 'actual' left"),
    (tables.late_forecasts, LOSS, "'lstm_forecast', 'actual_revenue' left out 'actual_revenue_fc'"),
    (tables.poor_forecast, LOSS, "forecasts of 'Cena_Rzeczywista'"),
    (tables.forecasts_alone, f"{LOSS} --baseline tmax_prev", None),
    *((table, LOSS, None) for table in (tables.summary_of_a_test, tables.channels, tables.weather)),
    *((table, LOSS, None) for table in (tables.interest_rates, tables.no_outcomes_yet)),
    *((table, LOSS, None) for table in (tables.copied_profits, tables.one_campaign)),
    (tables.metrics, LOSS, None),
    *((table, LOSS, None) for table in (tables.factory, tables.countries, tables.mining)),
]


@pytest.mark.parametrize(("table", "flags", "right"), REFUSED)
def test_made_up_and_refused(cli, table, flags, right):
    refusal = cli(tables.made(table), *flags.split())
    assert refusal.exit_code == 1
    results = [cli(*command) for command in offered(refusal)]
    assert [one.stderr for one in results if one.exit_code] == []
    assert right is None or any(right in flat(one.stdout) for one in results)


def test_an_id_is_never_offered_as_a_price(cli):
    commands = offered(cli(tables.made(tables.trades), *FUND.split()))
    assert {command[-1] for command in commands} == {"price", "--prices"}
    assert not any("trade_id" in word for command in commands for word in command[1:])


@pytest.mark.parametrize("rate", [0.33, 0.02])
def test_a_click_may_be_just_its_time(status, rate):
    rows = pd.DataFrame(tables.times_of_clicks(np.random.default_rng(1), rate))
    flags = "--action-column experimental_group --reward-column ad_click_timestamp --ab-test"
    arms = status(rows.to_csv(index=False), *f"{N} {flags}".split())["arms"]
    clicks = (rows.ad_click_timestamp != "").groupby(rows.experimental_group)
    assert {name: arm["count"] for name, arm in arms.items()} == dict(clicks.size())
    assert {name: arm["mean"] for name, arm in arms.items()} == pytest.approx(dict(clicks.mean()))


def test_the_order_of_rows_does_not_change_an_arms_mean(run):
    means = pd.read_csv(TABLES / "01_control_shuffled.csv").groupby("Variant").Clicks.mean()
    for name in "01_log", "01_control":
        status = json.loads(run(name, f"{N} --uniform-log --baseline A --json").stdout)
        arms = status["estimates"]["arms"]
        assert {name: arm["mean"] for name, arm in arms.items()} == pytest.approx(dict(means))
        assert arms["B"]["lift"] == pytest.approx(means["B"] / means["A"] - 1)
        assert status["winner"] is None
        assert status["estimates"]["hedgerow"]["mean"] == pytest.approx(9.3, abs=0.4)
