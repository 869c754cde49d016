"""Finding a session's decisions again, and how long it remembers them."""

import random
import time

import pytest

from tests.support import api
from tests.support.api import EVERY_KIND, WIN, Remote, ok, refused
from tests.support.servers import wait_until

BANDIT = EVERY_KIND["bandit"]


def listed(session, **query):
    """Every page's decisions."""
    found, cursor = [], ""
    while cursor is not None:
        page = ok(session.http.get(f"{session.path}/decisions", params=query | {"cursor": cursor}))
        found, cursor = found + page["decisions"], page["next_cursor"]
        assert cursor is None or len(page["decisions"]) == query.get("limit", 100)
    return found


def states(session, **query):
    return [(one["decision_id"], one["state"]) for one in listed(session, **query)]


def outlive(decision):
    time.sleep(max(0, decision["expires_at"] - time.time()) + 0.01)


@pytest.mark.parametrize("name", EVERY_KIND)
def test_a_decision_is_found_as_it_was_made_with_its_state_and_report(http, name):
    session, kind = Remote.create(http, EVERY_KIND[name]), EVERY_KIND[name]["kind"]
    for id_, state in (("z", "reported"), ("y", "cancelled"), ("x", "open")):
        first, report = ok(session.decide(id_, **api.offer(kind, 1))), {}
        assert first["state"] == "open"
        if state == "reported":
            ok(session.report(id_, body := api.result(kind, 1, first)))
            report = {"report": body}
        elif state == "cancelled":
            ok(session.cancel(id_))
        assert ok(session.decide(id_, **api.offer(kind, 1))) == first | {"state": state}
        assert session.get(f"/decisions/{id_}") == first | {"state": state} | report
    assert listed(session) == [session.get(f"/decisions/{id_}") for id_ in "zyx"]
    refused(http.get(f"{session.path}/decisions/w"), 404, "decision_not_found")


def test_the_list_is_oldest_first_however_they_were_settled(http):
    session, rng = Remote.create(http, max_loss=1000, on_expiry="void", wait=1000), random.Random(0)
    expected = {f"d{rng.random()}": "open" for _ in range(700)}
    items = [{"session_id": session.id, "decision_id": id_, "decide": {}} for id_ in expected]
    settled = rng.sample(list(expected), 400)
    items += [{"session_id": session.id, "decision_id": id_, "report": WIN} for id_ in settled[9:]]
    ok(http.post("/v1/bulk", json={"items": items}))
    ok(session.post("/rounds", {"rounds": [WIN], "batch_id": "b"}))
    assert all(session.cancel(id_).is_success for id_ in settled[:9])
    ok(http.patch(session.path, json={"wait": 0.01}))
    outlive(ok(session.decide("stored")))
    outlive(ok(session.decide("overdue")))
    expected |= dict.fromkeys(settled, "reported") | dict.fromkeys(settled[:9], "cancelled")
    expected |= {"stored": "expired", "overdue": "expired"}
    assert states(session, limit=1000) == states(session, limit=117) == list(expected.items())
    assert states(session, order="newest", limit=117) == list(expected.items())[::-1]
    for state in ("open", "reported", "cancelled", "expired"):
        assert states(session, state=state) == [one for one in expected.items() if one[1] == state]


def test_sessions_are_found_by_the_start_of_their_ids(http):
    for id_ in ("eu", "eu-1", "eu-2", "eu~", "ev"):
        Remote.create(http, id=f"by-prefix-{id_}")

    def found(prefix, **query):
        page = ok(http.get("/v1/sessions", params={"prefix": f"by-prefix-{prefix}", **query}))
        return [one["id"].removeprefix("by-prefix-") for one in page["sessions"]]

    assert found("eu") == found("eu", cursor="a") == ["eu", "eu-1", "eu-2", "eu~"]
    assert found("eu", cursor="by-prefix-eu", limit=2) == ["eu-1", "eu-2"]
    assert found("é *") == found("eu", cursor="z") == []


def test_a_bad_question_about_decisions_is_refused(http, ranker):
    for query in ("state=closed", "limit=0", "cursor=d1"):
        refused(http.get(f"{ranker.path}/decisions?{query}"), 422, field=query.partition("=")[0])
    for path in ("/decisions", "/decisions/d"):
        refused(http.get(f"/v1/sessions/no-such{path}"), 404, "session_not_found")


def test_a_portfolio_names_its_open_decision(http):
    session = Remote.create(http, EVERY_KIND["portfolio"])
    made = ok(session.decide())["decision_id"]
    ok(http.put(f"{session.path}/snapshot", json=session.get("/snapshot")))  # so it is not cached
    item = {"session_id": session.id, "decide": {}}
    for problem in (
        refused(session.decide("next"), 409),
        refused(session.post("/rounds", {"rounds": [{"payoffs": api.values(0)}]}), 409),
        ok(http.post("/v1/bulk", json={"items": [item]}))["results"][0]["body"],
    ):
        assert (problem["code"], problem["decision_id"]) == ("decision_open", made)


