"""What every shape of store offers, and the simplest shape."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from redis.asyncio import Redis

Address = tuple[str, int]


class Topology(ABC):
    """No method waits for longer than `timeout`. They fail with a RedisError or an OSError."""

    mixes_slots = True  # whether one script may take the keys of several sessions

    def __init__(self, options: dict[str, Any], timeout: float) -> None:
        self._options, self.timeout = options, timeout
        self._nodes: dict[Address, Redis] = {}

    def _node(self, address: Address) -> Redis:
        if address not in self._nodes:
            self._nodes[address] = Redis(host=address[0], port=address[1], **self._options)
        return self._nodes[address]

    @abstractmethod
    def known_primary(self, key: str) -> Redis | None:
        """The key's primary, unless it must first be looked for."""

    @abstractmethod
    async def primary(self, key: str) -> Redis: ...

    async def primaries(self) -> list[Redis]:
        """Every primary that may hold keys, as of now."""
        return [await self.primary("")]

    async def hash_tags(self) -> list[str]:
        """A hash tag on each primary that takes writes."""
        return ["0"]

    def check_coverage(self) -> None:  # noqa: B027
        """Fail if some keys have no primary."""

    def deposed(self, node: Redis) -> bool:
        """Whether writes that the node confirms may yet be thrown away by a failover."""
        return False

    def doubt(self, cut_off: Redis | None = None) -> None:  # noqa: B027
        """Note that a primary may have moved, and any node that says it has lost the others."""

    def clients(self) -> list[Redis]:
        """All that it has made so far."""
        return list(self._nodes.values())

    async def close(self) -> None:
        await close_all(self.clients(), self.timeout)


class OneServer(Topology):
    def __init__(self, client: Redis, timeout: float) -> None:
        super().__init__({}, timeout)
        self._client = client

    def known_primary(self, key: str) -> Redis:
        return self._client

    async def primary(self, key: str) -> Redis:
        return self._client

    async def hash_tags(self) -> list[str]:
        return ["0", "1", "3"]  # one in each third of the slots, in case this is a Cluster's node

    def clients(self) -> list[Redis]:
        return [self._client]


async def close_all(clients: Iterable[Redis], seconds: float) -> None:
    closing = (client.aclose(close_connection_pool=True) for client in clients)
    with suppress(TimeoutError):  # TLS waits for the other end to say goodbye
        await asyncio.wait_for(asyncio.gather(*closing, return_exceptions=True), seconds)


async def cancel_all(tasks: Iterable["asyncio.Task[Any]"]) -> None:
    ending = list(tasks)
    for task in ending:
        task.cancel()
    await asyncio.gather(*ending, return_exceptions=True)
