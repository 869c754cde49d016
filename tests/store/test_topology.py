"""Finding primaries: those that are new, far away, silent or being replaced."""

import asyncio
import time
from contextlib import ExitStack

import pytest

from hedgerow.errors import UnavailableError
from hedgerow.store.connections import health
from hedgerow.store.connections.errors import DeposedError
from hedgerow.store.connections.scripts import Script
from hedgerow.store.embedded import data_folder
from tests.support.proxy import Relay
from tests.support.readiness import fault, on_store
from tests.support.servers import Sentinel, Store, free_port, real_redis, wait_until

COUNT = Script("return redis.call('INCR', KEYS[1])")


def ask(node, *words):
    return node.client.execute_command("CLUSTER", *words)


def cluster_node(folder, *options, binary=real_redis):
    bus = free_port()
    options = "--cluster-enabled", "yes", "--cluster-port", bus, *options
    node = Store(folder / str(bus), *options, binary=binary())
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
    with nodes[1].paused():
        assert on_store(url_of(nodes[0]), health.check_reachable) is None
    assert "needs redis+cluster://" in fault(nodes[2].url)


def test_calls_to_a_silent_cluster_share_one_wait(nodes):
    async def twelve(scripts):
        calls = [asyncio.create_task(scripts.run(COUNT, [f"k{k}"])) for k in range(12)]
        calls.append(asyncio.create_task(health.check_reachable(scripts)))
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


def test_a_primary_that_is_cut_off_from_the_others_is_not_believed(tmp_path):
    options = "--cluster-node-timeout", 1000, "--enable-debug-command", "local"
    with ExitStack() as stack:
        *primaries, replica = nodes = [
            stack.enter_context(cluster_node(tmp_path, *options, binary=data_folder.binary))
            for _ in range(4)
        ]
        old = primaries[0]
        for node, span in zip(primaries, [(0, 16381), (16382,) * 2, (16383,) * 2], strict=True):
            ask(node, "ADDSLOTSRANGE", *span)
        for node in nodes[1:]:
            ask(node, "MEET", "127.0.0.1", old.port, old.bus)
        wait_until(lambda: ask(replica, "REPLICATE", ask(old, "MYID")), "gossip")
        wait_until(lambda: all(len(ask(node, "SLOTS")[0]) == 4 for node in nodes), "gossip")
        wait_until(lambda: old.client.incr("probe") and old.client.wait(1, 100), "the replica")

        async def count_across_the_cut(scripts):
            first = await scripts.run(COUNT, ["n"])
            old.client.execute_command("DEBUG", "DROP-CLUSTER-PACKET-FILTER", -2)
            wait_until(lambda: b"state:fail" in ask(old, "INFO"), "the old primary to notice")
            wait_until(lambda: replica.client.incr("probe"), "the failover")
            wait_until(
                lambda: all(ask(node, "SLOTS")[0][2][1] == replica.port for node in nodes[1:]),
                "gossip",
            )
            return first, await scripts.run(COUNT, ["n"])

        assert on_store(url_of(old), count_across_the_cut, timeout=30) == (1, 2)


def watched_pair(stack, folder):
    """A primary, its replica, their Sentinel, and its URL."""

    def start(kind, name, *options):
        return kind(folder / name, *options, binary=real_redis(), password="pw")

    secured = "--requirepass", "pw", "--masterauth", "pw"
    old = stack.enter_context(start(Store, "old", *secured))
    new = stack.enter_context(start(Store, "new", *secured, "--replicaof", "127.0.0.1", old.port))
    # For up to a second after its link is up, a new replica is not yet sent any writes.
    wait_until(lambda: old.client.incr("probe") and old.client.wait(1, 100), "the replica")
    watcher = start(Sentinel, "watcher", "--requirepass", "pw").watching(old.port, "pw")
    stack.enter_context(watcher)
    wait_until(lambda: watcher.client.sentinel_slaves("main")[0:1], "its discovery")
    url = f"redis+sentinel://:pw@127.0.0.1:{watcher.port}/main?sentinel_password=pw"
    return old, new, watcher, url


def test_a_write_that_a_deposed_primary_confirms_is_not_acknowledged(tmp_path):
    with ExitStack() as stack:
        old, new, watcher, url = watched_pair(stack, tmp_path)
        with watcher.paused():  # a stall, after which it must still act
            time.sleep(2.2)

        async def hold_a_write_through_a_failover(scripts):
            await scripts.run(COUNT, ["n"])
            old.client.client_pause(60_000, all=False)
            held = asyncio.create_task(scripts.attempt(COUNT, ["n"]))
            await asyncio.sleep(0.05)
            wait_until(lambda: watcher.client.sentinel_failover("main"), "the order", 20)
            while True:
                if (await scripts.topology.primary("n")).get_connection_kwargs()[
                    "port"
                ] == new.port:
                    break
                await asyncio.sleep(0.02)
            old.client.client_unpause()
            return await held

        # It speaks version 2 of the protocol, whatever the URL says.
        reply = on_store(f"{url}&protocol=3", hold_a_write_through_a_failover, timeout=60)
        assert new.client.get("n") == b"1"
        assert isinstance(reply, DeposedError), "the old primary's write was acknowledged"


@pytest.mark.parametrize("listening", [True, False], ids=["listening", "polling"])
def test_a_planned_failover_loses_no_acknowledged_write(tmp_path, listening):
    with ExitStack() as stack:
        old, new, watcher, url = watched_pair(stack, tmp_path)
        if not listening:
            watcher.client.execute_command("ACL", "SETUSER", "default", "-subscribe")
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
