"""A bandit as a flag, read through OpenFeature's stock provider."""

import asyncio
import time
import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest
from openfeature import api as openfeature
from openfeature.contrib.provider.ofrep import OFREPProvider
from openfeature.evaluation_context import EvaluationContext

from hedgerow.config import Limits, StoreConfig
from hedgerow.kinds import Offer
from hedgerow.store.sessions import Sessions
from tests.support.api import Remote, ok
from tests.support.servers import Service, Store, wait_until

BANNER = {"kind": "bandit", "experts": ["a", "b", "c"], "max_loss": 500}
KEY, EMAIL = "k" * 32, "zoë.o'hara+shop@example.com"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with Store(tmp_path_factory.mktemp("store")) as running:
        yield running


@pytest.fixture(scope="module")
def replicas(store, tmp_path_factory):
    flags = "--redis-url", store.url, "--log-level", "debug", "--max-open-decisions", 50
    one, other = (
        Service(tmp_path_factory.mktemp("replica"), *flags, HEDGEROW_API_KEYS=f"shop:{KEY}")
        for _ in range(2)
    )
    one.http.headers["Authorization"] = f"Bearer {KEY}"
    with one, other:
        yield one, other


@pytest.fixture
def http(replicas):
    return replicas[0].http


def flags_of(replica, headers=None):
    domain, headers = uuid.uuid4().hex, headers or {"Authorization": f"Bearer {KEY}"}
    provider = OFREPProvider(replica.url, headers_factory=lambda: headers, timeout=60)
    openfeature.set_provider_and_wait(provider, domain)
    return openfeature.get_client(domain)


@pytest.fixture
def read(replicas):
    """Reads a flag, from one replica and the other in turn."""
    clients = [flags_of(replicas[0]), flags_of(replicas[1], {"X-API-Key": KEY})]

    def read(flag, user=EMAIL, **attributes):
        clients.reverse()
        context = EvaluationContext(user, attributes)
        return clients[0].get_string_details(getattr(flag, "id", flag), "fallback", context)

    return read


def held(details):
    assert details.error_code is None, details.error_message
    return details.value, details.flag_metadata["decision_id"]


def test_a_user_keeps_one_arm_and_one_decision_on_any_worker(http, replicas, read):
    banner, users = Remote.create(http, BANNER), [f"user {k}" for k in range(30)]

    def read_all(k):
        client = flags_of(replicas[k % 2])
        contexts = (EvaluationContext(user, {"page": k}) for user in users)
        return [held(client.get_string_details(banner.id, "", one)) for one in contexts]

    with ThreadPoolExecutor(4) as pool:
        first, *others = pool.map(read_all, range(4))
    assert others == [first] * 3
    assert {arm for arm, _ in first} == {"a", "b", "c"}
    assert banner.get()["open_decisions"] == 30
    details = read(banner, users[0])
    assert (details.variant, details.reason) == (first[0][0], "SPLIT")
    decision = banner.get(f"/decisions/{first[0][1]}")
    assert decision["action"] == details.value
    assert details.flag_metadata.items() <= decision.items()


def test_a_click_changes_nothing_until_the_visit_is_over(http, read):
    banner = Remote.create(http, BANNER)
    arm, decision_id = held(read(banner))
    ok(banner.report(decision_id, {"reward": 1}))
    again = read(banner)
    assert (*held(again), again.flag_metadata["state"]) == (arm, decision_id, "reported")
    status = banner.get()
    assert (status["rounds"], status["open_decisions"], status["arms"][arm]["mean"]) == (1, 0, 1)


@pytest.mark.parametrize("clicks", [True, False])
def test_the_next_visit_has_a_decision_of_its_own(http, read, clicks):
    banner = Remote.create(http, BANNER, wait=0.3)
    first = read(banner)
    if clicks:
        banner.report(held(first)[1], {"reward": 1})
    wait_until(lambda: time.time() > first.flag_metadata["expires_at"], "the visit's end")
    ok(http.patch(banner.path, json={"wait": 3600}))
    assert held(read(banner))[1] != held(first)[1]
    assert (banner.get()["rounds"], banner.get()["open_decisions"]) == (1, 1)


