"""Lists and quantiles over HTTP: every route, every refusal, and a session that changes."""

import time

import numpy as np
import pytest

from tests.support.api import Remote, ok, refused

POINTS = {"kind": "forecast", "experts": ["a", "b"], "baseline": "a", "max_loss": 50}
POINTS |= {"loss": "absolute"}
QUANTILES = POINTS | {"loss": "pinball", "quantiles": [0.1, 0.5, 0.9]}
WEEK = {"a": [[1, 2, 3], [2, 4, 6]], "b": [[2, 3, 4], [3, 5, 7]]}


@pytest.mark.parametrize(
    ("settings", "base", "outcome"),
    [
        (POINTS, 1, 3),
        (POINTS, [1], 3),
        (POINTS, 1, [None]),
        (POINTS, [1, 5, 2], [3, None, 4]),
        (QUANTILES, [1, 2, 3], 3),
        (QUANTILES, [[1, 2, 3]], [3]),
        (QUANTILES, WEEK["a"], [None, 9]),
    ],
)
def test_every_route_answers_in_the_experts_shape(http, settings, base, outcome):
    single, batch, bulk = (Remote.create(http, settings) for _ in range(3))
    offer, report = {"forecasts": {"a": base, "b": np.add(base, 1).tolist()}}, {"outcome": outcome}
    answer = ok(single.decide("d", **offer))
    assert np.shape(answer["forecast"]) == np.shape(base)
    assert answer["forecast"] == pytest.approx(np.add(base, answer["weights"]["b"]))
    gain = ok(single.report("d", report))["gain"]
    assert ok(single.decide("d", **offer))["forecast"] == answer["forecast"]

    played = ok(batch.post("/rounds", {"rounds": [offer | report]}))
    assert (played["decisions"][0]["forecast"], played["advantage"]) == (answer["forecast"], gain)

    item = {"session_id": bulk.id, "decision_id": "d"}
    items = [item | {"decide": offer}, item | {"report": report}]
    decided, reported = ok(http.post("/v1/bulk", json={"items": items}))["results"]
    assert (decided["body"]["forecast"], reported["body"]["gain"]) == (answer["forecast"], gain)


@pytest.mark.parametrize(
    ("settings", "forecasts", "field", "says"),
    [
        (POINTS, {"a": [1, 2], "b": [1]}, "forecasts.b", "a list of 1, but 'a' has a list of 2"),
        (POINTS, {"a": [1], "b": 1}, "forecasts.b", "a single number, but 'a' has a list"),
        (POINTS, {"a": []}, "forecasts.a", "at least 1"),
        (POINTS, {"a": [1, 2], "b": [1, None]}, "forecasts.b", "the baseline's value"),
        (POINTS, {"a": [1, "2"]}, "forecasts.a.1", "number"),
        (POINTS, {"a": [1, [2]]}, "forecasts.a.1", "number"),
        (POINTS, {"a": [1, 1e31]}, "forecasts.a.1", "no larger than"),
        (POINTS, WEEK, "forecasts.a", "need the setting quantiles"),
        (POINTS, {"a": [0] * 250_001}, "forecasts", "the limit is 250,000"),
        (POINTS | {"experts": list("abcdefghij")}, {"a": [0] * 200_001}, "forecasts", "200,000"),
        (QUANTILES, {"a": 1}, "forecasts.a", "a list of 3"),
        (QUANTILES, {"a": [1, 2]}, "forecasts.a", "but this is a list of 2"),
        (QUANTILES, {"a": [[1, 2, 3], [1, 2]]}, "forecasts.a.1", "a list of 3"),
        (QUANTILES, {"a": [[1, 2, 3]], "b": [1, 2, 3]}, "forecasts.b", "a single number"),
        (QUANTILES, WEEK | {"b": [[1, 2, 3], [3, 5, 4]]}, "forecasts.b.1", "5.0 at 0.5 is above"),
        (QUANTILES, {"a": [2, 1, 3]}, "forecasts.a", "cross"),
    ],
)
def test_a_malformed_forecast_is_refused_by_name(http, settings, forecasts, field, says):
    session = Remote.create(http, settings)
    assert says in refused(session.decide(forecasts=forecasts), 422, field=field)["detail"]
    assert session.get()["open_decisions"] == 0


