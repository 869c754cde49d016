"""Running scripts on the primary that holds their keys."""

import asyncio
import hashlib
import logging
from collections.abc import Sequence
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

from redis.asyncio import Redis
from redis.exceptions import (
    ClusterCrossSlotError,
    ClusterDownError,
    MovedError,
    NoPermissionError,
    NoScriptError,
    RedisError,
    ResponseError,
)

from hedgerow import metrics
from hedgerow.config import StoreConfig
from hedgerow.errors import RefusalError, UnavailableError
from hedgerow.store.connections import topology
from hedgerow.store.connections.errors import cause, diagnose
from hedgerow.store.connections.lanes import Command, Lane, Then
from hedgerow.store.formats import checksum

log = logging.getLogger(__name__)

ATTEMPTS = 4  # only for calls that the store has said it did not run

_NOT_RUN = NoScriptError, MovedError, ClusterDownError, ClusterCrossSlotError


class Script:
    """One that `takes_many` takes several calls' keys and arguments, and has a reply for each."""

    def __init__(self, source: str, takes_many: bool = False) -> None:
        self.source, self.takes_many = source, takes_many
        self.sha = hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest()


class Call(NamedTuple):
    keys: Sequence[str]
    argument: bytes
    then: Then


class Scripts:
    def __init__(self, config: StoreConfig) -> None:
        self.config, self.topology = config, topology.connect(config.url, config.timeout)
        self._lanes: dict[Redis, Lane] = {}
        self._last_failure = ""
        self._tasks: set[asyncio.Task[Any]] = set()

    async def run(self, script: Script, keys: Sequence[str], *arguments: Any) -> Any:
        """The script's reply. Any failure is a refusal that names its cause."""
        reply = await self.attempt(script, keys, *arguments)
        if isinstance(reply, Exception):
            raise self.refusal(reply)
        self._last_failure = ""
        return reply

    def post(self, script: Script, calls: list[Call]) -> None:
        """`run` for each call, in one run of the script if the store allows that.

        It takes no task unless a first try is not enough. A refusal comes as a value.
        """
        for joined in [calls] if self.topology.mixes_slots else ([call] for call in calls):
            keys, arguments, _ = zip(*joined, strict=True)
            if (client := self.topology.known_primary(keys[0][0])) is None:
                for call in joined:
                    self._run_alone(script, call)
            else:
                command = "EVALSHA", script.sha, sum(map(len, keys)), *chain(*keys), *arguments
                self._lane(client).post(command, partial(self._share_out, script, joined))

    def _share_out(self, script: Script, calls: list[Call], replies: Any) -> None:
        if isinstance(replies, Exception):
            if len(calls) > 1 and self._is_for_joining(replies):
                for call in calls:
                    self._run_alone(script, call)
                return
            replies = [replies] * len(calls)
        for call, reply in zip(calls, replies, strict=True):
            if not isinstance(reply, Exception):
                self._last_failure = ""
                call.then(reply)
            elif isinstance(reply, _NOT_RUN):
                self._run_alone(script, call)
            else:
                call.then(self.refusal(reply))

    def _is_for_joining(self, error: Exception) -> bool:
        """Whether the store refused to start on these keys together, and may take some alone."""
        if isinstance(error, ResponseError) and "same slot" in str(error):
            self.topology.mixes_slots = False  # it has several shards behind one address
            return True
        return isinstance(error, NoPermissionError)

    def _run_alone(self, script: Script, call: Call) -> None:
        def ended(task: asyncio.Task[Any]) -> None:
            self._tasks.discard(task)
            if not task.cancelled():
                call.then(task.exception() or task.result())

        self._tasks.add(task := asyncio.create_task(self.run(script, call.keys, call.argument)))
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
        return reply[0] if script.takes_many and isinstance(reply, list) else reply

    async def _find_and_send(self, key: str, command: Command) -> Any:
        """The search for the primary counts against the call's own time."""
        try:
            async with asyncio.timeout(self.config.timeout):
                return await self._lane(await self.topology.primary(key)).send(*command)
        except (RedisError, OSError) as error:
            return error

    def _lane(self, client: Redis) -> Lane:
        if (lane := self._lanes.get(client)) is None:
            lane = self._lanes[client] = Lane(client, self.config, self.topology)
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
