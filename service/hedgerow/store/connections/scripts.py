"""Running scripts. Those that are waiting at the same time share a round trip, and so an fsync.

redis-py's pipelines belong to one caller, so they could not be shared by requests as they come.
"""

import asyncio
import hashlib
import logging
from collections.abc import Callable, Sequence
from typing import Any

import hiredis
from redis.asyncio import Redis
from redis.exceptions import (
    ClusterDownError,
    MovedError,
    NoScriptError,
    ReadOnlyError,
    RedisError,
    ResponseError,
)

from hedgerow import metrics
from hedgerow.config import StoreConfig
from hedgerow.errors import RefusalError, UnavailableError
from hedgerow.store.connections import topology
from hedgerow.store.connections.errors import DeposedError, TooFewReplicasError, cause, diagnose
from hedgerow.store.connections.nodes import Topology
from hedgerow.store.formats import checksum

log = logging.getLogger(__name__)

Command = tuple[Any, ...]
Then = Callable[[Any], None]  # takes a reply or an error, and must not raise

CROWD = 24  # calls
ATTEMPTS = 4  # only for calls that the store has said it did not run

_NOT_RUN = NoScriptError, MovedError, ClusterDownError


class Script:
    def __init__(self, source: str) -> None:
        self.source = source
        self.sha = hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest()


class _Lane:
    """The calls bound for one primary. One pipeline is in flight while the next fills."""

    def __init__(self, client: Redis, config: StoreConfig, nodes: Topology) -> None:
        self._client, self._config, self._nodes = client, config, nodes
        self._waiting: list[tuple[Command, Then]] = []
        self._sender: asyncio.Task[None] | None = None

    def send(self, *command: Any) -> "asyncio.Future[Any]":
        """The reply, or the error, comes as the future's result."""
        reply: asyncio.Future[Any] = asyncio.get_running_loop().create_future()
        self.post(command, lambda value: None if reply.done() else reply.set_result(value))
        return reply

    def post(self, command: Command, then: Then) -> None:
        self._waiting.append((command, then))
        if self._sender is None or self._sender.done():
            self._sender = asyncio.create_task(self._send_all())

    async def _send_all(self) -> None:
        while self._waiting:
            # Half of a crowd at a time keeps both the store and this process busy.
            size = max(CROWD, len(self._waiting) // 2)
            calls, self._waiting = self._waiting[:size], self._waiting[size:]
            try:
                async with asyncio.timeout(self._config.timeout):
                    replies = await self._round_trip([command for command, _ in calls])
            except Exception as error:
                # Those behind would only wait as long again, to fail in the same way.
                calls, self._waiting = calls + self._waiting, []
                replies = [error] * len(calls)
            for (_, then), reply in zip(calls, replies, strict=True):
                then(reply)

    async def _round_trip(self, commands: list[Command]) -> list[Any]:
        if wanted := self._config.min_replicas:
            commands.append(("WAIT", wanted, max(1, int(self._config.timeout * 500))))
        metrics.ROUND_TRIPS.inc()
        replies = await _exchange(self._client, commands)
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


async def _exchange(client: Redis, commands: list[Command]) -> list[Any]:
    """A pipeline, without redis-py's encoding of each argument in Python."""
    pool: Any = client.connection_pool
    connection, replies = await pool.get_connection(), []
    try:
        await connection.send_packed_command(b"".join(map(hiredis.pack_command, commands)))
        for _ in commands:
            try:
                replies.append(await connection.read_response())
            except ResponseError as error:
                replies.append(error)
    finally:
        # The next pipeline must not read this one's replies. And if this server has become a
        # replica, its host name may lead to the new primary by now.
        if len(replies) < len(commands) or ReadOnlyError in map(type, replies):
            await connection.disconnect(nowait=True)
        await pool.release(connection)
    return replies


class Scripts:
    def __init__(self, config: StoreConfig) -> None:
        self.config, self.topology = config, topology.connect(config.url, config.timeout)
        self._lanes: dict[Redis, _Lane] = {}
        self._last_failure = ""
        self._tasks: set[asyncio.Task[Any]] = set()

    async def run(self, script: Script, keys: Sequence[str], *arguments: Any) -> Any:
        """The script's reply. Any failure is a refusal that names its cause."""
        reply = await self.attempt(script, keys, *arguments)
        if isinstance(reply, Exception):
            raise self.refusal(reply)
        self._last_failure = ""
        return reply

    def post(self, script: Script, keys: Sequence[str], argument: bytes, then: Then) -> None:
        """`run`, with no task unless a first try is not enough. A refusal comes as a value."""

        def answered(reply: Any) -> None:
            if not isinstance(reply, Exception):
                self._last_failure = ""
                then(reply)
            elif isinstance(reply, _NOT_RUN):
                self._run_in_task(script, keys, argument, then)
            else:
                then(self.refusal(reply))

        if (client := self.topology.known_primary(keys[0])) is None:
            self._run_in_task(script, keys, argument, then)
        else:
            self._lane(client).post(("EVALSHA", script.sha, len(keys), *keys, argument), answered)

    def _run_in_task(
        self, script: Script, keys: Sequence[str], argument: bytes, then: Then
    ) -> None:
        def ended(task: asyncio.Task[Any]) -> None:
            self._tasks.discard(task)
            if not task.cancelled():
                then(task.exception() or task.result())

        self._tasks.add(task := asyncio.create_task(self.run(script, keys, argument)))
        task.add_done_callback(ended)

    def refusal(self, error: Exception) -> RefusalError:
        if isinstance(error, ResponseError) and "WRONGTYPE" in cause(error):
            return checksum.damaged("one of its keys has the wrong type")
        return UnavailableError(
            f"{self.failed(error)}. It did not confirm this request, "
            "so it may or may not have been applied; repeat it with the same id"
        )

    async def attempt(self, script: Script, keys: Sequence[str], *arguments: Any) -> Any:
        """The script's reply, or else the error, as a value."""
        call, reply = ("EVALSHA", script.sha), None
        for _ in range(ATTEMPTS):
            command = *call, len(keys), *keys, *arguments
            if (client := self.topology.known_primary(keys[0])) is not None:
                reply = await self._lane(client).send(*command)
            else:
                reply = await self._find_and_send(keys[0], command)
            if isinstance(reply, NoScriptError):
                call = "EVAL", script.source
            elif isinstance(reply, MovedError):
                self.topology.doubt()
            elif isinstance(reply, ClusterDownError):
                self.topology.doubt(cut_off=client or self.topology.known_primary(keys[0]))
            else:
                break
        return reply

    async def _find_and_send(self, key: str, command: Command) -> Any:
        """The search for the primary counts against the call's own time."""
        try:
            async with asyncio.timeout(self.config.timeout):
                return await self._lane(await self.topology.primary(key)).send(*command)
        except (RedisError, OSError) as error:
            return error

    def _lane(self, client: Redis) -> _Lane:
        if (lane := self._lanes.get(client)) is None:
            lane = self._lanes[client] = _Lane(client, self.config, self.topology)
        return lane

    def failed(self, error: Exception) -> str:
        """Count and log a failure. Returns what to tell the caller of it."""
        self.topology.doubt()
        metrics.STORE_FAILURES.inc()
        diagnosis = diagnose(error, self.config)
        if cause(error) != self._last_failure:
            self._last_failure = cause(error)
            log.error("%s (%s)", diagnosis, self._last_failure)
        return diagnosis
