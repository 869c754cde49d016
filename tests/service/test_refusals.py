"""Bad input gets an error that names its field, and changes nothing."""

import pytest

from tests.support.api import EVERY_KIND, RANKER, WIN, Remote, ok, refused

JSON = {"content-type": "application/json"}
PAPER = {"rule": "paper", "horizon": 100}
BIT, FORECAST, BANDIT, CONVEX = (
    {"kind": "bit", "max_loss": 1},
    *(EVERY_KIND[kind] for kind in ("forecast", "bandit", "convex")),
)


@pytest.mark.parametrize(
    "value",
    [
        "NaN",
        "Infinity",
        "-Infinity",
        "1e308",
        "1e999",
        "null",
        "true",
        '"1"',
        "[1]",
        "1.01",
        "-0.01",
    ],
)
def test_a_bad_payoff_names_its_expert_and_the_next_report_works(http, ranker, value):
    ok(ranker.decide("d"))
    before, body = ranker.get("/snapshot"), f'{{"payoffs": {{"current": 0.2, "new": {value}}}}}'
    refused(
        http.post(f"{ranker.path}/decisions/d/report", content=body, headers=JSON),
        422,
        field="payoffs.new",
    )
    assert ranker.get("/snapshot") == before
    assert ok(ranker.report("d"))["rounds"] == 1


@pytest.mark.parametrize(
    ("body", "field", "words"),
    [
        ({"payofs": WIN["payoffs"]}, "payofs", "spelling"),
        ({"payoffs": {"current": 0, "new": 0, "neww": 0}}, "payoffs.neww", "did you mean 'new'"),
        ({"payoffs": {"current": 0, "NEW": 0}}, "payoffs.NEW", "did you mean 'new'"),
        ({"payoffs": {"current": 0}}, "payoffs.new", "needs a payoff"),
        (WIN | {"outcome": 1}, "outcome", "takes payoffs"),
        (WIN | {"forecast": 1}, "forecast", "spelling"),  # which is also a kind
        ({}, "payoffs", "required"),
        ([], "body", "object"),
    ],
)
def test_a_report_that_would_teach_nothing(ranker, body, field, words):
    ok(ranker.decide("d"))
    assert words in refused(ranker.report("d", body), 422, field=field)["detail"]
    assert ranker.get()["open_decisions"] == 1


