"""A bandit's counted decisions, baselines and catalogue, over HTTP."""

import time

import pytest

from tests.support.api import Remote, ok, refused

SITE = {"kind": "bandit", "experts": ["a", "b"], "baseline": "a", "max_loss": 50, "seed": 1}


def totals(**arms):
    return {"totals": {arm: {"count": n, "reward": total} for arm, (n, total) in arms.items()}}


@pytest.fixture
def site(http):
    return Remote.create(http, SITE)


def test_a_counted_decision_is_reported_once_and_its_unused_draws_are_released(site):
    decision = ok(site.decide("d", count=200))
    assert (decision["count"], "action" in decision) == (200, False)
    assert site.get()["at_risk"] == pytest.approx(decision["at_risk"])
    body = totals(a=(90, 9), b=(10, 3))
    answer = ok(site.report("d", body))
    assert answer["gain"] == pytest.approx(3 + 9 * (1 - 1 / decision["weights"]["a"]))
    assert ok(site.report("d", {"totals": dict(reversed(body["totals"].items()))})) == answer
    refused(site.report("d", totals(a=(90, 9))), 409, "id_reused")
    status = site.get()
    assert (status["rounds"], status["at_risk"], status["arms"]["b"]["mean"]) == (100, 0, 0.3)


@pytest.mark.parametrize(
    ("body", "field", "code"),
    [
        ({"reward": 1}, "reward", "invalid"),
        ({}, "totals", "invalid"),
        (totals(a=(150, 1), b=(51, 1)), "totals", "invalid"),
        (totals(a=(5, 6)), "totals.a.reward", "out_of_range"),
        (totals(a=(0, 1)), "totals.a.reward", "out_of_range"),
        (totals(a=(-1, 0)), "totals.a.count", "invalid"),
        (totals(c=(1, 0)), "totals.c.count", "invalid"),
        (totals(A=(1, 0)), "totals.A", "unknown_expert"),
    ],
)
def test_bad_totals_are_refused_and_change_nothing(http, body, field, code):
    site = Remote.create(http, SITE, experts=["a", "b", "c"])
    ok(site.decide("d", count=200, available=["a", "b"]))
    before = site.get("/snapshot")
    refused(site.report("d", body), 422, code, field)
    assert site.get("/snapshot") == before
    assert ok(site.report("d", {"totals": {}}))["rounds"] == 0


def test_a_single_decision_takes_no_totals(site):
    ok(site.decide("d"))
    refused(site.report("d", totals(a=(1, 1))), 422, field="totals")


@pytest.mark.parametrize(("rule", "forfeit"), [("default", 1), ("worst_case", 1), ("void", 0)])
def test_an_expired_counted_decision_forfeits_until_its_totals_come(http, rule, forfeit):
    site = Remote.create(http, SITE, wait=0.05, on_expiry=rule)
    decision = ok(site.decide("d", count=100))
    time.sleep(0.1)
    status = site.get()
    assert status["advantage"] == -forfeit * decision["at_risk"] >= status["floor"]
    assert (status["rounds"], status["expired_decisions"], status["at_risk"]) == (0, 1, 0)
    assert (status["advantage_interval"][1] > 0) == bool(forfeit)
    late = site.report("d", totals(a=(1, 1)))
    if not forfeit:  # then nothing was set aside for them
        refused(late, 410)
        return
    assert ok(late)["advantage"] == pytest.approx(1 - 1 / decision["weights"]["a"])
    assert (site.get()["rounds"], site.get()["at_risk"]) == (1, 0)


def test_the_catalogue_turns_over_completely(site, http):
    old = ok(site.decide("old"))
    for verb, arm in [("PUT", "x"), ("PUT", "y"), ("DELETE", "a"), ("DELETE", "b")]:
        status = ok(http.request(verb, f"{site.path}/experts/{arm}"))
    assert (status["baseline"], [*status["arms"]]) == ({}, ["x", "y"])
    assert "'uniform'" in refused(site.decide(), 422, "baseline_unavailable")["detail"]
    for baseline in ("uniform", "y", {"x": 0.25, "y": 0.75}):
        new = ok(site.decide(baseline=baseline))
        assert [*new["weights"]] == ["x", "y"]
    copy = Remote(http, f"{site.id}-copy")
    ok(http.put(f"{copy.path}/snapshot", json=site.get("/snapshot")))
    for session in (site, copy):
        gain = ok(session.report("old", {"reward": 1}))["gain"]
        assert gain == pytest.approx(1 - (old["action"] == "a") / old["probability"])
    assert copy.get()["arms"] == site.get()["arms"]


