"""The backtest, as a command and as a function."""

import csv
import doctest
import json
import subprocess
import sys
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest

from hedgerow.backtest import arrays, backtest
from hedgerow.cli.session_flags import SETTINGS
from hedgerow_client._inputs import Settings
from tests.support import api
from tests.support.api import Remote, ok
from tests.support.servers import HEDGEROW

POLLS = files("hedgerow") / "data/polls.csv"


def as_flags(settings):
    for name, value in settings.items():
        if name != "wait":
            yield "--" + name.replace("_", "-")
            if value is not True:
                yield value if isinstance(value, str) else json.dumps(value)


def rows_for(kind, t):
    if kind == "bandit":
        return {arm: api.result(kind, t, {"action": arm})["reward"] for arm in "abc"}
    result = api.result(kind, t, None)
    if kind == "convex":
        return dict(zip("xy", result["gradient"], strict=True))
    return result.get("payoffs") or api.offer(kind, t).get("forecasts", {}) | result


@pytest.mark.parametrize("name", [name for name in api.EVERY_KIND if name != "ranking"])
def test_it_makes_the_live_services_decisions(http, status, tmp_path, name):
    settings, kind = api.EVERY_KIND[name], api.EVERY_KIND[name]["kind"]
    session, frame = (
        Remote.create(http, settings),
        pd.DataFrame([rows_for(kind, t) for t in range(60)]),
    )
    live, result = session.play(kind, range(60)), backtest(frame, **settings)
    for field, values in result.answers.items():
        assert values.tolist() == [decision[field] for decision in live]
    if "weights" in live[0]:
        assert pd.DataFrame(result.weights).to_dict("records") == [one["weights"] for one in live]
    own = dict.fromkeys(["id", "settings", "last_activity"])
    printed = status(
        frame.to_csv(index=False), *as_flags(settings), "--decisions", tmp_path / "out.csv"
    )
    assert printed | own == result.status | own == session.get() | own
    written = pd.read_csv(tmp_path / "out.csv")
    assert written["advantage"].tolist() == result.advantage.tolist()


def test_empty_cells_are_absent_experts(http):
    rows = [{"a": 0.1, "b": 0.9}, {"a": 0.5}, {"b": 0.2}, {"a": 0.3, "b": 0.4}] * 5
    settings = {"kind": "experts", "experts": ["a", "b"], "payoff_range": [0, 1], "max_loss": 1}
    batch = {"rounds": [{"available": list(row), "payoffs": row} for row in rows]}
    live = ok(Remote.create(http, settings).post("/rounds", batch))
    assert backtest(pd.DataFrame(rows), **settings).advantage[-1] == live["advantage"]


def test_prices(http):
    prices = 100 * np.exp(np.cumsum(np.random.default_rng(0).normal(0.01, 0.02, (50, 2)), axis=0))
    settings = {"payoff_range": [-0.2, 0.2], "max_loss": 0.1}
    session = Remote.create(http, settings, kind="bit", start_price=prices[0, 0])
    live = ok(session.post("/rounds", {"rounds": [{"price": price} for price in prices[1:, 0]]}))
    assert backtest(prices[:, 0], prices=True, **settings).advantage[-1] == live["advantage"]
    by_price = backtest(prices, prices=True, baseline="cash", **settings)
    assert (
        by_price.status
        == backtest(prices[1:] / prices[:-1] - 1, baseline="cash", **settings).status
    )


def test_the_polls_are_forecast_well_and_the_summary_adds_up(cli, tmp_path):
    flags = (
        "--baseline",
        "gallup",
        "--max-error",
        5,
        "--max-loss",
        25,
        "--decisions",
        tmp_path / "out.csv",
    )
    lines = cli(POLLS, *flags).stdout.splitlines()
    polls, blend = pd.read_csv(POLLS), pd.read_csv(tmp_path / "out.csv")["forecast"]
    ours, theirs = (blend - polls["outcome"]) ** 2, (polls["gallup"] - polls["outcome"]) ** 2
    assert np.sqrt(ours.mean()) <= 0.63
    assert f"RMSE was {np.sqrt(ours.mean()):.4g}, against {np.sqrt(theirs.mean()):.4g}" in lines[0]
    rows = [" ".join(line.split()) for line in lines]
    assert f"advantage over the baseline {(theirs - ours).sum():+,.0f}" in rows
    assert "floor -25" in rows