def test_a_visit_spans_the_periods_that_ids_are_made_from(http, store, monkeypatch):
    """At any moment of its hour, and on a clock that is a little behind."""
    banner = Remote.create(http, BANNER)
    hour = (time.time() // 3600 + 1) * 3600

    async def ids_at(user, *moments):
        sessions, found = Sessions(StoreConfig(store.url), Limits()), []
        for moment in moments:
            monkeypatch.setattr(time, "time", lambda now=hour + moment: now)
            found.append((await sessions.visit(("shop", banner.id), user, Offer())).decision_id)
        await sessions.close()
        return [found.index(one) for one in found]

    assert asyncio.run(ids_at("late", -1, 1, 3598, 3600, 7199, 7201)) == [0, 0, 0, 3, 3, 5]
    assert asyncio.run(ids_at("early", 10801, 10799)) == [0, 0]


@pytest.mark.parametrize(("before", "after"), [(3600, 600), (600, None), (None, 600)])
def test_a_visit_outlasts_a_new_wait_a_rename_and_a_restore(http, read, before, after):
    banner = Remote.create(http, BANNER, wait=before)
    arm, decision_id = held(read(banner))
    ok(http.patch(banner.path, json={"wait": after}))
    ok(http.patch(f"{banner.path}/experts/{arm}", json={"name": "renamed"}))
    ok(http.put(f"{banner.path}/snapshot", json=banner.get("/snapshot")))
    assert held(read(banner)) == ("renamed", decision_id)
    assert banner.get()["open_decisions"] == 1


def test_a_cancelled_decision_or_a_retired_arm_is_never_served(http, read):
    banner, seen = Remote.create(http, BANNER), set()
    for _ in range(20):
        seen.add(decision_id := held(read(banner))[1])
        ok(banner.cancel(decision_id))
    arm, decision_id = held(read(banner))
    assert len(seen | {decision_id}) == 21
    ok(http.delete(f"{banner.path}/experts/{arm}"))
    after = held(read(banner))
    assert after[0] != arm
    assert held(read(banner)) == after
    assert ok(banner.report(decision_id, {"reward": 0}))["open_decisions"] == 1


def test_the_targeting_key_is_neither_stored_nor_logged(http, store, replicas, read):
    banner, other = Remote.create(http, BANNER), Remote.create(http, BANNER)
    decision_id = held(read(banner, email=EMAIL, targeting_key=EMAIL))[1]
    assert held(read(other))[1] != decision_id
    ok(banner.report(decision_id, {"reward": 1}))
    refusals = [read(banner, bio=EMAIL * 100), read("absent")]
    assert all(one.error_code for one in refusals)
    written = b"".join(path.read_bytes() for path in store.folder.rglob("*.aof"))
    logged = "".join(replica.output() for replica in replicas)
    assert decision_id.encode() in written
    assert "/ofrep/" in logged
    assert b"example.com" not in written
    assert "example.com" not in logged + str(refusals) + str(other.get("/snapshot"))


def test_attributes_are_the_decisions_context(http, read):
    banner, paper = (
        Remote.create(http, BANNER, **more) for more in ({}, {"rule": "paper", "horizon": 100})
    )
    held(read(banner, "nobody", roles=["admin"]))
    assert "features" not in banner.get()
    attributes = {"age": 31, "beta": True, "home": {"land": "FR"}, "roles": ["admin"], "no": None}
    held(read(banner, **attributes))
    held(read(paper, **attributes))
    assert [*banner.get("/snapshot")["state"]["texts"].values()] == [["age", "beta", "home.land"]]


def test_a_refusal_reaches_the_caller_and_stops_no_other_flag(http, replicas, read):
    banner, full = Remote.create(http, BANNER), Remote.create(http, BANNER)
    for _ in range(50):
        ok(full.decide())
    for details, code, words in (
        (read("absent"), "FLAG_NOT_FOUND", "create it first"),
        (read("no id!"), "FLAG_NOT_FOUND", "letters"),
        (read(Remote.create(http)), "FLAG_NOT_FOUND", "only a bandit"),
        (read(banner, None), "TARGETING_KEY_MISSING", "required"),
        (read(banner, None, age=3), "TARGETING_KEY_MISSING", "required"),
        (read(banner, age=1e99), "INVALID_CONTEXT", "context.age"),
        (read(banner, **{f"f{k}": k for k in range(200)}), "INVALID_CONTEXT", "limit is 128"),
        (read(banner, **{"n" * 200: {"m": 1}}), "INVALID_CONTEXT", "128 characters"),
        (read(full), "GENERAL", "--max-open-decisions"),
    ):
        assert (details.value, details.error_code) == ("fallback", code)
        assert words in details.error_message
    assert banner.get()["open_decisions"] == 0
    assert held(read(banner)) == held(read(banner))
    stranger = flags_of(replicas[0], {"X-API-Key": "wrong"})
    assert stranger.get_string_value(banner.id, "fallback", EvaluationContext("u")) == "fallback"


@pytest.mark.parametrize(
    ("body", "code"),
    [
        (b"{", "PARSE_ERROR"),
        (b"[]", "PARSE_ERROR"),
        (b"{}", "TARGETING_KEY_MISSING"),
        (b'{"context": {"targetingKey": ""}}', "TARGETING_KEY_MISSING"),
        (b'{"context": 1}', "INVALID_CONTEXT"),
    ],
)
def test_a_bad_body_is_refused_in_the_protocols_form(http, body, code):
    response = http.post("/ofrep/v1/evaluate/flags/any", content=body)
    assert response.status_code == 400
    assert response.json().items() >= {"key": "any", "errorCode": code}.items()
