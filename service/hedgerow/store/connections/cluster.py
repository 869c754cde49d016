"""A Cluster: a plain client for each primary, as WAIT must follow its writes on one connection."""

import asyncio
from bisect import bisect_right
from functools import cache
from itertools import count
from typing import Any, cast

from redis.asyncio import Redis
from redis.crc import REDIS_CLUSTER_HASH_SLOTS, key_slot
from redis.exceptions import ClusterDownError, RedisError

from hedgerow.store.connections.nodes import Address, Topology, cancel_all

HEAD_START = 0.25  # seconds that one node has to answer, before the next is asked as well


class Cluster(Topology):
    mixes_slots = False

    def __init__(self, seeds: list[Address], options: dict[str, Any], timeout: float) -> None:
        super().__init__(options, timeout)
        self._ranges: list[tuple[int, int]] = []  # the first and last slots
        self._firsts: list[int] = []
        self._owners: list[Address] = []
        self._doubtful = True
        self._search: asyncio.Task[Exception | None] | None = None
        for seed in seeds:
            self._node(seed)

    def known_primary(self, key: str) -> Redis | None:
        return None if self._doubtful else self._owner(key)

    def _owner(self, key: str) -> Redis:
        return self._nodes[self._owners[bisect_right(self._firsts, key_slot(key.encode())) - 1]]

    async def primary(self, key: str) -> Redis:
        if self._doubtful:
            await self._refresh()
        return self._owner(key)

    async def primaries(self) -> list[Redis]:
        """A new node holds keys before it owns a slot, and at first only their source knows it."""
        async with asyncio.timeout(self.timeout):
            await self._refresh()
            self.check_coverage()
            found = dict.fromkeys(self._owners)
            for view in await asyncio.gather(*map(self._live_primaries, found)):
                found |= dict.fromkeys(view)
        return [self._node(address) for address in found]

    async def _live_primaries(self, asked: Address) -> list[Address]:
        shards = map(_fields, await self._ask(asked, "SHARDS"))
        nodes = (_fields(node) for shard in shards for node in shard[b"nodes"])
        port = b"tls-port" if self._options.get("ssl") else b"port"
        return [
            (_host(node[b"endpoint"], asked), node.get(port) or node[b"port"])
            for node in nodes
            if node[b"role"] == b"master" and not node[b"health"].startswith(b"fail")
        ]

    async def hash_tags(self) -> list[str]:
        await self._refresh()
        return [
            _tag_in(*span) for span in dict(zip(self._owners, self._ranges, strict=True)).values()
        ]

    def check_coverage(self) -> None:
        served = sum(last - first + 1 for first, last in self._ranges)
        if served < REDIS_CLUSTER_HASH_SLOTS:
            raise ClusterDownError(f"{REDIS_CLUSTER_HASH_SLOTS - served:,} slots have no primary")

    def doubt(self, cut_off: Redis | None = None) -> None:
        """A node that is cut off keeps the map from before its failover, so it is asked last."""
        self._doubtful = True
        self._nodes = dict(sorted(self._nodes.items(), key=lambda one: one[1] is cut_off))

    async def _refresh(self) -> None:
        """Everyone who needs the map meanwhile shares one search, and its failure."""
        if self._search is None or self._search.done():
            self._search = asyncio.create_task(self._find_slots())
        if failure := await asyncio.shield(self._search):
            raise failure

    async def _find_slots(self) -> Exception | None:
        """Take the first answer. A slow node is not given up on, as all may be far away."""
        failure: Exception | None = None
        unasked, asking = list(self._nodes), set[asyncio.Task[None]]()
        head_start = min(HEAD_START, self.timeout / 2 / len(unasked))
        try:
            async with asyncio.timeout(self.timeout):
                while unasked or asking:
                    if unasked:
                        asking.add(asyncio.create_task(self._learn_from(unasked.pop(0))))
                    done, _ = await asyncio.wait(
                        asking, timeout=head_start, return_when=asyncio.FIRST_COMPLETED
                    )
                    for task in done:
                        asking.remove(task)
                        try:
                            return task.result()
                        except (RedisError, OSError) as error:
                            failure = error
        except TimeoutError as error:
            return error
        finally:
            await cancel_all(asking)
        return failure

    async def _learn_from(self, asked: Address) -> None:
        ranges = sorted(await self._ask(asked, "SLOTS"))
        if not ranges:
            raise ClusterDownError("no node knows of any slot")
        self._ranges, self._owners, self._doubtful = [], [], False
        for first, last, *servers in ranges:
            addresses = [(_host(host, asked), port) for host, port, *_ in servers]
            for address in addresses:
                self._node(address)
            self._ranges.append((first, last))
            self._owners.append(addresses[0])
        self._firsts = [first for first, _ in self._ranges]
        self._nodes = {asked: self._nodes[asked]} | self._nodes  # ask it first next time

    async def _ask(self, address: Address, question: str) -> Any:
        return await cast("Any", self._node(address)).execute_command("CLUSTER", question)

    async def close(self) -> None:
        await cancel_all([self._search] if self._search else [])
        await super().close()


def _host(announced: bytes | None, asked: Address) -> str:
    return (announced or b"").decode() or asked[0]


def _fields(flat: list[Any]) -> dict[bytes, Any]:
    return dict(zip(flat[::2], flat[1::2], strict=True))


@cache
def _tag_in(first: int, last: int) -> str:
    return next(str(n) for n in count() if first <= key_slot(b"%d" % n) <= last)
