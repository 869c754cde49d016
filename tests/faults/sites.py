"""Deployments on loopback. Each yields its services' URLs and the faults that it can suffer."""

import os
import signal
import socket
import sys
import time
import uuid
from contextlib import ExitStack, contextmanager, suppress

import redis

from hedgerow_client import Client
from tests.faults.cluster import PASSWORD, SECURED, Cluster, in_step
from tests.faults.shop import Shop
from tests.support.api import RANKER, WIN
from tests.support.proxy import LossyProxy
from tests.support.servers import Sentinel, Service, Store, real_redis, wait_until


def services(stack, folder, url, *flags):
    flags = "--redis-url", url, "--log-level", "warning", *flags
    return [stack.enter_context(Service(folder / f"service-{k}", *flags)).url for k in range(2)]


@contextmanager
def embedded(folder):
    with Service(folder, "--workers", 2) as service:

        def kill_a_worker():
            wait_until(lambda: len(service.worker_ids()) >= 2, "both workers")
            before = service.worker_ids()
            os.kill(before[-1], signal.SIGKILL)
            wait_until(lambda: len(service.worker_ids()) > len(before), "a new worker")

        def kill_the_embedded_store():
            os.kill(service.store().info()["process_id"], signal.SIGKILL)

        def kill_the_whole_service():
            service.kill()
            wait_until(lambda: not answers(service), "the workers to follow")
            service.start()

        def fill_the_disk():
            with service.disk_full():
                wait_until(lambda: "disk" in service.http.get("/readyz").text, "the cause")
                time.sleep(0.5)

        faults = [kill_a_worker, kill_the_embedded_store, kill_the_whole_service]
        yield [service.url], faults + [fill_the_disk] * (sys.platform == "linux")


def answers(service):
    try:
        socket.create_connection(("127.0.0.1", service.port)).close()
    except ConnectionError:
        return False
    return True


@contextmanager
def single(folder):
    with ExitStack() as stack:
        store = stack.enter_context(Store(folder / "store"))
        proxy = stack.enter_context(LossyProxy(store.port))

        def kill_the_store():
            store.kill()
            time.sleep(0.3)
            store.start()

        def drop_replies():
            proxy.lose_after, proxy.to_lose = b"EVAL", 5
            wait_until(lambda: proxy.to_lose <= 0, "the replies to be lost")

        def fill_the_memory():
            store.client.config_set("maxmemory", store.client.info()["used_memory"] + (4 << 20))
            with suppress(redis.OutOfMemoryError):
                while store.client.rpush("ballast", bytes(1 << 20)):
                    pass
            # Keep it full, although buffers come and go.
            store.client.config_set("maxmemory", store.client.info()["used_memory"] // 2)
            time.sleep(0.5)
            store.client.delete("ballast")
            store.client.config_set("maxmemory", 0)

        urls = services(stack, folder, f"redis://127.0.0.1:{proxy.port}")
        yield urls, [kill_the_store, drop_replies, fill_the_memory]


@contextmanager
def hosted(folder):
    """Callers under gunicorn, and a managed Redis that a neighbour uses as a cache."""
    with ExitStack() as stack:
        policy = "--maxmemory-policy", "volatile-lru"
        store = stack.enter_context(Store(folder / "store", *policy, binary=real_redis()))
        proxy = stack.enter_context(LossyProxy(store.port))
        urls = services(stack, folder, f"redis://127.0.0.1:{proxy.port}")
        client = stack.enter_context(Client(urls[0], retry_for=180))
        session, batches = client.create_session("site-repeats", **RANKER), []

        def evict_and_repeat():
            batches.append(session.play([WIN] * 40, batch_id=len(batches)))
            time.sleep(1.1)  # Redis tells the ages of keys in seconds
            store.client.config_set("maxmemory", store.client.info()["used_memory"] + (2 << 20))
            proxy.lose_after, proxy.to_lose = b"EVAL", 5
            goal = store.client.info()["evicted_keys"] + 2000
            while store.client.info()["evicted_keys"] < goal:
                with suppress(redis.OutOfMemoryError), store.client.pipeline(False) as writes:
                    for _ in range(100):
                        writes.set(f"neighbour:{uuid.uuid4()}", bytes(4000), ex=3600)
                    writes.execute()
                if not store.client.keys("neighbour:*"):  # the sessions have filled it
                    used = store.client.info()["used_memory"]
                    store.client.config_set("maxmemory", used + (2 << 20))
            store.client.config_set("maxmemory", 0)
            wait_until(lambda: proxy.to_lose <= 0, "the replies to be lost")
            assert [session.play([WIN] * 40, batch_id=k) for k in range(len(batches))] == batches
            assert session.status().rounds == 40 * len(batches)

        with Shop(folder / "shop", urls[1]) as shop:
            yield urls, [shop.reload_gunicorn, shop.restart_gunicorn, evict_and_repeat]
        print("gunicorn's workers: {:,} draws and {:,} single decisions".format(*shop.audit()))


@contextmanager
def sentinel(folder, planned=False):
    with ExitStack() as stack:

        def node(name, *options):
            return stack.enter_context(Store(folder / name, *SECURED, *options, password=PASSWORD))

        nodes = [node("a")]
        nodes += [node(name, "--replicaof", "127.0.0.1", nodes[0].port) for name in "bc"]
        wait_until(lambda: in_step(nodes[0], 2), "the replicas")
        watchers = [
            stack.enter_context(Sentinel(folder / f"watcher-{k}").watching(nodes[0].port, PASSWORD))
            for k in range(3)
        ]

        def views():
            return [watcher.client.sentinel_master("main") for watcher in watchers]

        def primary():
            return next(node for node in nodes if node.port == views()[0]["port"])

        def settle():
            wait_until(
                lambda: all(
                    view["num-other-sentinels"] == view["num-slaves"] == 2 for view in views()
                ),
                "the sentinels",
            )
            wait_until(lambda: in_step(primary(), 2), "the replicas")

        def fail_over_on_order():
            settle()
            old = primary()
            wait_until(lambda: watchers[old.port % 3].client.sentinel_failover("main"), "the order")
            wait_until(lambda: all(view["port"] != old.port for view in views()), "the failover")

        def kill_the_sentinel_primary():
            settle()
            (old := primary()).kill()
            wait_until(lambda: all(view["port"] != old.port for view in views()), "the failover")
            old.command += ["--replicaof", "127.0.0.1", str(primary().port)]
            old.start()

        hosts = ",".join(f"127.0.0.1:{watcher.port}" for watcher in watchers)
        url = f"redis+sentinel://:{PASSWORD}@{hosts}/main"
        if planned:
            yield services(stack, folder, url), [fail_over_on_order]
        else:
            yield services(stack, folder, url, "--min-replicas", 1), [kill_the_sentinel_primary]


def planned(folder):
    """Sentinel without --min-replicas, so that only following it in time keeps the writes."""
    return sentinel(folder, planned=True)


@contextmanager
def cluster(folder):
    with ExitStack() as stack:
        shards = Cluster(stack, folder)
        urls = services(stack, folder, shards.url, "--min-replicas", 1)
        yield (
            urls,
            [shards.move_a_slot, shards.reshard_during_a_backup, shards.kill_a_cluster_primary],
        )


SITES = {site.__name__: site for site in (embedded, single, hosted, sentinel, planned, cluster)}
