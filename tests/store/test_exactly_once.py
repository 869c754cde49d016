"""Races between services, and replies that are lost."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.context.people import visitors
from tests.support import api
from tests.support.api import WIN, Remote, ok, refused
from tests.support.servers import wait_until


def together(*calls):
    with ThreadPoolExecutor(len(calls)) as pool:
        return [future.result() for future in [pool.submit(call) for call in calls]]


@pytest.mark.parametrize("name", api.EVERY_KIND)
def test_any_service_serves_any_session(site, twins, name):
    settings, kind = api.EVERY_KIND[name], api.EVERY_KIND[name]["kind"]
    one, two = twins(settings)
    Remote.create(site.two.http, settings, id=one.id)
    decisions = []
    for t in range(20):
        ok((one, two)[t % 2].decide(f"d{t}", **api.offer(kind, t)))
        decisions += (two, one)[t % 3 == 0].play(kind, [t])
    assert decisions == Remote.create(site.two.http, settings).play(kind, range(20))


def test_the_same_requests_at_the_same_moment_apply_once(twins):
    sessions = twins() * 3
    for t in range(30):
        decisions = together(*(lambda s=s, t=t: ok(s.decide(f"d{t}")) for s in sessions))
        reports = together(*(lambda s=s, t=t: ok(s.report(f"d{t}")) for s in sessions))
        assert decisions == decisions[:1] * 6
        assert reports == reports[:1] * 6
        assert (reports[0]["rounds"], reports[0]["open_decisions"]) == (t + 1, 0)


def test_of_a_report_and_a_cancel_that_race_one_wins(twins):
    (one, two), reported = twins(), 0
    for t in range(30):
        ok(one.decide(name := f"d{t}"))
        replies = together(lambda n=name: one.report(n), lambda n=name: two.cancel(n))
        assert [reply.status_code for reply in replies] in ([200, 409], [409, 204])
        reported += replies[0].is_success
    assert (two.get()["rounds"], two.get()["open_decisions"]) == (reported, 0)


def test_a_hot_session_on_two_services_loses_nothing(twins):
    def caller(session):
        moved = 0
        for _ in range(40):
            decision = ok(session.decide())
            ok(session.report(decision["decision_id"]))
            moved += decision["weights"]["new"]
        return moved

    sessions = twins() * 8
    moved = sum(together(*(lambda s=s: caller(s) for s in sessions)))
    assert (sessions[0].get()["rounds"], sessions[1].get()["advantage"]) == (
        640,
        pytest.approx(0.7 * moved),
    )


def test_a_lost_reply_is_a_503_and_repeating_applies_nothing_twice(site, twins):
    one, _ = twins()
    calls = [
        lambda: one.decide("d"),
        lambda: one.report("d"),
        lambda: one.post("/rounds", {"rounds": [WIN], "batch_id": "b"}),
    ]
    for call, rounds in zip(calls, (0, 1, 2), strict=True):
        site.proxy.lose_after, site.proxy.to_lose = one.id.encode(), 1
        refused(call(), 503, "store_unavailable")
        applied = one.get()
        assert (applied["rounds"], applied["open_decisions"]) == (rounds, rounds == 0)
        ok(call())
        assert one.get() == applied


def test_overdue_decisions_expire_once_however_many_services_notice(site, twins):
    one, two = twins(wait=1, max_loss=500)
    items = [{"session_id": one.id, "decide": {}}] * 700
    decisions = [
        one["body"] for one in ok(site.one.http.post("/v1/bulk", json={"items": items}))["results"]
    ]
    time.sleep(max(0, decisions[-1]["expires_at"] - time.time()))
    late = decisions[-1]["decision_id"]
    for reply in together(*(lambda s=s: s.report(late) for s in (one, two) * 3)):
        refused(reply, 410)
    status = wait_until(lambda: (now := two.get())["open_decisions"] == 0 and now, "every expiry")
    assert status["expired_decisions"] == 700
    assert status["advantage"] == pytest.approx(-sum(one["weights"]["new"] for one in decisions))


def test_a_copy_of_a_deleted_session_is_not_taken_for_its_successor(site, twins):
    one, two = twins()
    ok(one.decide("d"))
    ok(site.two.http.delete(two.path))
    assert site.store.keys(f"*{one.id}*") == []
    Remote.create(site.two.http, id=two.id, max_loss=1)
    refused(one.report("d"), 404, "decision_not_found")
    assert one.get()["max_loss"] == 1


def test_a_worker_that_dies_in_the_queue_holds_nobody_up_for_good(site, twins):
    one, _ = twins()
    turns = f"hedgerow:{{default:{one.id}}}:turns"
    site.store.pipeline().rpush(turns, "dead").pexpire(turns, 250).execute()
    ok(one.decide())
    assert not site.store.exists(turns)


def test_forgotten_scripts_are_loaded_again(site, twins):
    one, _ = twins()
    site.store.script_flush()
    assert ok(one.decide("d"))["decision_id"] == "d"


def test_a_context_is_learned_the_same_whichever_worker_has_it(site, twins):
    one, two = twins(api.EVERY_KIND["bandit"])
    alone = Remote.create(site.two.http, api.EVERY_KIND["bandit"])
    for t, (context, liked) in enumerate(zip(*visitors(120), strict=True)):
        for session in (alone, (one, two)[t // 7 % 2]):
            action = ok(session.decide(f"d{t}", context=context | {"town": f"t{t // 9}"}))["action"]
            ok(session.report(f"d{t}", {"reward": int(action == liked)}))
            if t == 60:
                ok(session.http.delete(f"{session.path}/experts/a"))
    assert one.get("/snapshot")["state"] == alone.get("/snapshot")["state"]