def test_a_sweep_is_the_same_as_separate_runs(status):
    flags = "--baseline", "gallup", "--max-error", 5
    for row in status(POLLS, *flags, "--sweep", "1,100")["sweep"]:
        assert row.items() <= status(POLLS, *flags, "--max-loss", row["max_loss"]).items()


def test_a_range_can_be_two_words_and_one_taken_from_the_data_is_pointed_out(cli, status):
    table = "a,b\n-1,0.5\n0.25,2\n"
    assert status(table, "--max-loss", 1) == status(table, "--payoff-range", -1, 2, "--max-loss", 1)
    assert "payoff_range [-1.0, 2.0] comes from the data" in cli(table, "--max-loss", 1).stderr


def test_text_stays_text_in_a_spreadsheet(status, tmp_path):
    table = "=who,=1+1,@b\n+cmd,0,1\n-x,1,0\n=y,1,0\n"
    status(
        table,
        "--kind",
        "bandit",
        "--max-loss",
        1,
        "--label-column",
        "=who",
        "--decisions",
        tmp_path / "out.csv",
    )
    header, *rows = csv.reader((tmp_path / "out.csv").read_text().splitlines())
    texts = [*header, *(cell for row in rows for cell in row[:2])]
    assert [text for text in texts if text[0] in "=+-@"] == []
    assert [row[0] for row in rows] == ["'+cmd", "'-x", "'=y"]


def test_a_failure_leaves_files_as_they_were(cli, tmp_path):
    (out := tmp_path / "out.csv").write_text("precious")
    assert (
        cli(
            "a,b\n0,1\n0,9\n", "--max-loss", 1, "--payoff-range", "0,1", "--decisions", out
        ).exit_code
        == 1
    )
    assert cli(out, "--max-loss", 1, "--report", out).exit_code == 2
    assert out.read_text() == "precious"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (pd.DataFrame({"a": [0, 1], "b": ["x", "y"]}), "column 'b': it must hold only numbers"),
        ({"a": [0, 1], "b": [0, np.inf]}, "row 1, column 'b'"),
        ({"a": [0, 1], "b": [0]}, "one length"),
        (np.zeros((0, 2)), "too few rows"),
    ],
)
def test_the_function_says_what_is_wrong(data, message):
    with pytest.raises(ValueError, match=message):
        backtest(data, max_loss=1)


def test_forecasts_without_an_outcome_are_told_so():
    with pytest.raises(ValueError, match="no column is 'outcome'"):
        backtest({"a": [0, 1], "b": [1, 1], "truth": [0, 1]}, max_loss=1, max_error=1)


def test_the_functions_own_example():
    assert doctest.testmod(arrays) == (0, 3)


def test_every_setting_that_applies_has_a_flag():
    live_only = {"wait", "on_expiry", "default_payoff", "start_price"}
    live_only |= {"on_breach", "paused", "receipt_seconds"}
    assert SETTINGS.keys() == Settings.__annotations__.keys() - live_only


@pytest.mark.parametrize("shape", ["payoffs", "log"])
def test_a_million_rows_show_progress_and_fit_in_300_mb(cli, tmp_path, shape):
    values = np.random.default_rng(0).random((1000, 10)).round(3)
    header, rows = "round,a,b,c,d,e,f,g,h,i,j\n", [",".join(map(str, row)) for row in values]
    if shape == "log":
        header = "round,age,action,reward,probability\n"
        rows = [f"{x},arm{int(10 * arm)},{int(paid < 0.1)},0.1" for x, arm, paid, *_ in values]
    lines = [f"{t},{rows[t % 1000]}\n" for t in range(1_000_000)]
    (path := tmp_path / "long.csv").write_text(header + "".join(lines))
    cli(header + "".join(lines[:100]), "--max-loss", 1)  # compiling takes more, once
    # From a small process of its own, since a child's peak starts at its parent's size.
    measure = (
        "import resource as r, subprocess, sys; subprocess.run(sys.argv[1:]);"
        "print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", measure, *HEDGEROW, "backtest", path, "--max-loss", "1"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert "1,000,000" in result.stdout
    assert "Reading: " in result.stderr
    assert int(result.stdout.split()[-1]) * (1 if sys.platform == "darwin" else 1024) < 3e8
