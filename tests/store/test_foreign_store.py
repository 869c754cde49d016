"""A store that someone else set up: one that evicts, lacks commands, or comes up late."""

from types import SimpleNamespace

import pytest

from hedgerow.store.connections import risks
from tests.service.test_operations import samples
from tests.support import api
from tests.support.api import RANKER, WIN, Remote, ok, refused
from tests.support.servers import Service, Store, real_redis, wait_until

BATCH = {"batch_id": "b", "rounds": [WIN] * 40}


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    """The service starts before its store, which has no CONFIG by that name."""
    folder = tmp_path_factory.mktemp("foreign")
    options = "--maxmemory-policy", "volatile-lru", "--rename-command", "CONFIG", "SETTINGS"
    store = Store(folder / "store", *options, binary=real_redis())
    with Service(folder, "--redis-url", store.url.replace("//", "//app:pw@")) as service:
        early = warnings(service)
        store.command += ["--user", "app", "on", ">pw", "~*", "+@all"]
        with store:
            yield SimpleNamespace(store=store.client, service=service, early=early, server=store)


@pytest.fixture
def site(running):
    yield running
    running.store.execute_command("ACL", "SETUSER", "app", "+@all")
    set_up(running, "maxmemory", 0, "maxmemory-policy", "volatile-lru")
    running.store.flushall()


def set_up(site, *settings):
    site.store.execute_command("SETTINGS", "SET", *settings)


def warnings(service):
    return {one["code"]: one["detail"] for one in ok(service.http.get("/v1/store"))["warnings"]}


def counted(service, name):
    return {"".join(one.labels.values()): one.value for one in samples(service.http, name)}


def key(session, part):
    return f"hedgerow:{{default:{session.id}}}:{part}"


def fill(site, policy):
    """A neighbour writes far more than there is room for."""
    room = site.store.info()["used_memory"] + (1 << 20)
    set_up(site, "maxmemory-policy", policy, "maxmemory", room, "maxmemory-samples", 64)
    site.store.execute_command("SETTINGS", "RESETSTAT")
    for start in range(0, 1500, 15):
        writes = site.store.pipeline(transaction=False)
        for k in range(start, start + 15):
            writes.set(f"neighbour:{k}", bytes(5000), ex=10**6)
        writes.execute()
    assert site.store.info()["evicted_keys"] > 1000
    set_up(site, "maxmemory", 0)


def test_a_store_that_comes_up_late_is_looked_at_unasked(site):
    assert list(site.early) == ["unreachable"]
    wait_until(lambda: "may evict keys (volatile-lru)" in site.service.output(), "the warning")
    assert counted(site.service, "hedgerow_store_warnings") == {"evicts": 1}
    set_up(site, "maxmemory-policy", "noeviction")
    assert warnings(site.service) == counted(site.service, "hedgerow_store_warnings") == {}


@pytest.mark.parametrize("policy", ["volatile-lru", "volatile-ttl", "volatile-random"])
def test_a_volatile_policy_evicts_nothing_of_a_session(site, policy):
    session = Remote.create(site.service.http, wait=1000)
    first = ok(session.post("/rounds", BATCH))
    ok(session.report(ok(session.decide("d"))["decision_id"]))
    ok(session.decide("open"))
    before = set(site.store.keys("hedgerow:*"))
    fill(site, policy)
    assert set(site.store.keys("hedgerow:*")) == before
    assert ok(session.post("/rounds", BATCH)) == first
    assert (ok(session.decide("d"))["state"], session.get()["rounds"]) == ("reported", 41)


def test_under_allkeys_a_loss_is_shown(site):
    session = Remote.create(site.service.http)
    ok(session.post("/rounds", BATCH))
    fill(site, "allkeys-random")
    assert session.post("/rounds", BATCH).status_code in (404, 409)
    assert "evicted" in warnings(site.service)


@pytest.mark.parametrize("cached", [True, False])
@pytest.mark.parametrize("part", ["state", "open", "due", "receipts", "ages", "order"])
def test_whichever_key_is_evicted_nothing_counts_twice(site, part, cached):
    session = Remote.create(site.service.http, wait=1000)
    requests = [
        ("/rounds", BATCH),
        ("/decisions", {"decision_id": "d"}),
        ("/decisions/d/report", WIN),
        ("/decisions", {"decision_id": "open"}),
    ]
    first = [api.stateless(ok(session.post(*request))) for request in requests]
    ledger = site.store.hget(key(session, "state"), "learned")
    site.store.delete(key(session, part))
    if not cached and part != "state":
        site.store.hset(key(session, "state"), "version", "another worker's")
    for request, answer in zip(requests, first, strict=True):
        if (repeat := session.post(*request)).is_success:
            assert api.stateless(repeat.json()) == answer
        else:
            assert repeat.json()["code"] in ("receipts_lost", "state_damaged", "decision_not_found")
            assert part not in ("ages", "order")
    assert site.store.hget(key(session, "state"), "learned") in (ledger, None)
    assert site.store.hkeys(key(session, "open")) in ([b"open"], [])
    if part == "order":
        assert [one["state"] for one in session.get("/decisions")["decisions"]] == [
            "reported",
            "open",
        ]


