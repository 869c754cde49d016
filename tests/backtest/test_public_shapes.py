"""Made-up tables in shapes that public files have: each is read rightly, or refused with commands
that all work, and of which the first gives the right reading."""

import json
from pathlib import Path

import pandas as pd
import pytest

from hedgerow.backtest.prepare import experiments
from tests.backtest.conftest import offered

TABLES = Path(__file__).parent / "tables"
FUND, N = "--baseline cash --max-drawdown 0.2", "--max-loss 100 --seed 1"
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


def test_the_order_of_rows_does_not_change_an_arms_mean(run):
    means = pd.read_csv(TABLES / "01_control_shuffled.csv").groupby("Variant").Clicks.mean()
    for name in "01_log", "01_control":
        status = json.loads(run(name, f"{N} --uniform-log --baseline A --json").stdout)
        arms = status["estimates"]["arms"]
        assert {name: arm["mean"] for name, arm in arms.items()} == pytest.approx(dict(means))
        assert arms["B"]["lift"] == pytest.approx(means["B"] / means["A"] - 1)
        assert status["winner"] is None
        assert status["estimates"]["hedgerow"]["mean"] == pytest.approx(9.3, abs=0.4)
