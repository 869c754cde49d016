"""Sessions, decisions, reports and batches, over HTTP."""

import uuid

import pytest

from tests.support import api
from tests.support.api import RANKER, WIN, Remote, ok, refused


def test_a_round_straight_after_creating(ranker):
    decision = ok(ranker.decide("req-1"))
    moved = decision["weights"]["new"]
    assert 0 < moved == pytest.approx(decision["confidence"])
    assert (ranker.get()["open_decisions"], ranker.get()["at_risk"]) == (1, pytest.approx(moved))
    settled = ok(ranker.report("req-1"))
    assert (settled["rounds"], settled["advantage"]) == (1, pytest.approx(0.7 * moved))
    status = ranker.get()
    assert status["regret"] == pytest.approx({"current": -0.7 * moved, "new": 0.7 * (1 - moved)})
    assert (status["floor"], status["open_decisions"], status["guard_held"]) == (-5, 0, False)


def test_ids_and_the_decisions_body_are_optional(http):
    session = Remote(http, ok(http.post("/v1/sessions", json=RANKER))["id"])
    first, second = (ok(http.post(f"{session.path}/decisions"))["decision_id"] for _ in "12")
    assert first != second
    assert ok(session.report(second))["open_decisions"] == 1


def test_repeating_any_request_gives_the_first_answer(http):
    settings = RANKER | {"id": uuid.uuid4().hex}
    session = Remote(http, settings["id"])

    def requests():
        created = http.post("/v1/sessions", json=settings)
        return [ok(created), api.stateless(ok(session.decide("one"))), ok(session.report("one"))]

    first = requests()
    ok(session.decide("two"))
    ok(session.report("two"))
    before = session.get("/snapshot")
    assert requests() == first
    assert ok(session.report("one", {"payoffs": {"new": 0.9, "current": 0.2}})) == first[2]
    assert session.get("/snapshot") == before


def test_the_same_id_with_another_body_is_a_conflict(http, ranker):
    refused(
        http.post("/v1/sessions", json=RANKER | {"id": ranker.id, "max_loss": 6}), 409, "id_reused"
    )
    ok(ranker.decide("d"))
    refused(ranker.decide("d", available=["current"]), 409, "id_reused")
    ok(ranker.report("d"))
    refused(ranker.report("d", {"payoffs": {"current": 0.2, "new": 0.8}}), 409, "id_reused")
    assert ranker.get()["rounds"] == 1


def test_the_guard_holds_back_and_cancelling_gives_the_room_back(ranker):
    fresh = ranker.get()
    decisions = [ok(ranker.decide(f"d{k}")) for k in range(12)]
    assert [decisions[0]["guard_held"], decisions[-1]["guard_held"]] == [False, True]
    assert ranker.get()["guard_held"]
    assert sum(decision["weights"]["new"] for decision in decisions) < 5
    for k in [*range(12), 0]:
        assert ranker.cancel(f"d{k}").status_code == 204
    assert ranker.get() | {"held_decisions": 0, "last_activity": fresh["last_activity"]} == fresh
    refused(ranker.report("d0"), 409, "decision_cancelled")


def test_a_reported_decision_cannot_be_cancelled(ranker):
    ok(ranker.decide("d"))
    ok(ranker.report("d"))
    refused(ranker.cancel("d"), 409, "decision_reported")


@pytest.mark.parametrize("name", api.EVERY_KIND)
def test_reading_changes_nothing_and_weights_foretell_the_decision(http, name):
    session, kind = Remote.create(http, api.EVERY_KIND[name]), api.EVERY_KIND[name]["kind"]
    session.play(kind, range(5))
    before, foretold = session.get("/snapshot"), session.get("/weights")
    tree, history = session.get("/tree"), session.get("/history")
    assert tree["nodes"][tree["root"]]["id"] == len(tree["nodes"]) - 1
    assert [point["round"] for point in history["points"]] == [0, 1, 2, 3, 4, 5]
    assert session.get("/snapshot") == before
    decision = ok(session.decide(**api.offer(kind, 4)))
    assert foretold.keys() <= decision.keys()
    if kind != "ranking":  # where what is at risk depends on the items
        assert foretold.items() <= decision.items()