def test_an_id_is_remembered_for_as_long_as_the_session_asks(http):
    brief, long = (Remote.create(http, receipt_seconds=seconds) for seconds in (1, 10**8))
    for session in (long, brief):
        ok(session.decide("d"))
        ok(session.report("d"))
    wait_until(lambda: not listed(brief), "the receipt to lapse")
    refused(brief.report("d"), 404, "decision_not_found")
    assert [ok(one.decide("d"))["state"] for one in (brief, long)] == ["open", "reported"]
    ok(brief.cancel(ok(brief.decide("e"))["decision_id"]))
    assert states(brief, state="open") == [("d", "open")]


def test_the_operator_limits_receipt_seconds(http, ranker):
    too_long, snapshot = {"receipt_seconds": 10**9}, ranker.get("/snapshot")
    snapshot["settings"] |= too_long
    for response in (
        http.post("/v1/sessions", json=api.RANKER | too_long),
        http.patch(ranker.path, json=too_long),
        http.put(f"{ranker.path}/snapshot", json=snapshot),
    ):
        problem = refused(response, 422, "limit_exceeded", "receipt_seconds")
        assert "--max-receipt-seconds" in problem["detail"]


def test_a_snapshot_keeps_the_ids_that_a_session_asked_to_remember(http):
    session = Remote.create(http, receipt_seconds=10**7, wait=1000, on_expiry="void")
    batch = {"rounds": [WIN] * 2, "batch_id": "reported"}
    ok(session.decide("reported"))
    settlement, played = ok(session.report("reported")), ok(session.post("/rounds", batch))
    ok(session.cancel(ok(session.decide("cancelled"))["decision_id"]))
    ok(session.decide("open"))
    ok(http.patch(f"{session.path}/experts/new", json={"name": "newer"}))
    ok(http.patch(session.path, json={"wait": 0.01}))
    outlive(ok(session.decide("expired")))
    copy, snapshot = Remote(http, f"{session.id}-copy"), session.get("/snapshot")
    ok(http.put(f"{copy.path}/snapshot", json=snapshot))
    assert listed(copy) == listed(session)
    assert [id_ == state for id_, state in states(copy)] == [True] * 4
    assert (ok(copy.report("reported")), ok(copy.post("/rounds", batch))) == (settlement, played)
    assert ok(copy.decide("cancelled"))["state"] == "cancelled"
    assert copy.get("/snapshot")["receipts"] == snapshot["receipts"]
    assert copy.get()["rounds"] == 3
    snapshot["receipts"][0]["id"] = "open"
    refused(http.put(f"{copy.path}/snapshot", json=snapshot), 422, field="receipts.0.id")


@pytest.mark.parametrize(
    ("settings", "offer", "report"),
    [
        (
            {"kind": "ranking"},
            {"items": [{"id": "x"}, {"id": "y"}], "slots": 2},
            {"rewards": {"y": 1}},
        ),
        (
            {"kind": "forecast", "experts": ["a"], "loss": "pinball", "quantiles": [0.1, 0.9]},
            {"forecasts": {"a": [[1, 2]] * 2000}},
            {"outcome": [None, 1] * 1000},
        ),
        (BANDIT, {"count": 5}, {"totals": {"a": {"count": 2, "reward": 1}}}),
        (EVERY_KIND["portfolio"], {}, {"payoffs": api.values(1), "filled": {}, "confirm": True}),
    ],
    ids=["ranking", "forecast", "bandit", "portfolio"],
)
def test_a_report_of_any_shape_is_kept_through_a_snapshot(http, settings, offer, report):
    session = Remote.create(http, {"max_loss": 5} | settings, receipt_seconds=10**6)
    made, settled = ok(session.decide("d", **offer)), ok(session.report("d", report))
    for _ in "12":
        assert listed(session) == [made | {"state": "reported", "report": report}]
        assert ok(session.report("d", report)) == settled
        ok(http.put(f"{session.path}/snapshot", json=session.get("/snapshot")))


@pytest.mark.parametrize("reserve", ["worst_case", "measured"])
def test_totals_that_come_after_an_expiry_replace_its_forfeit_once(http, reserve):
    late, on_time = (
        Remote.create(http, BANDIT, wait=wait, reserve=reserve, baseline="a") for wait in (0.05, 99)
    )
    outlive(ok(late.decide("d", count=50)))
    ok(on_time.decide("d", count=50))
    assert late.get()["advantage"] < 0
    totals = {"totals": {"a": {"count": 40, "reward": 4}, "b": {"count": 2, "reward": 2}}}
    refused(late.report("d", {"totals": {"a": {"count": 51, "reward": 0}}}), 422)
    assert late.get("/decisions/d")["state"] == "expired"
    first = ok(late.report("d", totals))
    assert first["advantage"] == pytest.approx(ok(on_time.report("d", totals))["advantage"])
    assert ok(late.report("d", totals)) == first
    refused(late.report("d", {"totals": {}}), 409, "id_reused")
    assert (late.get()["rounds"], late.get("/decisions/d")["report"]) == (42, totals)
    assert states(late, state="reported") == [("d", "reported")]