@pytest.mark.parametrize(
    "change",
    [
        {"quantiles": [0.5, 0.5]},
        {"quantiles": [0.9, 0.1]},
        {"quantiles": []},
        {"quantile": 0.5},
        {"loss": "absolute"},
    ],
)
def test_quantiles_must_rise_and_go_with_pinball_loss(http, change):
    refused(http.post("/v1/sessions", json=QUANTILES | change), 422, field="quantiles")


def test_a_report_of_the_wrong_length_changes_nothing(http):
    session = Remote.create(http, QUANTILES)
    ok(session.decide("d", forecasts=WEEK))
    before = session.get("/snapshot")
    for outcome in (3, [3], [1, 2, 3]):
        refused(session.report("d", {"outcome": outcome}), 422, field="outcome")
    rounds = [{"forecasts": WEEK, "outcome": outcome} for outcome in ([1, 2], [1])]
    refused(session.post("/rounds", {"rounds": rounds}), 422, field="rounds.1.outcome")
    assert session.get("/snapshot") == before


def test_a_bit_session_still_takes_only_one_outcome(http):
    session = Remote.create(http, {"kind": "bit", "max_loss": 1})
    ok(session.decide("d"))
    refused(session.report("d", {"outcome": [1]}), 422, field="outcome")


def test_a_snapshot_keeps_open_decisions_of_several_lengths(http):
    session, copy = Remote.create(http, QUANTILES), Remote(http, "forecast-copy")
    ok(session.post("/rounds", {"rounds": [{"forecasts": WEEK, "outcome": [3, 5]}]}))
    ok(session.decide("week", forecasts=WEEK))
    ok(session.decide("day", forecasts={name: one[0] for name, one in WEEK.items()}))
    ok(http.put(f"{session.path}/experts/c"))
    saved = session.get("/snapshot")
    ok(http.put(f"{copy.path}/snapshot", json=saved))

    def carry_on(one):
        return [
            ok(one.decide("week", forecasts=WEEK)),
            ok(one.report("day", {"outcome": 3})),
            ok(one.report("week", {"outcome": [None, 1]})),
            ok(one.decide("next", forecasts=WEEK)),
            one.get("/weights"),
        ]

    assert carry_on(copy) == carry_on(session)
    for row in saved["open_decisions"][0]["places"]:
        row.reverse()
    saved["open_decisions"][0]["worst"] = 1e3
    problem = refused(http.put(f"{copy.path}/snapshot", json=saved), 422, "invalid_snapshot")
    assert "cross" in problem["detail"]


def test_a_paused_session_forecasts_as_its_baseline_and_still_learns(http):
    session = Remote.create(http, QUANTILES)
    ok(http.patch(session.path, json={"paused": True}))
    for t in range(5):
        answer = ok(session.decide(f"d{t}", forecasts=WEEK))
        assert (answer["forecast"], answer["at_risk"]) == (WEEK["a"], 0)
        ok(session.report(f"d{t}", {"outcome": [3, 5]}))
    ok(http.patch(session.path, json={"paused": False}))
    answer = ok(session.decide(forecasts=WEEK))
    assert answer["weights"]["b"] > 0.9
    refused(http.patch(session.path, json={"max_loss": answer["at_risk"] / 2}), 409)


def test_an_expert_may_be_renamed_or_retired_before_the_outcome_comes(http):
    session = Remote.create(http, QUANTILES)
    gains = []
    for name in ("kept", "renamed", "retired"):
        share = ok(session.decide(name, forecasts=WEEK))["weights"]["b"]
        gains.append(pytest.approx(1.5 * share))
    assert ok(session.report("kept", {"outcome": [9, None]}))["gain"] == gains[0]
    ok(http.patch(f"{session.path}/experts/b", json={"name": "c"}))
    assert ok(session.report("renamed", {"outcome": [9, None]}))["gain"] == gains[1]
    ok(http.delete(f"{session.path}/experts/c"))
    assert ok(session.report("retired", {"outcome": [9, None]}))["gain"] == gains[2]


def test_an_expiry_reports_its_default_for_every_number(http):
    session = Remote.create(http, POINTS, wait=0.05, on_expiry="default", default_payoff=0)
    answer = ok(session.decide(forecasts={"a": [1, 2, 3], "b": [0, 0, 0]}))
    time.sleep(0.1)
    assert session.get()["advantage"] == pytest.approx(6 - sum(answer["forecast"]))
