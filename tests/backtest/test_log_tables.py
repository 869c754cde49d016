"""Logs of decisions are known as such, and their columns reach the estimators whole."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from hedgerow.backtest import backtest, logged_rounds

RNG = np.random.default_rng(0)
LOG = pd.DataFrame(
    {
        "timestamp": pd.date_range("2024-03-04", periods=300, freq="17min"),
        "country": RNG.choice(["FR", "DE", None], 300),
        "school": RNG.choice(["Masters", "11th"], 300),
        "size": [*(str(k % 7 + 2) for k in range(299)), "large"],
        "age": RNG.choice([31, 45.5, np.nan], 300),
        "user_id": RNG.integers(0, 50, 300),
        "shop_id": RNG.integers(0, 5, 300),
        "item": RNG.choice([3, 14], 300),
        "click": RNG.random(300) < 0.3,
        "propensity": 0.5,
    }
)
FLAGS, SETTINGS = ("--max-loss", 5, "--seed", 1), {"max_loss": 5, "seed": 1}


def test_a_log_reads_the_same_from_anywhere_and_in_any_order(status):
    result = backtest(LOG, **SETTINGS)
    assert result.estimates["logged"]["mean"] == pytest.approx(LOG.click.mean())
    assert [*result.estimates["arms"]] == ["3", "14"]
    shuffled = LOG.sample(frac=1, random_state=0)
    assert backtest(pl.from_pandas(shuffled), **SETTINGS).status == result.status
    for content in LOG.to_csv(index=False), shuffled.to_csv(), LOG[::-1].to_parquet():
        assert status(content, *FLAGS) == result.status
    assert "a log of decisions, with 'item' as its action" in str(result)


def test_features_are_numbers_or_words_by_their_whole_column(tmp_path):
    table = LOG.assign(hour=LOG.timestamp.dt.hour, revenue=9.0).drop(columns="propensity")
    table.to_csv(tmp_path / "log.csv")
    rounds, row = logged_rounds(tmp_path / "log.csv"), LOG.dropna().iloc[0]
    assert rounds == logged_rounds(table)
    context = {"country": row.country, "school": row.school, "size": row["size"], "age": row.age}
    context |= {"shop_id": str(row.shop_id), "hour": row.timestamp.hour}
    assert rounds[row.name] == {"action": str(row["item"]), "reward": row.click, "context": context}
    assert "context" not in logged_rounds(table, features=[])[0]


@pytest.mark.parametrize("action", ["item_id", "group"])
def test_a_log_without_probabilities_is_refused_unless_it_was_uniform(cli, status, action):
    bare = LOG.drop(columns="propensity").rename(columns={"item": action}).to_csv()
    refusal = cli(bare, *FLAGS)
    assert (refusal.exit_code, "--uniform-log" in refusal.stderr) == (1, True)
    stated, known = status(bare, *FLAGS, "--uniform-log"), status(LOG.to_csv(), *FLAGS)
    assert stated["estimates"] == known["estimates"]


def test_flags_name_unusual_columns(cli, status, tmp_path):
    odd = LOG.rename(columns={"item": "shown", "click": "won", "propensity": "odds"}).to_csv()
    flags = "--action-column", "shown", "--probability-column", "odds"
    assert "--reward-column won" in cli(odd, *FLAGS, *flags).stderr
    outputs = "--decisions", tmp_path / "out.csv", "--report", tmp_path / "out.html"
    named = status(odd, *FLAGS, *flags, "--reward-column", "won", *outputs)
    assert named == status(LOG.to_csv(), *FLAGS)
    assert pd.read_csv(tmp_path / "out.csv").advantage.iloc[-1] == pytest.approx(named["advantage"])


def test_every_arms_reward_in_each_round_is_a_long_table_and_no_log():
    wide = pd.DataFrame(RNG.integers(0, 2, (50, 2)), columns=["a", "b"]).rename_axis("round")
    long = wide.reset_index().melt("round", var_name="arm", value_name="reward")
    settings = SETTINGS | {"kind": "bandit"}
    assert backtest(long, **settings).status == backtest(wide, **settings).status


@pytest.mark.parametrize("arms", [("7f3a-9c", "b2e1-04"), ("10% off", "=a"), ("1.5", "A7")])
def test_an_arm_may_have_any_name(status, arms):
    log = LOG.assign(item=np.where(LOG["item"] == 3, *arms))
    assert set(status(log.to_csv(), *FLAGS)["estimates"]["arms"]) == set(arms)


def test_propensities_beside_clicks_are_never_played_as_payoffs(cli):
    refusal = cli(LOG.rename(columns={"item": "slate"}).to_csv(), *FLAGS)
    assert (refusal.exit_code, "--action-column slate" in refusal.stderr) == (1, True)


def test_a_share_that_is_not_json_is_told_its_form(cli, status):
    assert """'{"current": 0.1}'""" in cli(LOG.to_csv(), *FLAGS, "--min-share", "3=0.1").stderr
    kept = status(LOG.to_csv(), *FLAGS, "--min-share", '{"3": 0.1}')
    assert kept["settings"]["min_share"] == {"3": 0.1}
