"""Sessions that are written together share a script, and each still succeeds or fails alone."""

import pytest

from tests.store.test_topology import ask, cluster_node
from tests.support.api import WIN, Remote, ok
from tests.support.proxy import Sharder
from tests.support.servers import Service, Store, real_redis, wait_until


def bulk(sessions, decision_id, **step):
    items = [{"session_id": one.id, "decision_id": decision_id, **step} for one in sessions]
    return ok(sessions[0].http.post("/v1/bulk", json={"items": items}))["results"]


def play_together(sessions, rounds=3):
    for t in range(rounds):
        for step in ({"decide": {}}, {"report": WIN}):
            assert {one["status"] for one in bulk(sessions, f"d{t}", **step)} == {200}
    assert {one.get()["rounds"] for one in sessions} == {rounds}


def test_a_bulk_takes_far_fewer_scripts_than_sessions(site):
    sessions = [Remote.create(site.two.http) for _ in range(64)]
    before = site.store.info("commandstats")["cmdstat_evalsha"]["calls"]
    assert {one["status"] for one in bulk(sessions, "d", decide={})} == {200}
    assert site.store.info("commandstats")["cmdstat_evalsha"]["calls"] - before < 16


@pytest.mark.parametrize("place", [0, 2])
@pytest.mark.parametrize(
    ("part", "code"),
    [("state", "state_damaged"), ("order", "state_damaged"), (None, "session_not_found")],
)
def test_one_sessions_fault_spares_the_others(site, twins, place, part, code):
    sessions, elsewhere = zip(*(twins() for _ in range(4)), strict=True)
    if part:
        site.store.set(f"hedgerow:{{default:{sessions[place].id}}}:{part}", "of another type")
    else:
        site.two.http.delete(elsewhere[place].path)
    results = bulk(sessions, "d", decide={})
    assert results.pop(place)["body"]["code"] == code
    assert [one["status"] for one in results] == [200] * 3
    others = [one for one in elsewhere if one is not elsewhere[place]]
    assert [ok(one.report("d"))["rounds"] for one in others] == [1] * 3
    site.two.http.delete(elsewhere[place].path)


def test_a_connection_that_the_store_closed_while_idle_costs_no_request(site):
    session = Remote.create(site.two.http)
    site.store.client_kill_filter(_type="normal", skipme=True)
    ok(site.two.http.get("/healthz"))
    ok(session.decide("d"))


def test_a_session_whose_keys_are_forbidden_spares_the_others(tmp_path):
    user = "--user", "app", "on", ">pw", "~*", "+@all"
    with (
        Store(tmp_path / "store", *user, binary=real_redis()) as store,
        Service(tmp_path, "--redis-url", store.url.replace("//", "//app:pw@")) as service,
    ):
        sessions = [Remote.create(service.http, id=id) for id in ("a1", "b", "a2")]
        store.client.execute_command("ACL", "SETUSER", "app", "resetkeys", "~*default:a*")
        assert [one["status"] for one in bulk(sessions, "d", decide={})] == [200, 503, 200]


def test_a_store_that_keeps_slots_apart_behind_one_address(tmp_path):
    with cluster_node(tmp_path) as node:
        ask(node, "ADDSLOTSRANGE", 0, 16383)
        wait_until(lambda: b"state:ok" in ask(node, "INFO"), "the cluster")
        with Service(tmp_path, "--redis-url", node.url) as service:
            play_together([Remote.create(service.http) for _ in range(8)])
        assert node.client.info("errorstats")["errorstat_CROSSSLOT"]["count"] == 1


def test_a_proxy_that_routes_a_script_by_its_first_key(tmp_path):
    with (
        Store(tmp_path / "one") as one,
        Store(tmp_path / "two") as two,
        Sharder([one.port, two.port]) as proxy,
        Service(tmp_path, "--redis-url", f"redis://127.0.0.1:{proxy.port}") as service,
    ):
        play_together([Remote.create(service.http, id=f"s{k}") for k in range(8)])
        first, second = (
            {key.split(b"}")[0] for key in store.client.keys("*:s?}*")} for store in (one, two)
        )
        assert len(first) + len(second) == 8
        assert 0 < len(first) < 8
