"""Finding primaries: those that are new, far away, silent or being replaced."""

import asyncio
from contextlib import ExitStack

import pytest

from hedgerow.errors import UnavailableError
from hedgerow.store.connections import health
from hedgerow.store.connections.scripts import Script
from tests.support.proxy import Relay
from tests.support.readiness import fault, on_store
from tests.support.servers import Sentinel, Store, free_port, real_redis, wait_until

COUNT = Script("return redis.call('INCR', KEYS[1])")


def ask(node, *words):
    return node.client.execute_command("CLUSTER", *words)


def cluster_node(folder, *options):
    bus = free_port()
    options = "--cluster-enabled", "yes", "--cluster-port", bus, *options
    node = Store(folder / str(bus), *options, binary=real_redis())
    node.bus = bus
    return node


@pytest.fixture(scope="module")
def nodes(tmp_path_factory):
    """Two primaries that share the slots, and one that has none yet."""
    with ExitStack() as stack:
        nodes = [stack.enter_context(cluster_node(tmp_path_factory.mktemp("n"))) for _ in range(3)]
        ask(nodes[0], "ADDSLOTSRANGE", 0, 16382)
        ask(nodes[1], "ADDSLOTS", 16383)
        for node in nodes[1:]:
            ask(node, "MEET", "127.0.0.1", nodes[0].port, nodes[0].bus)
        wait_until(lambda: all(len(ask(node, "SHARDS")) == 3 for node in nodes), "gossip")
        wait_until(lambda: all(b"state:ok" in ask(node, "INFO") for node in nodes), "the cluster")
        yield nodes


def url_of(*nodes):
    return "redis+cluster://" + ",".join(f"127.0.0.1:{node.port}" for node in nodes)


def test_a_primary_with_no_slot_is_listed(nodes):
    async def ports(scripts):
        found = await scripts.topology.primaries()
        return sorted(node.get_connection_kwargs()["port"] for node in found)

    assert on_store(url_of(nodes[0]), ports) == sorted(node.port for node in nodes)


def test_readiness_needs_every_primary_with_a_slot(nodes):
    with nodes[2].paused():
        assert fault(url_of(nodes[2], nodes[0])) is None
    nodes[1].client.config_set("maxmemory", 1)
    assert "is full" in fault(url_of(nodes[0]))
    nodes[1].client.config_set("maxmemory", 0)
    assert "needs redis+cluster://" in fault(nodes[2].url)


def test_calls_to_a_silent_cluster_share_one_wait(nodes):
    async def twelve(scripts):
        calls = [asyncio.create_task(scripts.run(COUNT, [f"k{k}"])) for k in range(12)]
        calls.append(asyncio.create_task(health.warnings(scripts)))
        # Timers fire in order, however busy the machine is.
        await asyncio.sleep(0)
        await asyncio.sleep(scripts.config.timeout * 1.9)
        for _ in range(20):
            await asyncio.sleep(0)
        return [type(call.exception()) for call in calls]

    with nodes[0].paused(), nodes[1].paused(), nodes[2].paused():
        assert on_store(url_of(*nodes), twelve, timeout=0.3) == [UnavailableError] * 13


def test_a_distant_cluster_connects(tmp_path):
    port = free_port()
    options = "--cluster-announce-ip", "127.0.0.1", "--cluster-announce-port", port
    with cluster_node(tmp_path, *options) as node, Relay(port, node.port, delay=0.6):
        ask(node, "ADDSLOTSRANGE", 0, 16383)
        wait_until(lambda: node.client.set("up", 1), "the cluster")
        url = f"redis+cluster://127.0.0.1:{port}"
        assert on_store(url, lambda scripts: scripts.run(COUNT, ["n"]), timeout=10) == 1


@pytest.mark.parametrize("listening", [True, False], ids=["listening", "polling"])
def test_a_planned_failover_loses_no_acknowledged_write(tmp_path, listening):
    with ExitStack() as stack:

        def start(kind, name, *options):
            return kind(tmp_path / name, *options, binary=real_redis(), password="pw")

        secured = "--requirepass", "pw", "--masterauth", "pw"
        old = stack.enter_context(start(Store, "old", *secured))
        new = stack.enter_context(
            start(Store, "new", *secured, "--replicaof", "127.0.0.1", old.port)
        )
        # For up to a second after its link is up, a new replica is not yet sent any writes.
        wait_until(lambda: old.client.incr("probe") and old.client.wait(1, 100), "the replica")
        watcher = start(Sentinel, "watcher", "--requirepass", "pw").watching(old.port, "pw")
        stack.enter_context(watcher)
        wait_until(lambda: watcher.client.sentinel_slaves("main")[0:1], "its discovery")
        if not listening:
            watcher.client.execute_command("ACL", "SETUSER", "default", "-subscribe")
        url = f"redis+sentinel://:pw@127.0.0.1:{watcher.port}/main?sentinel_password=pw"
        assert "watches the service" in fault(url.replace("/main", "/other"))

        async def count_through_a_failover(scripts):
            counts = [await scripts.run(COUNT, ["n"])]
            wait_until(lambda: watcher.client.sentinel_failover("main"), "the order")
            async with asyncio.timeout(60):
                while (
                    new.client.info("commandstats").get("cmdstat_evalsha", {}).get("calls", 0) < 5
                ):
                    if isinstance(count := await scripts.attempt(COUNT, ["n"]), int):
                        counts.append(count)
                    await asyncio.sleep(0.005)
            return counts

        counts = on_store(url, count_through_a_failover)
        assert counts == sorted(set(counts)), "a count was acknowledged, lost, and made again"
        assert counts[-1] == int(new.client.get("n"))
        assert old.client.role()[0] == b"master", "it should not wait for the old one to step down"