@pytest.mark.parametrize(
    ("settings", "field"),
    [
        (RANKER | {"kind": "oracle"}, "kind"),
        (RANKER | {"id": "a}:{b"}, "id"),
        (RANKER | {"maxloss": 1}, "maxloss"),
        (RANKER | {"bandit": 1}, "bandit"),
        (RANKER | {"max_loss": 0}, "max_loss"),
        (RANKER | {"max_loss": None}, "max_loss"),
        (RANKER | {"payoff_range": [1, 1]}, "payoff_range"),
        (RANKER | {"experts": ["current", "current"]}, "experts"),
        (RANKER | {"experts": ["current", "a\nb"]}, "experts.1"),
        (RANKER | {"baseline": "old"}, "baseline"),
        (RANKER | {"baseline": {"current": 0.5}}, "baseline"),
        (RANKER | {"baseline": {"current": 1.5, "new": -0.5}}, "baseline.new"),
        (RANKER | {"experts": ["cash", "new"], "baseline": "cash"}, "baseline"),
        (RANKER | {"horizon": 100}, "horizon"),
        (RANKER | {"tree": "balanced"}, "tree"),
        (RANKER | {"rule": "paper"}, "horizon"),
        (RANKER | PAPER | {"z": 0.1}, "z"),
        (RANKER | PAPER | {"z": 0.5, "max_loss": None}, "z"),
        (RANKER | PAPER | {"norm": 3}, "norm"),
        (RANKER | PAPER | {"windows": [10, 20]}, "windows"),
        (RANKER | PAPER | {"tree": "multiscale", "window": 10}, "window"),
        (RANKER | PAPER | {"tree": {"left": "new", "right": "current"}}, "tree"),
        (RANKER | PAPER | {"tree": {"left": "current", "right": "current"}}, "tree"),
        (RANKER | PAPER | {"tree": {"left": "current", "right": "old"}}, "tree.right"),
        (RANKER | PAPER | {"tree": {"left": "current", "right": "new", "z": 0.3}}, "max_loss"),
        (RANKER | {"on_expiry": "void"}, "on_expiry"),
        (RANKER | {"wait": 1, "on_expiry": "default"}, "default_payoff"),
        (RANKER | {"wait": 1, "on_expiry": "default", "default_payoff": 2}, "default_payoff"),
        (RANKER | {"wait": 1, "default_payoff": 0}, "default_payoff"),
        (BIT | {"payoff_range": [0, 1]}, "payoff_range"),
        (BIT | {"bet_cost": 0.1}, "bet_cost"),
        (BIT | PAPER | {"bet_cost": 0.5}, "bet_cost"),
        (BIT | {"whole_bets": True, "turnover_fee": 0.1}, "turnover_fee"),
        (BIT | {"stop_loss": 1}, "stop_loss"),
        (FORECAST | {"max_error": None}, "max_error"),
        (FORECAST | {"loss": "pinball"}, "quantile"),
        (FORECAST | {"baseline": "cash"}, "baseline"),
        (FORECAST | {"turnover_fee": 0.1}, "turnover_fee"),
        (BANDIT | {"baseline": "cash"}, "baseline"),
        (BANDIT | PAPER | {"baseline": {"a": 0.5, "b": 0.25, "c": 0.25}}, "baseline"),
        (CONVEX | {"baseline": [2, 0]}, "baseline"),
        (CONVEX | {"baseline": [0]}, "baseline"),
        (CONVEX | {"domain": {"type": "box", "low": [1], "high": [0]}}, "domain.high"),
        (CONVEX | {"wait": 1, "on_expiry": "default", "default_payoff": 0}, "default_payoff"),
    ],
)
def test_settings_that_make_no_sense(http, settings, field):
    refused(http.post("/v1/sessions", json={"id": "never"} | settings), 422, field=field)
    refused(http.get("/v1/sessions/never"), 404, "session_not_found")


@pytest.mark.parametrize(
    ("settings", "report", "field"),
    [
        (BIT, {"outcome": 1.5}, "outcome"),
        (BIT | {"start_price": 1}, {"price": 3}, "price"),
        (BIT | {"start_price": 1}, {"price": 1, "outcome": 0}, "price"),
        (BANDIT, {"reward": 2}, "reward"),
        (BANDIT, {"payoffs": {"a": 1}}, "payoffs"),
        (CONVEX, {"gradient": [2, 2]}, "gradient"),
        (CONVEX, {"gradient": [1]}, "gradient"),
    ],
)
def test_reports_of_other_kinds(http, settings, report, field):
    session = Remote.create(http, settings)
    ok(session.decide("d"))
    before = session.get("/snapshot")
    refused(session.report("d", report), 422, field=field)
    assert session.get("/snapshot") == before


@pytest.mark.parametrize("body", [b"", b"{", b"\xff\xfe", b'{"id": "\\ud800"}', b"[" * 5000])
def test_a_body_that_is_no_json(http, body):
    refused(http.post("/v1/sessions", content=body, headers=JSON), 422, field="body")


def test_what_is_not_there(http, ranker):
    refused(ranker.report("never"), 404, "decision_not_found")
    refused(Remote(http, "never").decide(), 404, "session_not_found")
    refused(http.get("/v2"), 404, "not_found")
    refused(http.get("/v1/sessions?limit=0"), 422, field="limit")
    refused(http.delete(f"{ranker.path}%2Fexperts%2Fnew"), 422)
    wrong = http.put(ranker.path)
    refused(wrong, 405)
    assert wrong.headers["allow"] == "DELETE, GET, PATCH"