def test_lost_receipts_stop_only_what_might_be_a_repeat_until_an_import(site):
    http, before = site.service.http, counted(site.service, "hedgerow_store_losses_total")
    session = Remote.create(http)
    ok(session.post("/rounds", BATCH))
    ok(session.decide("open"))
    site.store.delete(key(session, "receipts"), key(session, "ages"))
    ok(session.report("open"))  # which makes those keys again
    site.store.hset(key(session, "state"), "version", "another worker's")
    assert "noeviction" in refused(session.post("/rounds", BATCH), 409, "receipts_lost")["detail"]
    refused(session.decide("new"), 409, "receipts_lost", "decision_id")
    ok(session.decide())
    assert session.id in warnings(site.service)["lost_receipts"]
    assert counted(site.service, "hedgerow_store_losses_total")["receipts"] > before["receipts"]
    ok(http.put(f"{session.path}/snapshot", json=session.get("/snapshot")))
    assert (ok(session.decide("new"))["state"], session.get()["rounds"]) == ("open", 41)


@pytest.mark.parametrize("way", ["decide", "status", "list", "export", "create"])
def test_a_lost_session_is_noticed_however_it_is_reached_and_a_deleted_one_is_not(site, way):
    http, before = site.service.http, counted(site.service, "hedgerow_store_losses_total")
    lost, deleted = Remote.create(http), Remote.create(http)
    site.store.delete(key(lost, "state"))
    ok(http.delete(deleted.path))
    for session in (lost, deleted):
        response = {
            "decide": lambda one: one.decide(),
            "status": lambda one: http.get(one.path),
            "list": lambda one: http.get("/v1/sessions"),
            "export": lambda one: http.get(f"{one.path}/snapshot"),
            "create": lambda one: http.post("/v1/sessions", json=RANKER | {"id": one.id}),
        }[way](session)
        if way not in ("list", "create"):
            problem = refused(response, 404, "session_not_found")
            assert ("has lost" in problem["detail"]) == (session is lost)
    assert warnings(site.service)["lost_sessions"].endswith(f": {lost.id}")
    assert counted(site.service, "hedgerow_store_losses_total")["session"] == before["session"] + 1
    errors = [one for one in site.service.events() if one.get("code") == "lost_session"]
    assert errors[-1]["session_id"] == lost.id
    http.delete(lost.path)
    assert "lost_sessions" not in warnings(site.service)


def contents(site):
    read = {b"hash": site.store.hgetall, b"zset": lambda name: site.store.zrange(name, 0, -1)}
    names = [
        name
        for name in site.store.keys("*default:s}*")
        if name.count(b":") == 3 and b"turns" not in name
    ]
    return {name: read[site.store.type(name)](name) for name in names}


@pytest.mark.parametrize("command", risks.COMMANDS)
def test_without_any_one_command_a_request_is_whole_or_changes_nothing(site, command):
    http, session = site.service.http, Remote.create(site.service.http, id="s", wait=1000)
    for name in "abc":
        ok(session.decide(name))
    snapshot = session.get("/snapshot")
    site.store.execute_command("ACL", "SETUSER", "app", f"-{command}")
    assert f"forbids {command};" in warnings(site.service)["missing_commands"]
    for request in (
        lambda: session.decide("d"),
        lambda: session.report("a"),
        lambda: http.put(f"{session.path}/experts/third"),
        lambda: session.cancel("b"),
        lambda: site.store.hset(key(session, "state"), "version", "?!") or session.cancel("c"),
        lambda: http.put(f"{session.path}/snapshot", json=snapshot),
    ):
        before = contents(site)
        if not (response := request()).is_success:
            refused(response, 503)
            after = contents(site)
            for one in (before, after):
                del one[key(session, "state").encode()][b"version"]
            assert after == before
        assert site.store.pttl(key(session, "turns")) != -1
        site.store.delete(key(session, "turns"))
    site.store.execute_command("ACL", "SETUSER", "app", "+@all")
    ok(session.decide("e"))
    ok(http.put(f"{session.path}/snapshot", json=session.get("/snapshot")))


def test_a_command_that_is_renamed_away_and_a_restart_with_no_log_are_named(tmp_path):
    options = "--rename-command", "RENAME", "", "--appendonly", "no"
    with (
        Store(tmp_path / "store", *options) as store,
        Service(tmp_path, "--redis-url", store.url) as service,
    ):
        assert "lacks or forbids RENAME" in service.output()
        session = Remote.create(service.http)
        ok(session.decide("d"))
        response = service.http.put(f"{session.path}/snapshot", json=session.get("/snapshot"))
        assert "lacks a command" in refused(response, 503)["detail"]
        ok(session.report("d"))
        store.kill()
        store.start()
        wait_until(lambda: "restarted" in warnings(service), "the restart to be noticed")


@pytest.mark.parametrize(("version", "codes"), [("6.2.14", ["old_version"]), ("10.0.1", [])])
def test_an_old_version_gets_a_warning(version, codes):
    assert [risk.code for risk in risks.of_version({"redis_version": version})] == codes