@pytest.mark.parametrize(
    ("offer", "code"),
    [
        ({"baseline": "c"}, "unknown_expert"),
        ({"baseline": {"a": 0.5}}, "invalid"),
        ({"baseline": "b", "available": ["a"]}, "baseline_unavailable"),
    ],
)
def test_a_bad_baseline_is_refused(site, offer, code):
    refused(site.decide(**offer), 422, code, "baseline")


def test_rounds_and_bulk_take_the_same_fields(site, http):
    rounds = [{"baseline": "b", "available": ["b"], "payoffs": {"b": 1}}]
    assert ok(site.post("/rounds", {"rounds": rounds}))["decisions"][0]["action"] == "b"
    item = {"session_id": site.id, "decision_id": "d"}
    items = [item | {"decide": {"count": 9, "baseline": "b"}}, item | {"report": totals(b=(4, 1))}]
    assert ok(http.post("/v1/bulk", json={"items": items}))["results"][1]["body"]["rounds"] == 5


@pytest.mark.parametrize(
    ("more", "field"),
    [
        ({"min_share": {"b": 0.1}}, "min_share.b"),
        ({"min_share": {"c": 0.1}}, "min_share.c"),
        ({"loss_per_round": -1}, "loss_per_round"),
        ({"rule": "paper", "horizon": 99, "baseline": "uniform", "reserve": "measured"}, "reserve"),
    ],
)
def test_settings_that_make_no_sense(http, more, field):
    refused(http.post("/v1/sessions", json=SITE | more), 422, field=field)


def test_the_fix_for_a_held_session_works(site, http):
    ok(site.decide("d", count=10_000))
    assert "'measured' with a PATCH" in site.get()["advice"]
    held = site.get("/weights")["confidence"]
    ok(http.patch(site.path, json={"reserve": "measured"}))
    ok(site.report("d", totals(a=(9000, 450), b=(10, 1))))
    assert site.get("/weights")["confidence"] > 5 * held


def test_a_snapshots_reserve_and_loss_per_round_may_be_edited(site, http):
    ok(site.decide("d", count=10_000))
    assert "'measured'" in site.get()["advice"]
    saved = site.get("/snapshot")
    saved["settings"] |= {"reserve": "measured", "loss_per_round": 0.01}
    ok(http.put(f"{site.path}/snapshot", json=saved))
    ok(site.report("d", totals(a=(9000, 450), b=(10, 1))))
    assert site.get()["floor"] == pytest.approx(-50 - 90.1)


@pytest.mark.parametrize(
    "damage",
    [
        lambda saved: saved["open_decisions"][0]["notes"].update(count=10**6),
        lambda saved: saved["open_decisions"][0]["arrays"].pop("lead"),
        lambda saved: saved["open_decisions"][0]["arrays"].update(predicted=[0.5]),
        lambda saved: saved["open_decisions"][1]["notes"].update(arm=7),
        lambda saved: saved["open_decisions"][0]["notes"].update(forfeit=10),
        lambda saved: saved["state"]["arrays"]["books"].update(cohorts=[99]),
        lambda saved: saved["state"]["arrays"]["arms"].update(total=[5, 5]),
    ],
)
def test_a_snapshot_that_no_session_could_have_made_is_refused(site, http, damage):
    ok(site.decide("counted", count=100))
    ok(site.decide("single"))
    saved = site.get("/snapshot")
    saved["open_decisions"].sort(key=lambda decision: decision["number"])
    damage(saved)
    refused(http.put(f"{site.path}/snapshot", json=saved), 422, "invalid_snapshot")
