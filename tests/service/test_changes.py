"""Changing a live session, and correcting a report, over HTTP."""

import time

import pytest

from tests.support import api
from tests.support.api import EVERY_KIND, RANKER, WIN, Remote, ok, refused
from tests.support.servers import wait_until

FUND = EVERY_KIND["portfolio"]


def patch(session, part="", **fields):
    return session.http.patch(session.path + part, json=fields)


def correct(session, decision_id, **payoffs):
    path = f"{session.path}/decisions/{decision_id}/report"
    return session.http.put(path, json={"payoffs": {"a": 0, "b": 0, "c": 0} | payoffs})


def copy_of(session):
    copy = Remote(session.http, f"{session.id}-copy")
    ok(session.http.put(f"{copy.path}/snapshot", json=session.get("/snapshot")))
    return copy


@pytest.mark.parametrize("name", EVERY_KIND)
def test_a_change_is_stored_shown_exported_and_not_undone_by_creating_again(http, name):
    settings, kind = EVERY_KIND[name], EVERY_KIND[name]["kind"]
    session = Remote.create(http, settings)
    session.play(kind, range(5))
    fields = {"max_loss": session.get()["max_loss"] * 1.5, "wait": 1e6, "paused": True}
    for _ in "12":
        status = ok(patch(session, **fields))
        assert (status["rounds"], status["settings"] | fields) == (5, status["settings"])
    Remote.create(http, settings, id=session.id)
    copy = copy_of(session)
    for one in (session, copy):
        assert one.get()["floor"] == status["floor"]
        (change,) = one.get("/history")["changes"]
        assert (change["round"], change["after"] | fields) == (5, change["after"])
        assert ok(one.decide("paused", **api.offer(kind, 5)))["confidence"] == 0


def test_a_refused_change_changes_nothing(ranker):
    ok(ranker.decide())
    before = ranker.get("/snapshot")
    refused(patch(ranker, max_loss=1e-9, paused=True), 409, "limit_passed", "max_loss")
    for field, value in [
        *[("baseline", "new"), ("max_drawdown", 0.1), ("max_los", 1)],
        *[("max_loss", None), ("max_loss", "9"), ("paused", None), ("wait", 0)],
    ]:
        refused(patch(ranker, **{"turnover_fee": 0.001, field: value}), 422, field=field)
    assert ok(patch(ranker))["max_loss"] == 5
    assert ranker.get("/snapshot") == before


def test_creating_with_other_settings_names_them(http, ranker):
    other = RANKER | {"id": ranker.id, "max_loss": 6, "clip": True}
    detail = refused(http.post("/v1/sessions", json=other), 409, "id_reused")["detail"]
    assert "max_loss 5.0, not 6.0" in detail
    assert "clip false, not true" in detail
    detail = refused(http.post("/v1/sessions", json=FUND | {"id": ranker.id}), 409)["detail"]
    assert '(kind "experts", not "portfolio")' in detail


def test_a_new_name_holds_no_c1_control(http, ranker):
    settings = RANKER | {"id": "c1", "experts": ["current", "Ã\x89"]}
    refused(http.post("/v1/sessions", json=settings), 422, field="experts")
    refused(http.get("/v1/sessions/c1"), 404)
    refused(http.put(f"{ranker.path}/experts/a\x85"), 422, field="name")
    refused(patch(ranker, "/experts/new", name="a\x85"), 422, field="name")


@pytest.mark.parametrize("first_wait", [None, 1000])
def test_decisions_expire_by_their_own_deadlines_when_the_wait_changes(http, first_wait):
    session = Remote.create(http, wait=first_wait, max_loss=50)
    ok(session.decide("patient"))
    ok(patch(session, wait=0.05))
    hasty = ok(session.decide("hasty"))
    ok(patch(session, wait=None))
    assert "expires_at" not in ok(session.decide("endless"))
    time.sleep(max(0, hasty["expires_at"] - time.time()) + 0.01)
    for one in (copy_of(session), session):
        assert one.get()["expired_decisions"] == 1
        assert ok(one.report("patient"))["open_decisions"] == 1
    refused(session.report("hasty"), 410)


def test_a_rename_is_safe_to_repeat_and_an_open_decision_takes_either_name(ranker):
    first = [ok(ranker.decide(id_)) for id_ in "de"]
    for _ in "12":
        assert ok(patch(ranker, "/experts/new", name="a/b"))["experts"] == ["current", "a/b"]
    refused(patch(ranker, "/experts/a/b", name="current"), 409, "name_taken")
    refused(patch(ranker, "/experts/new", name="c"), 422, "unknown_expert")
    for one in (copy_of(ranker), ranker):
        assert [ok(one.decide(id_)) for id_ in "de"] == first
        ok(one.report("d", WIN))
        status = ok(one.report("e", {"payoffs": {"current": 0.2, "a/b": 0.9}}))
        assert status["advantage"] == pytest.approx(0.7 * sum(d["weights"]["new"] for d in first))
        assert len(one.get("/history")["changes"]) == 1


def test_a_correction_counts_once_and_a_repeat_of_the_false_report_does_not_undo_it(http):
    session, false = Remote.create(http, FUND), {"payoffs": {"a": 99, "b": 0, "c": 0}}
    weights = ok(session.decide("d"))
    refused(correct(session, "d"), 409, "not_reported")
    first = ok(session.report("d", false))
    assert "warning" in first
    assert ok(correct(session, "d", a=99)) == first
    answer = ok(correct(session, "d", a=0.1))
    assert "warning" not in answer
    assert ok(session.report("d", false)) == first
    for one in (session, copy_of(session)):
        assert ok(correct(one, "d", a=0.1)) == answer
        growth = 1 + 0.1 * weights["weights"]["a"]
        assert one.get()["wealth"] == pytest.approx(growth * (1 - weights["fee"]), abs=1e-3)
        (change,) = one.get("/history")["changes"]
        assert (change["type"], change["after"]["decision_id"]) == ("correction", "d")
    assert session.get("/decisions/d")["report"]["payoffs"]["a"] == 0.1
    assert ok(correct(session, "d", a=99))["advantage"] == pytest.approx(first["advantage"])


def test_the_latest_reports_can_be_corrected_after_their_receipts_lapse(http):
    session = Remote.create(http, FUND, receipt_seconds=1)
    session.play("portfolio", range(21))
    wait_until(lambda: not session.get("/decisions")["decisions"], "the receipts to lapse")
    assert ok(correct(session, "d1")) == ok(correct(session, "d1"))
    refused(correct(session, "d0"), 404, "decision_not_found")


def test_what_cannot_be_corrected_says_so(http, ranker):
    fund = Remote.create(http, FUND)
    fund.play("portfolio", range(21))
    ok(fund.cancel(ok(fund.decide("c"))["decision_id"]))
    refused(correct(fund, "d0"), 409, "not_correctable")
    refused(correct(fund, "c"), 409, "decision_cancelled")
    refused(correct(fund, "d20", e=0), 422, "unknown_expert")
    ok(ranker.report(ok(ranker.decide("d"))["decision_id"]))
    refused(http.put(f"{ranker.path}/decisions/d/report", json=WIN), 422, "not_correctable")
