"""A backup has every session of its deployment, or names those that it lacks and fails."""

import asyncio
import gzip
import json
from contextlib import ExitStack

import pytest
from redis.crc import key_slot

from hedgerow.config import Limits, StoreConfig
from hedgerow.store.sessions import Sessions
from hedgerow.store.snapshots import backup
from tests.support.api import Remote, ok, refused
from tests.support.servers import Service, Store, free_port, hedgerow, wait_until

IDS = [f"s{k}" for k in range(12)]


def saved_ids(path):
    return sorted(
        json.loads(line)["id"] for line in gzip.decompress(path.read_bytes()).splitlines()[1:]
    )


def cluster(node, *words):
    return node.client.execute_command("CLUSTER", *words)


@pytest.fixture
def resharding(tmp_path):
    """A Cluster whose new, empty node has taken the keys of s0, and does not yet own their slot."""
    with ExitStack() as stack:
        buses = free_port(), free_port()
        old, new = (
            stack.enter_context(
                Store(tmp_path / str(bus), "--cluster-enabled", "yes", "--cluster-port", bus)
            )
            for bus in buses
        )
        cluster(old, "ADDSLOTSRANGE", 0, 16383)
        cluster(new, "MEET", "127.0.0.1", old.port, buses[0])
        url = f"redis+cluster://127.0.0.1:{old.port}"
        service = stack.enter_context(Service(tmp_path / "service", "--redis-url", url))
        wait_until(lambda: service.http.get("/readyz").is_success, "the cluster")
        for id in IDS:
            ok(Remote.create(service.http, id=id).decide("d"))
        slot = key_slot(b"{default:s0}")
        wait_until(
            lambda: cluster(new, "SETSLOT", slot, "IMPORTING", cluster(old, "MYID")), "gossip"
        )
        wait_until(
            lambda: cluster(old, "SETSLOT", slot, "MIGRATING", cluster(new, "MYID")), "gossip"
        )
        keys = cluster(old, "GETKEYSINSLOT", slot, 10)
        wait_until(lambda: old.client.migrate("127.0.0.1", new.port, keys, 0, 5000), "the new node")
        yield url, old, new, slot


def back_up(url, path, meanwhile=lambda: None):
    async def run():
        sessions = Sessions(StoreConfig(url), Limits())
        asyncio.get_running_loop().call_later(0.5, meanwhile)
        try:
            return await backup.back_up(sessions, path)
        finally:
            await sessions.close()

    return asyncio.run(run())


def test_a_backup_waits_for_a_moving_slot_or_names_what_it_lacks(resharding, tmp_path, monkeypatch):
    (url, old, new, slot), file = resharding, tmp_path / "all.gz"
    file.write_bytes(b"the last good backup")
    with monkeypatch.context() as patch:
        patch.setattr(backup, "PATIENCE_SECONDS", 0.5)
        stuck = back_up(url, file)
        cluster(old, "SETSLOT", slot, "STABLE")  # the move is abandoned, and the keys stranded
        stranded = back_up(url, file)
    for outcome in (stuck, stranded):
        assert [line.split(":")[0] for line in outcome.skipped] == ["default/s0"]
        assert saved_ids(outcome.instead) == sorted(IDS[1:])
    assert file.read_bytes() == b"the last good backup"
    failed = hedgerow("backup", file, "--redis-url", url)
    assert failed.returncode == 1
    assert "default/s0" in failed.stderr
    assert "all.gz.partial" in failed.stderr

    def finish_the_move():
        for node in (new, old):
            cluster(node, "SETSLOT", slot, "NODE", cluster(new, "MYID"))

    cluster(old, "SETSLOT", slot, "MIGRATING", cluster(new, "MYID"))
    assert back_up(url, file, finish_the_move).skipped == []
    assert saved_ids(file) == sorted(IDS)


def test_a_session_that_lost_its_state_is_named(site, twins, tmp_path):
    site.store.flushall()
    (lost, _), (sound, _) = twins(), twins()
    ok(lost.decide())
    site.store.delete(f"hedgerow:{{default:{lost.id}}}:state")
    (line,) = back_up(site.url, tmp_path / "all.gz").skipped
    assert line.startswith(f"default/{lost.id}: this session's stored state is damaged")
    assert saved_ids(tmp_path / "all.gz") == [sound.id]


def test_a_backup_that_finds_a_session_lost_keeps_the_one_that_has_it(site, twins, tmp_path):
    site.store.flushall()
    (lost, _), (sound, _), file = twins(), twins(), tmp_path / "all.gz"
    back_up(site.url, file)
    site.store.delete(f"hedgerow:{{default:{lost.id}}}:state")
    assert back_up(site.url, file).skipped == [f"default/{lost.id}: the store has lost it"]
    assert saved_ids(file) == sorted([lost.id, sound.id])


def test_a_backup_with_no_sessions_replaces_only_another_like_it(site, twins, tmp_path):
    site.store.flushall()
    (session, _), flags = twins(), (tmp_path / "all.gz", "--redis-url", site.url)
    for _ in "12":
        empty = hedgerow("backup", *flags, "--key-prefix", "wrong")
        assert (empty.returncode, "check --key-prefix" in empty.stderr) == (0, True)
    assert back_up(site.url, flags[0]).done == 1
    empty = hedgerow("backup", *flags, "--key-prefix", "wrong")
    assert (empty.returncode, "--key-prefix" in empty.stderr) == (1, True)
    assert saved_ids(flags[0]) == [session.id]


def test_deployments_with_their_own_prefixes_share_nothing(tmp_path):
    with (
        Store(tmp_path / "store") as store,
        Service(tmp_path / "usual", "--redis-url", store.url) as usual,
        Service(
            tmp_path / "other", "--redis-url", store.url, "--key-prefix", "hedgerow:b"
        ) as other,
    ):
        session = Remote.create(other.http, id="theirs", wait=1000)
        for name in "ab":
            ok(session.decide(name))
        ok(session.report("a"))
        assert all(key.startswith(b"hedgerow:b:{") for key in store.client.scan_iter())
        Remote.create(usual.http, id="ours")
        refused(usual.http.get(session.path), 404)
        assert back_up(store.url, tmp_path / "usual.gz").done == 1
        flags = tmp_path / "other.gz", "--redis-url", store.url
        hedgerow("backup", *flags, "--key-prefix", "hedgerow:b").check_returncode()
        assert saved_ids(tmp_path / "other.gz") == ["theirs"]
        hedgerow("restore", *flags, HEDGEROW_KEY_PREFIX="c").check_returncode()
        assert store.client.hkeys("c:{default:theirs}:open") == [b"b"]
        assert [one["id"] for one in ok(usual.http.get("/v1/sessions"))["sessions"]] == ["ours"]
