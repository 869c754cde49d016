"""A/B tests and logs whose truth is known: arms are compared only at the same times."""

import json

import numpy as np
import pandas as pd
import pytest

from hedgerow.backtest import backtest, logged_rounds
from hedgerow.backtest.prepare import experiments
from tests.backtest.conftest import offered

SETTINGS, FLAGS = {"max_loss": 50, "seed": 1, "baseline": "old"}, ("--max-loss", 50, "--seed", 1)


@pytest.fixture(autouse=True)
def _short_replays(monkeypatch):
    monkeypatch.setattr(experiments, "MOST_DRAWS", 2000)


def tidal(rng, lift, rows=6000):
    """The site is five times keener at noon, which is when `new` is shown most."""
    times = pd.date_range("2024-03-04", periods=rows, freq="2min")
    tide = np.sin(2 * np.pi * np.arange(rows) / 720)
    share, level = 0.5 + 0.4 * tide, 0.15 + 0.1 * tide
    is_new = rng.random(rows) < share
    clicks = rng.random(rows) < level * (1 + lift * is_new)
    chances = np.where(is_new, share, 1 - share)
    arms = np.where(is_new, "new", "old")
    return pd.DataFrame({"time": times, "arm": arms, "click": clicks, "propensity": chances}), level


def ramped(rng, lift, rows=6000):
    """`new` gets more of the traffic in the second week, when everyone buys more."""
    late = np.arange(rows) >= rows / 2
    is_new = rng.random(rows) < np.where(late, 0.5, 0.1)
    spent = (rng.random(rows) < np.where(late, 0.3, 0.1)) * rng.lognormal(3, 1, rows)
    days = pd.Timestamp("2024-03-04") + pd.to_timedelta(np.arange(rows) * 14 // rows, "D")
    arms = np.where(is_new, "new", "old")
    return pd.DataFrame({"date": days, "variant": arms, "revenue": spent * (1 + lift * is_new)})


def daily(rng, lift, scatter=0.0):
    """Totals, in which each arm's rate may also stray from day to day."""
    visitors = rng.integers(2000, 9000, 28)
    rates = rng.uniform(0.02, 0.06, 14).repeat(2) * np.tile([1, 1 + lift], 14)
    won = rng.binomial(visitors, rates * rng.lognormal(0, scatter, 28))
    days = pd.date_range("2024-03-04", periods=14).repeat(2)
    return pd.DataFrame(
        {"date": days, "variant": ["old", "new"] * 14, "visitors": visitors, "orders": won}
    )


WORLDS = {
    "a daily cycle with moving weights": (lambda rng, lift: tidal(rng, lift)[0], {}),
    "revenue in a ramp": (ramped, {"ab_test": True}),
    "totals": (daily, {}),
    "scattered totals": (lambda rng, lift: daily(rng, lift, 0.2), {}),
}


@pytest.mark.parametrize("world", WORLDS)
def test_the_interval_covers_the_lift_and_equal_arms_have_no_winner(world):
    make, flags = WORLDS[world]
    covered, winners = [], {0.0: [], 0.6: []}
    for seed in range(40):
        lift = 0.6 * (seed % 2)
        status = backtest(make(np.random.default_rng(seed), lift), **SETTINGS, **flags).status
        new = status["estimates"]["arms"]["new"]
        covered.append(new["lift_low"] <= lift <= new["lift_high"])
        winners[lift].append(status["winner"])
    assert np.mean(covered) >= 0.875
    assert winners[0.0].count(None) >= 18
    assert winners[0.6].count("new") >= 15


def test_a_replay_is_not_misled_by_a_daily_cycle():
    log, level = tidal(np.random.default_rng(0), -0.2, 40_000)
    plain = log.groupby("arm").click.mean()
    assert plain["new"] > 1.2 * plain["old"]
    for features in [], ["phone"]:
        result = backtest(log.assign(phone=np.arange(40_000) % 2), features=features, **SETTINGS)
        truth = (level * (1 - 0.2 * result.weights["new"])).mean()
        own, new = result.estimates["hedgerow"], result.estimates["arms"]["new"]
        assert result.weights["new"][20_000:].mean() < 0.1
        assert own["low"] < truth < own["high"]
        assert new["lift_low"] < -0.2 < new["lift_high"] < 0
        assert "worse than 'old'" in result.status["verdict"]


@pytest.mark.parametrize("has_chances", [True, False])
def test_arms_that_come_and_go_are_judged_while_on_offer(has_chances):
    rng, era = np.random.default_rng(0), np.arange(40_000) // 10_000
    arms = np.where(rng.random(40_000) < 0.5, "old", np.array([*"abcd"])[era])
    rates = np.array([0.4, 0.1, 0.2, 0.3])[era] * np.where(
        arms == "old", 1, np.where(arms == "b", 1.8, 1.2)
    )
    log = {"action": arms, "reward": rng.random(40_000) < rates}
    log |= {"probability": np.full(40_000, 0.5)} if has_chances else {}
    result = backtest(log, uniform_log=not has_chances, **SETTINGS)
    found = result.estimates["arms"]
    assert [found[arm]["lift"] for arm in "abcd"] == pytest.approx([0.2, 0.8, 0.2, 0.2], abs=0.15)
    assert (result.status["winner"], result.status["too_thin"]) == ("b", False)
    assert not result.weights["b"][:9900].any()
    assert "Do not trust" not in result.status["verdict"]
    assert "reward\n" not in str(result).partition("What each policy")[0]


def test_an_uneven_test_is_offered_its_own_flag(cli, status):
    table = ramped(np.random.default_rng(0), 0.6).to_csv(index=False)
    (command,) = offered(cli(table, *FLAGS))
    assert "--ab-test" in command
    assert status(*command)["winner"] == "new"
    assert "--ab-test" in status(table, *FLAGS, "--uniform-log")["verdict"]


@pytest.mark.parametrize("form", ["rows", "totals"])
def test_a_file_for_each_arm_is_one_test(status, tmp_path, form):
    table = (ramped if form == "rows" else daily)(np.random.default_rng(0), 0.3)
    for name, part in table.groupby("variant"):
        part.drop(columns="variant").to_csv(tmp_path / f"{name}.csv", index=False)
    flags = *FLAGS, "--ab-test"
    apart, whole = (
        status(tmp_path / "old.csv", tmp_path / "new.csv", *flags),
        status(table.to_csv(), *flags),
    )
    assert apart["arms"]["new"] == pytest.approx(whole["arms"]["new"])
    assert apart["baseline"] == {"old": 1}


def test_two_lines_of_totals_give_the_textbook_interval(status):
    table = "variant,visitors,conversions\ncontrol,20000,1000\nnew,10000,600\nTotal,30000,1600\n"
    new = status(table, *FLAGS)["arms"]["new"]
    error = 1.96 * np.sqrt(1 / 1000 - 1 / 20000 + 1 / 600 - 1 / 10000)
    assert (new["count"], new["mean"], new["lift"]) == pytest.approx((10000, 0.06, 0.2))
    ends = 1.2 * np.exp([-error, error]) - 1
    assert [new["lift_low"], new["lift_high"]] == pytest.approx(ends, abs=0.01)


def costs():
    rng = np.random.default_rng(0)
    arms = rng.integers(3, size=3000)
    paid = (rng.random(3000) < np.array([0.5, 0.3, 0.7])[arms]) * 1
    return pd.DataFrame(
        {"action": arms + 1, "cost": paid, "probability": 0.3333, "town": rng.choice([*"xy"], 3000)}
    )


def test_totals_with_thousands_points_are_asked_about(cli, status):
    table = "variant,visitors,conversions\ncontrol,20.000,900\nnew,10.500,600\n"
    right, _ = offered(cli(table, *FLAGS))
    assert status(*right)["arms"]["new"]["count"] == 10_500


def test_costs_are_minimised(cli, status):
    found = status(costs().to_csv(), *FLAGS, "--baseline", 1)
    assert found["winner"] == "2"
    assert found["arms"]["2"]["lift"] == pytest.approx(0.4, abs=0.07)
    assert found["estimates"]["hedgerow"]["mean"] > -0.42
    assert "--cost-column cost" in cli(costs().to_csv(), *FLAGS, "--reward-column", "cost").stderr
    table = pd.DataFrame({"a": [1, 2] * 20, "b": [3, 5] * 20})
    assert backtest(table, units="costs", max_loss=5).weights["a"][-1] > 0.9


def as_lines(action, cost, chance, town):
    labels = {action: f"0:{cost}:{chance} "}
    return f"shared | town={town}\n" + "".join(f"{labels.get(k, '')}| {k}\n" for k in (3, 1, 2))


VOWPAL = {
    "text": lambda action, cost, chance, town: f"{action}:{cost}:{chance} 'tag| town={town}",
    "a line for each action": as_lines,
    "JSON": lambda action, cost, chance, town: json.dumps(
        {"_label": {"Action": action, "Cost": cost, "Probability": chance}, "town": town}
    ),
    "DSJSON": lambda action, cost, chance, town: json.dumps(
        {"_label_cost": cost, "_label_probability": chance, "_label_Action": action}
        | {"_labelIndex": action - 1, "c": {"town": town, "_multi": [{}, {}, {}]}}
    ),
}


@pytest.mark.parametrize("form", VOWPAL)
def test_vowpal_wabbits_logs(tmp_path, form):
    log = costs()[:200]
    (tmp_path / "log").write_text("\n".join(VOWPAL[form](*row) for row in log.to_numpy().tolist()))
    assert logged_rounds(tmp_path / "log") == logged_rounds(log)


def test_ids_results_and_what_tells_the_arm_are_no_features():
    rng = np.random.default_rng(0)
    arms, won = rng.choice(["control", "new"], 500), rng.random(500) < 0.3
    log = {"ref": [f"{k:x}-r" for k in rng.permutation(500)], "group": arms, "converted": won}
    log |= {"page": np.char.add(arms, " page"), "basket": won * rng.uniform(5, 50, 500)}
    log |= {"country": rng.choice(["FR", "DE"], 500), "age": rng.integers(18, 80, 500)}
    assert [*backtest(log, uniform_log=True, max_loss=5).read["left_out"]] == [
        "ref",
        "page",
        "basket",
    ]
    log["propensity"] = np.full(500, 0.5)
    assert {"ref", "basket"} <= backtest(log, max_loss=5).read["left_out"].keys()


@pytest.mark.parametrize("separator", ",;")
def test_a_test_may_be_all_words(status, separator):
    table = "variant,converted\n" + "A,Yes\nB,No\nB,Yes\nA,Yes\n" * 50
    assert status(table.replace(",", separator), *FLAGS, "--ab-test")["winner"] == "A"


def test_floor_probability_has_a_flag(status):
    found = status(costs().to_csv(), *FLAGS, "--floor-probability", 0.95)
    assert found["settings"]["floor_probability"] == 0.95
