"""Context through the real service: its limits, its privacy and its snapshots."""

import base64
import copy
import json
import uuid

import numpy as np
import pytest

from hedgerow.sessions.features import MOST_FEATURES
from tests.context.people import ARMS, rounds_for, visitors
from tests.support.api import Remote, ok, refused
from tests.support.servers import Service, wait_until

SETTINGS = {"kind": "bandit", "experts": ARMS, "max_loss": 20, "seed": 1, "wait": 3e9}


def taught(http, count=300, **changes):
    session = Remote.create(http, SETTINGS, **changes)
    rounds = [one.model_dump(exclude_none=True) for one in rounds_for(*visitors(count))]
    ok(session.post("/rounds", {"rounds": rounds}))
    return session


def test_the_sdk_sends_rows_as_frames_have_them_and_reports_without_them(client):
    session = client.create_session(**SETTINGS)
    for context, best in zip(*visitors(150), strict=True):
        more = {"member": np.True_, "visits": np.int64(3), "income": float("nan"), "city": None}
        decision = session.decide(context=context | more)
        decision.report(reward=int(decision.action == best))
    assert session.decide(context={"country": "JP"}).weights["c"] > 0.9


def test_bulk_takes_context_and_a_repeat_must_have_the_same(http):
    session = taught(http)
    items = [
        {"session_id": session.id, "decision_id": "d", "decide": {"context": context}}
        for context in ({"country": "DE", "age": 30}, {"age": 30.0, "country": "DE"}, {"age": 31})
    ]
    first, again, other = ok(http.post("/v1/bulk", json={"items": items}))["results"]
    assert first["body"]["weights"]["b"] > 0.9
    assert again == first
    assert other["body"]["code"] == "id_reused"


@pytest.mark.parametrize("value", [["secret"], {"secret": 1}, "secret" * 400, 1e31, 10**400])
def test_a_bad_value_is_refused_by_its_name_alone(http, value):
    problem = refused(taught(http, 5).decide(context={"tags": value}), 422, field="context.tags")
    assert "a boolean or null" in problem["detail"]
    assert "secret" not in json.dumps(problem)


def test_too_many_names_are_refused_and_change_nothing(http):
    session = taught(http, 5)
    most = {f"f{k}": k for k in range(MOST_FEATURES - 2)}
    before, payoffs = session.get("/snapshot"), dict.fromkeys(ARMS, 0)
    rounds = [{"context": one, "payoffs": payoffs} for one in (most, {"one more": 1})]
    refused(session.post("/rounds", {"rounds": rounds}), 422, "limit_exceeded", "rounds.1.context")
    refused(session.decide(context=most, baseline="z"), 422, "unknown_expert")
    assert session.get("/snapshot") == before
    ok(session.decide(context=most | {"unknown takes no place": None}))
    problem = refused(session.decide(context={"one more": 1}), 422, "limit_exceeded", "context")
    assert f"the limit is {MOST_FEATURES}" in problem["detail"]


def test_only_a_cushion_bandit_takes_context(http, ranker):
    refused(ranker.decide(context={"age": 3}), 422, field="context")
    paper = Remote.create(http, SETTINGS, rule="paper", horizon=100, max_loss=None, z=0.05)
    refused(paper.decide(context={"age": 3}), 422, field="context")


