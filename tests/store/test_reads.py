"""Reads, exports and backups write nothing, and still show overdue decisions as expired."""

import gzip
import json
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import count

import pytest

from tests.support.api import EVERY_KIND, Remote, ok, refused
from tests.support.servers import Service, hedgerow, wait_until


def with_overdue(session, how_many):
    """Open some decisions, and move their deadlines into the past, many of them to one instant."""
    items = [{"session_id": session.id, "decide": {}}] * how_many
    ok(session.http.post("/v1/bulk", json={"items": items}))
    snapshot = session.get("/snapshot")
    snapshot["times"] = None
    for k, decision in enumerate(snapshot["open_decisions"]):
        decision["deadline"] = 1000 + k // 300
    ok(session.http.put(f"{session.path}/snapshot", json=snapshot))


def calls(store, command):
    return store.info("commandstats").get(f"cmdstat_{command}", {"calls": 0})["calls"]


@contextmanager
def full(store):
    store.config_set("maxmemory", 1)
    try:
        yield
    finally:
        store.config_set("maxmemory", 0)


def test_a_full_store_is_read_and_backed_up_without_a_write(site, twins, tmp_path):
    site.store.flushall()
    session, _ = twins(wait=1000)
    with_overdue(session, 3)
    changes = site.store.info()["rdb_changes_since_last_save"]

    def read_everything():
        (listed,) = ok(session.http.get("/v1/sessions"))["sessions"]
        assert (listed["open_decisions"], session.get()["expired_decisions"]) == (0, 3)
        for part in ("/weights", "/tree", "/history"):
            session.get(part)
        return session.get("/snapshot")

    snapshot = read_everything()
    assert (snapshot["open_decisions"], snapshot["state"]["tally"]["expired"]) == ([], 3)
    with full(site.store):
        assert read_everything() == snapshot
        hedgerow("backup", tmp_path / "all.gz", "--redis-url", site.url).check_returncode()
        assert site.store.info()["rdb_changes_since_last_save"] == changes
        refused(session.decide(), 503)
    saved = json.loads(gzip.decompress((tmp_path / "all.gz").read_bytes()).splitlines()[1])
    assert saved["snapshot"] == snapshot


def test_a_read_shows_what_the_next_write_stores_and_works_it_out_once(site, twins):
    one, two = twins(EVERY_KIND["bandit"], max_loss=500)
    with_overdue(one, 1500)
    status, history = one.get(), one.get("/history")
    assert (status["expired_decisions"], status["rounds"], status["at_risk"]) == (1500, 1500, 0)
    assert set(history["weight_times"]) == {1000, 1001, 1002, 1003, 1004}
    before = calls(site.store, "hget")
    assert one.get() == status
    assert calls(site.store, "hget") - before < 20
    snapshot = one.get("/snapshot")

    refused(two.cancel("none"), 404)  # any write stores the expiries
    assert one.get() == status  # while that is under way
    wait_until(lambda: not site.store.exists(f"hedgerow:{{default:{one.id}}}:open"), "the expiries")
    assert (one.get(), one.get("/history"), one.get("/snapshot")) == (status, history, snapshot)


def test_a_service_with_shorter_receipts_leaves_the_others_their_life(site, twins, tmp_path):
    session, _ = twins()
    for name in "ab":
        ok(session.decide(name))
    ok(session.report("a"))
    with Service(tmp_path, "--redis-url", site.url, "--receipt-seconds", 5) as brief:
        ok(Remote(brief.http, session.id).report("b"))
    ages = dict(
        site.store.zrange(f"hedgerow:{{default:{session.id}}}:ages", 0, -1, withscores=True)
    )
    assert ages[b"a"] - ages[b"b"] > 86_000


@pytest.mark.parametrize("waiting", [0, 3000])
def test_an_export_among_writes_is_of_one_instant(site, twins, waiting):
    (one, two), done = twins(max_loss=1e6), threading.Event()
    items = [{"session_id": one.id, "decision_id": f"d{k}", "decide": {}} for k in range(waiting)]
    ok(one.http.post("/v1/bulk", json={"items": items}))

    def write():
        for k in count():
            ok(two.decide(f"d{waiting + k}"))
            ok(two.cancel(f"d{k}"))
            ok(two.http.request("PUT" if k % 2 else "DELETE", f"{two.path}/experts/extra"))
            if done.is_set():
                return

    with ThreadPoolExecutor() as pool:
        writer = pool.submit(write)
        try:
            snapshots = [one.get("/snapshot") for _ in range(5)]
        finally:
            done.set()
        writer.result()
    for snapshot in snapshots:
        made = snapshot["state"]["tally"]["decisions"]
        (still_open,) = snapshot["state"]["arrays"]["ledger"]["open"]
        ids = [decision["decision_id"] for decision in snapshot["open_decisions"]]
        assert ids == [f"d{k}" for k in range(made - still_open, made)]
    ok(one.http.put(f"{one.path}/snapshot", json=snapshots[-1]))
