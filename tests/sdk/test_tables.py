"""Arrays and DataFrames give what the same plain values give."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

import hedgerow_client as sdk
from tests.support.api import EVERY_KIND, RANKER

HOURS = pd.date_range("2026-03-02", periods=3, freq="h")
FORECASTS = pd.DataFrame({"a": [1.0, 2, 3], "b": [2.0, 4, 9]}, index=HOURS)
BLEND = {"kind": "forecast", "experts": ["a", "b"], "loss": "absolute", "max_loss": 50}
PAYOFFS = pd.DataFrame({"current": [0.2, 0.1, 0.7], "new": [0.9, np.nan, 0.3]})
ROWS = [
    {"payoffs": {"current": 0.2, "new": 0.9}},
    {"payoffs": {"current": 0.1}, "available": ["current"]},
    {"payoffs": {"current": 0.7, "new": 0.3}},
]
ARMS = {"kind": "bandit", "experts": ["0", "1"], "max_loss": 5, "seed": 1}
SHOP = {"kind": "ranking", "max_loss": 50, "seed": 1}


@pytest.mark.parametrize(
    ("settings", "table", "rows"),
    [
        (RANKER, PAYOFFS[["new", "current"]], ROWS),
        (RANKER, PAYOFFS.astype("Float64").add_prefix("payoffs."), ROWS),
        (RANKER, pd.concat({"payoffs": PAYOFFS}, axis=1), ROWS),
        (RANKER, PAYOFFS.to_numpy(), ROWS),
        (RANKER, pl.DataFrame(PAYOFFS.to_dict("list")), ROWS),
        (RANKER, pd.Series(ROWS), ROWS),
        (EVERY_KIND["bit"], pd.Series([0.5, -1]), [{"outcome": 0.5}, {"outcome": -1}]),
        (EVERY_KIND["convex"], np.eye(2), [{"gradient": [1, 0]}, {"gradient": [0, 1]}]),
        (
            BLEND,
            pd.DataFrame({"a": [1, 2], "b": [3, None], "outcome": [2.5, 1]}),
            [
                {"forecasts": {"a": 1, "b": 3}, "outcome": 2.5},
                {"forecasts": {"a": 2}, "outcome": 1},
            ],
        ),
        (
            BLEND,
            [{"forecasts": FORECASTS, "outcome": pd.Series([8, 1], index=HOURS[[2, 0]])}],
            [{"forecasts": FORECASTS.to_dict("list"), "outcome": [1, None, 8]}],
        ),
        (
            ARMS,
            pd.DataFrame({"action": [0, 1], "reward": [1, 0], "context.land": ["FR", None]}),
            [
                {"action": "0", "reward": 1, "context": {"land": "FR"}},
                {"action": "1", "reward": 0},
            ],
        ),
    ],
)
def test_rounds(client, settings, table, rows):
    one, other = (client.create_session(**settings) for _ in range(2))
    one.warm_start(table)
    other.warm_start(rows)
    assert (one.tree(), one.status().arms) == (other.tree(), other.status().arms)
    if settings is not ARMS:
        assert one.play(table) == other.play(rows)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (PAYOFFS.assign(date="today"), "column 'date' is neither"),
        (np.ones((4, 3)), r"shape \(4, 3\)"),
        (np.ones(2), r"shape \(2,\)"),
        (PAYOFFS[["current", "new", "new"]], "same name"),
        (PAYOFFS[["current"]], "payoffs"),
    ],
)
def test_a_table_that_does_not_fit_is_refused_whole(client, table, cause):
    session = client.create_session(**RANKER)
    with pytest.raises(sdk.InvalidRequestError, match=cause):
        session.play(table)
    assert session.status().rounds == 0


def test_payoffs_by_position_follow_the_decisions_own_experts(client):
    fund = client.create_session(**EVERY_KIND["portfolio"])
    fund.decide("plain").report({"a": 0.1, "b": 0.2, "c": 0.3})
    fund.decide("array").report(np.array([0.1, 0.2, 0.3]))
    fund.decide("row").report(pd.DataFrame({"c": [0.3], "b": [0.2], "a": [0.1]}))
    d = fund.decide("by-id")
    fund.add_expert("d")
    with pytest.raises(sdk.InvalidRequestError, match="there are 2 for 3 experts"):
        d.report([0.1, 0.2])
    fund.report("by-id", [0.1, 0.2, 0.3])
    reports = [fund.decision(id).reported for id in ("plain", "array", "row", "by-id")]
    assert reports == reports[:1] * 4


def test_totals(client):
    session = client.create_session(**ARMS)
    totals = pd.DataFrame({"count": [4, 5], "reward": [1.0, 2.5]})
    for table in (totals, totals.T):
        session.decide(count=10).report(totals=table)
    assert [(arm["count"], arm["mean"]) for arm in session.status().arms.values()] == [
        (8, 0.25),
        (10, 0.5),
    ]


def test_a_forecast_comes_back_as_it_came(either):
    client, run = either
    session = run(client.create_session(**BLEND))

    def blend(forecasts):
        d = run(session.decide(forecasts=forecasts))
        run(d.cancel())
        return pickle.loads(pickle.dumps(d)).forecast

    plain = blend(FORECASTS.to_dict("list"))
    assert type(plain) is list
    assert blend({name: FORECASTS[name].to_numpy() for name in "ab"}).tolist() == plain
    for given in (FORECASTS, {"a": FORECASTS["a"], "b": FORECASTS["b"][::-1]}):
        pd.testing.assert_series_equal(blend(given), pd.Series(plain, HOURS, name="forecast"))
    assert blend(FORECASTS.assign(b=np.nan)).tolist() == [1, 2, 3]
    assert blend(pd.Series({"a": 4.0, "b": np.nan})) == 4
    with pytest.raises(sdk.InvalidRequestError, match=r"forecasts\.b: its index differs"):
        blend({"a": FORECASTS["a"], "b": FORECASTS["b"].shift(1, freq="h")})


def test_quantiles_and_outcomes_are_matched_by_label(client):
    session = client.create_session(**BLEND | {"loss": "pinball"}, quantiles=np.array([0.1, 0.9]))
    a = pd.DataFrame({0.1: [1.0, 2, 3], 0.9: [5.0, 6, 7]}, index=HOURS)
    for given in ({"a": a, "b": a.iloc[::-1, ::-1]}, pd.concat({"a": a, "b": a}, axis=1)):
        d = client.decide_many({session.id: {"forecasts": given}})[session.id]
        pd.testing.assert_frame_equal(d.forecast, a)
        with pytest.raises(sdk.InvalidRequestError, match="outcome: its index differs"):
            d.report(outcome=pd.Series([1, 2, 3]))
        bad, good = client.report_many(
            (d, {"outcome": one}) for one in (pd.Series([1]), pd.Series([9, 4], HOURS[[2, 0]]))
        )
        assert (type(bad), type(good)) == (sdk.InvalidRequestError, sdk.Settlement)
        assert session.decision(d.id).reported == {"outcome": [4, None, 9]}


def test_a_page_is_ranked_from_a_table(either):
    client, run = either
    table = pd.DataFrame({"id": [7, 9, 2], "price": [1.5, None, 3], "score": [0.3, 0.2, 0.1]})
    items = [
        {"id": "7", "score": 0.3, "features": {"price": 1.5}},
        {"id": "9", "score": 0.2, "features": {}},
        {"id": "2", "score": 0.1, "features": {"price": 3}},
    ]
    seen = []
    for given in (items, table, table.set_index("id")):
        shop = run(client.create_session(**SHOP))
        for _ in range(5):
            d = run(shop.decide(items=given, slots=2, context=pd.Series({"land": "FR"})))
            run(d.report(rewards=pd.Series({int(d.ranking[1]): 1})))
        seen.append((d.ranking, d.probability, run(shop.status()).advantage))
    assert seen == seen[:1] * 3
    assert set(run(shop.decide(items=np.array([4, 5]), slots=2)).ranking) == {"4", "5"}
    with pytest.raises(sdk.InvalidRequestError, match="column of ids"):
        run(shop.decide(items=table.drop(columns="id")))


def test_what_json_cannot_hold_is_named(client):
    with pytest.raises(sdk.InvalidRequestError, match="label comes twice"):
        client.session("never").report("d", pd.Series([1, 2], ["a", "a"]))
    with pytest.raises(sdk.InvalidRequestError, match="neither a number nor text"):
        client.session("never").decide(context={"user": object()})
