"""Names are stored once, and last for as long as a decision or a receipt needs them."""

import secrets

from tests.support.api import WIN, Remote, ok, stateless
from tests.support.servers import Service, wait_until

WITH_THIRD = {"payoffs": WIN["payoffs"] | {"third": 0.5}}


def change(session, method, name):
    ok(session.http.request(method, f"{session.path}/experts/{name}"))


def test_long_names_make_no_record_larger(site, twins):
    def record_bytes(length):
        names = [secrets.token_hex(length // 2) for _ in range(20)]
        session, _ = twins(experts=names, baseline=names[0])
        payoffs = {"payoffs": dict.fromkeys(names, 1)}
        for name in ("open", "settled"):
            ok(session.decide(name))
        ok(session.report("settled", payoffs))
        ok(session.post("/rounds", {"batch_id": "b", "rounds": [payoffs] * 3}))
        keys = (f"hedgerow:{{default:{session.id}}}:{part}" for part in ("open", "receipts"))
        return sum(len(value) for key in keys for value in site.store.hvals(key))

    assert record_bytes(128) == record_bytes(8) < 2500


def test_a_repeat_gets_its_first_answer_whatever_became_of_the_experts(twins):
    one, two = twins()
    requests, answers = [], []

    def send(path, body):
        requests.append((path, body))
        answers.append(stateless(ok(one.post(path, body))))

    send("/rounds", {"batch_id": "b", "rounds": [WIN] * 3})
    change(two, "PUT", "third")
    send("/decisions", {"decision_id": "settled"})
    send("/decisions/settled/report", WITH_THIRD)
    send("/decisions", {"decision_id": "late"})
    send("/decisions", {"decision_id": "open"})
    change(one, "DELETE", "third")
    change(two, "PUT", "fourth")
    send("/decisions", {"decision_id": "newest"})
    send("/decisions/late/report", WITH_THIRD)
    for session in (one, two):
        assert [stateless(ok(session.post(*request))) for request in requests] == answers
    assert "third" in answers[4]["weights"]

    snapshot = one.get("/snapshot")
    ok(two.http.put(f"{two.path}/snapshot", json=snapshot))
    assert one.get("/snapshot") == snapshot
    ok(one.report("open", WITH_THIRD))
    change(one, "DELETE", "fourth")
    assert [stateless(ok(two.post(*requests[k]))) for k in (4, 5)] == answers[4:6]


def test_former_names_go_with_their_last_receipt(tmp_path):
    with Service(tmp_path, "--receipt-seconds", 1) as service:
        session, store = Remote.create(service.http), service.store()
        key = f"hedgerow:{{default:{session.id}}}"
        first = ok(session.decide("d"))
        for k in range(10):
            change(session, "PUT", f"unused{k}")
        assert store.hlen(f"{key}:rosters") == 2  # one list of names, and its count
        ok(session.cancel(ok(session.decide())["decision_id"]))
        wait_until(lambda: not store.exists(f"{key}:receipts"), "the receipts to lapse", 30)
        assert ok(session.decide("d")) == first
        ok(session.report("d"))
        wait_until(lambda: store.dbsize() == 2, "only the state and the list to be left", 30)