def test_no_value_reaches_the_store_the_logs_the_metrics_or_an_answer(tmp_path):
    context = {"user": "secret-user", "country": "secret-land", "age": 31}
    with Service(tmp_path, "--log-level", "debug") as service:
        session, seen = Remote.create(service.http, SETTINGS, wait=0.3), []
        for k in range(8):
            seen.append(session.decide(f"d{k}", context=context))
            seen.append(
                session.report(f"d{k}", {"reward": 1}) if k % 2 else session.cancel(f"d{k}")
            )
        log = [{"context": context, "action": "a", "reward": 1}]
        item = {"session_id": session.id, "decide": {"context": context | {"x": ["secret"]}}}
        seen += [
            session.post("/rounds", {"rounds": log, "warm_start": True, "batch_id": "b"}),
            session.decide("d1", context={"user": "secret-other"}),
            session.decide(context="secret"),
            service.http.post(f"{session.path}/decisions", content='{"context": {"a": secret'),
            service.http.post("/v1/bulk", json={"items": [item]}),
            session.decide("open", context=context),
            service.http.get(f"{session.path}/snapshot"),
        ]
        assert "inputs" in seen[-1].json()["open_decisions"][0]["arrays"]
        wait_until(lambda: session.get()["expired_decisions"], "the expiry")
        assert session.get("/snapshot")["open_decisions"] == []
        seen += [service.http.get(path) for path in ("/metrics", session.path)]
        assert "secret" not in "".join(answer.text for answer in seen) + service.output()
        written = b"".join(path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())
        assert b"country" in written  # so the store's log of every write is among these files
        assert b"secret" not in written


def under_way(http):
    session = taught(http)
    ok(session.decide("one", context={"country": "FR", "age": 40}))
    ok(session.decide("many", context={"country": "DE"}, count=10))
    return session


def test_a_snapshot_carries_on_as_if_nothing_had_happened(http):
    straight, moved = under_way(http), Remote(http, uuid.uuid4().hex)
    ok(http.put(f"{moved.path}/snapshot", json=straight.get("/snapshot")))
    for session in (straight, moved):
        ok(session.report("one", {"reward": 1}))
        ok(session.report("many", {"totals": {"b": {"count": 9, "reward": 4}}}))
        ok(http.put(f"{session.path}/experts/d"))
        for k, context in enumerate(visitors(20, seed=1)[0]):
            ok(session.decide(f"d{k}", context=context | {"new": k}))
    assert moved.get("/snapshot")["state"] == straight.get("/snapshot")["state"]


def test_a_session_with_an_empty_context_can_be_moved(http):
    session = Remote.create(http, SETTINGS)
    ok(session.decide(context={}, baseline="a"))
    moved = ok(http.put(f"/v1/sessions/{uuid.uuid4().hex}/snapshot", json=session.get("/snapshot")))
    assert moved["features"] == {arm: {} for arm in ARMS}


def negated(rows):
    rows[0] = base64.b64encode((-np.frombuffer(base64.b64decode(rows[0]))).tobytes()).decode()


DAMAGE = {
    "no such feature": lambda arrays, _: arrays["context_slots"]["feature"].__setitem__(34, 99),
    "no such role": lambda arrays, _: arrays["context_slots"]["role"].__setitem__(34, 9),
    "a slot short": lambda arrays, _: [one.pop() for one in arrays["context_slots"].values()],
    "an arm short": lambda arrays, _: [one.pop() for one in arrays["context_fits"].values()],
    "no summary": lambda arrays, _: [one.pop() for one in arrays["context_summary"].values()],
    "an array short": lambda arrays, _: arrays.pop("context_features"),
    "no arrays": lambda arrays, _: [arrays.pop(one) for one in list(arrays) if "context" in one],
    "negative variance": lambda arrays, _: negated(arrays["context_regressions"]["rows"]),
    "a name short": lambda _, whole: whole["state"]["texts"]["features"].pop(),
    "short inputs": lambda _, whole: whole["open_decisions"][0]["arrays"].update(inputs=[1, 0]),
    "long inputs": lambda _, whole: whole["open_decisions"][0]["arrays"]["inputs"].extend([0] * 9),
}


def test_a_damaged_snapshot_is_refused(http):
    whole = under_way(http).get("/snapshot")
    for name, damage in DAMAGE.items():
        snapshot = copy.deepcopy(whole)
        damage(snapshot["state"]["arrays"], snapshot)
        answer = http.put(f"/v1/sessions/{uuid.uuid4().hex}/snapshot", json=snapshot)
        assert (answer.status_code, answer.json()["code"]) == (422, "invalid_snapshot"), name