def test_a_batch_is_all_or_nothing_and_safe_to_repeat(ranker):
    bad = {"rounds": [WIN] * 20 + [{"payoffs": {"current": 0, "new": 2}}], "batch_id": "b"}
    refused(ranker.post("/rounds", bad), 422, "out_of_range", "rounds.20.payoffs.new")
    assert ranker.get()["rounds"] == 0
    first, again = (ok(ranker.post("/rounds", bad | {"rounds": [WIN] * 20})) for _ in "12")
    assert first == again
    assert first["advantage"] == pytest.approx(
        sum(0.7 * one["confidence"] for one in first["decisions"])
    )
    refused(ranker.post("/rounds", {"rounds": [WIN], "batch_id": "b"}), 409, "id_reused")
    assert ranker.get()["rounds"] == 20


def test_a_warm_start_teaches_and_leaves_the_ledger_alone(ranker):
    before = ranker.get("/weights")["confidence"]
    answer = ok(ranker.post("/rounds", {"rounds": [WIN] * 100, "warm_start": True}))
    assert (answer["rounds"], answer["advantage"]) == (0, 0)
    assert ranker.get("/weights")["confidence"] > max(before, 0.95)


def test_a_rounded_mix_is_normalised_and_weights_are_not_rounded(http):
    mix = dict.fromkeys("abcdef", 0.1667)
    session = Remote.create(http, experts=list(mix), baseline=mix)
    assert session.get()["baseline"] == pytest.approx(dict.fromkeys(mix, 1 / 6), abs=1e-15)
    assert sum(ok(session.decide())["weights"].values()) == pytest.approx(1, abs=1e-14)


def test_cash_has_a_weight_and_needs_no_payoff(http):
    session = Remote.create(http, baseline="cash", payoff_range=[-1, 1], max_loss=0.5)
    weights = ok(session.decide("d"))["weights"]
    assert weights["cash"] > 0.5
    assert ok(session.report("d"))["advantage"] == pytest.approx(
        0.2 * weights["current"] + 0.9 * weights["new"]
    )


def test_listing_pages_through_every_session_once(http):
    made, seen, cursor = [Remote.create(http).id for _ in range(7)], [], ""
    ok(http.delete(f"/v1/sessions/{made.pop()}"))
    while cursor is not None:
        page = ok(http.get("/v1/sessions", params={"limit": 3, "cursor": cursor}))
        seen, cursor = seen + [one["id"] for one in page["sessions"]], page["next_cursor"]
    assert seen == sorted(set(seen))
    assert set(made) <= set(seen)


def test_a_bulk_request_has_a_result_for_each_item(http, ranker):
    other = Remote.create(http)
    items = [
        {"session_id": ranker.id, "decision_id": "d", "decide": {}},
        {"session_id": "nobody", "decide": {}},
        {"session_id": other.id, "decision_id": "d", "decide": {}},
        {"session_id": other.id, "decision_id": "d", "report": {"payoffs": {"current": "x"}}},
        {"session_id": other.id, "report": WIN},
        {"session_id": ranker.id, "decision_id": "d", "report": WIN},
    ]
    first, again = (ok(http.post("/v1/bulk", json={"items": items}))["results"] for _ in "12")
    assert [result["status"] for result in first] == [200, 404, 200, 422, 422, 200]
    assert first[3]["body"]["field"] == "report.payoffs.current"
    assert first[0]["body"] | {"state": "reported"} == again[0]["body"] == ok(ranker.decide("d"))
    assert (ranker.get()["rounds"], other.get()["rounds"]) == (1, 0)
