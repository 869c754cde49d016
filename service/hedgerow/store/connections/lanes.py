"""The commands bound for one primary. Those that wait together share a round trip, and an fsync.

redis-py's pipelines belong to one caller, so they could not be shared by requests as they come.
"""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import hiredis
from redis.asyncio import Redis
from redis.exceptions import ConnectionError as LinkError
from redis.exceptions import NoScriptError, ReadOnlyError, ResponseError

from hedgerow import metrics
from hedgerow.config import StoreConfig
from hedgerow.store.connections.errors import DeposedError, TooFewReplicasError
from hedgerow.store.connections.nodes import Topology

Command = tuple[Any, ...]
Then = Callable[[Any], None]  # takes a reply or an error, and must not raise

IN_FLIGHT = 2  # round trips, so that the store has more to do while this process reads a reply


class Lane:
    def __init__(self, client: Redis, config: StoreConfig, nodes: Topology) -> None:
        self._client, self._config, self._nodes = client, config, nodes
        self._waiting: list[tuple[Command, Then]] = []
        self._senders: set[asyncio.Task[None]] = set()
        self._spare: list[Any] = []  # connections, which cost much to take from the pool each time

    def send(self, *command: Any) -> "asyncio.Future[Any]":
        """The reply, or the error, comes as the future's result."""
        reply: asyncio.Future[Any] = asyncio.get_running_loop().create_future()
        self.post(command, lambda value: None if reply.done() else reply.set_result(value))
        return reply

    def post(self, command: Command, then: Then) -> None:
        if len(self._senders) < (1 if self._waiting else IN_FLIGHT):
            self._senders.add(asyncio.create_task(self._send_all()))
        self._waiting.append((command, then))

    async def _send_all(self) -> None:
        try:
            while self._waiting:
                calls, self._waiting = self._waiting, []
                try:
                    async with asyncio.timeout(self._config.timeout):
                        replies = await self._round_trip([command for command, _ in calls])
                except Exception as error:
                    # Those behind would only wait as long again, to fail in the same way.
                    calls, self._waiting = calls + self._waiting, []
                    replies = [error] * len(calls)
                for (_, then), reply in zip(calls, replies, strict=True):
                    then(reply)
        finally:
            self._senders.discard(asyncio.current_task())

    async def _round_trip(self, commands: list[Command]) -> list[Any]:
        if wanted := self._config.min_replicas:
            commands.append(("WAIT", wanted, max(1, int(self._config.timeout * 500))))
        metrics.ROUND_TRIPS.inc()
        replies = await self._exchange(commands)
        if self._nodes.deposed(self._client):
            raise DeposedError
        if wanted and not (isinstance(copies := replies.pop(), int) and copies >= wanted):
            shortfall = TooFewReplicasError(f"{copies} of {wanted} replicas confirmed the write")
            failure = copies if isinstance(copies, Exception) else shortfall
            # Sending a script that the store lacked would only wait for the replicas again.
            return [
                one if isinstance(one, Exception) and type(one) is not NoScriptError else failure
                for one in replies
            ]
        return replies

    async def _exchange(self, commands: list[Command]) -> list[Any]:
        """A pipeline, without redis-py's encoding of each argument in Python."""
        pool: Any = self._client.connection_pool
        connection, replies = self._spare.pop() if self._spare else await pool.get_connection(), []
        try:
            if not await _is_clear(connection):
                await connection.disconnect(nowait=True)  # and sending connects again
            await connection.send_packed_command(b"".join(map(hiredis.pack_command, commands)))
            for _ in commands:
                try:
                    replies.append(await connection.read_response())
                except ResponseError as error:
                    replies.append(error)
        finally:
            # The next pipeline must not read this one's replies. And if this server has become a
            # replica, its host name may lead to the new primary by now.
            if len(replies) < len(commands) or any(map(_is_from_replica, replies)):
                await connection.disconnect(nowait=True)
            self._spare.append(connection)
        return replies


async def _is_clear(connection: Any) -> bool:
    """Whether the store has neither closed an idle connection nor sent anything on it."""
    with suppress(LinkError):
        return connection.is_connected and not await connection.can_read()
    return False


def _is_from_replica(reply: Any) -> bool:
    return ReadOnlyError in map(type, reply if type(reply) is list else (reply,))
