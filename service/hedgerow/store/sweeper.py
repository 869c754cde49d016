"""Removing lapsed receipts from sessions that nobody writes to.

A time to live would do it for nothing, but keys that have one are the first that a managed store
evicts, and a repeat would then be counted again. Receipts stop counting when they lapse, so this
only frees memory, and can take its time.
"""

import asyncio
import os
import time
from typing import Any

from redis.asyncio import Redis

from hedgerow.store.connections.scripts import Script
from hedgerow.store.formats.keys import Keys, owner

FEW_KEYS, MANY_KEYS = 200, 5000  # a step, the latter after one that found something to remove
SESSIONS_AT_ONCE, RECEIPTS_AT_ONCE = 64, 500
MOST_SECONDS = 0.25  # of a step, on sessions that have more than a page to remove
GRACE_SECONDS = 2  # or a worker whose clock is behind would take them for lost

_SWEEP = Script("""
local receipts, ages, order = unpack(KEYS)
for _, key in ipairs({receipts, ages}) do  -- older formats gave them a time to live
  if redis.call('TTL', key) >= 0 then redis.pcall('PERSIST', key) end
end
local lapsed = redis.call('ZRANGEBYSCORE', ages, '-inf', ARGV[1], 'LIMIT', 0, ARGV[2])
if #lapsed == 0 then return 0 end
redis.call('HDEL', receipts, unpack(lapsed))
redis.call('ZREM', order, unpack(lapsed))
redis.call('ZREM', ages, unpack(lapsed))
return #lapsed
""")


class Sweeper:
    def __init__(self, keys: Keys, timeout: float) -> None:
        self._keys, self._timeout = keys, timeout
        self._next: dict[Redis, tuple[int, int]] = {}  # each primary's cursor, and count of keys

    async def step(self, node: Redis) -> None:
        """Look at a primary's next keys, and start again after its last."""
        async with asyncio.timeout(self._timeout):
            cursor, count = self._next.get(node, (0, FEW_KEYS))
            cursor, found = await node.scan(cursor, self._keys.all_ages, count)
        self._next[node] = cursor, FEW_KEYS
        unfinished, end = list(map(os.fsdecode, found)), time.monotonic() + MOST_SECONDS
        while unfinished:
            some, unfinished = unfinished[:SESSIONS_AT_ONCE], unfinished[SESSIONS_AT_ONCE:]
            replies = await self._sweep(node, some)
            if any(isinstance(removed, int) and removed for removed in replies):
                self._next[node] = cursor, MANY_KEYS
            if time.monotonic() < end:
                counts = zip(some, replies, strict=True)
                unfinished += [key for key, removed in counts if removed == RECEIPTS_AT_ONCE]

    async def _sweep(self, node: Any, found: list[str]) -> list[Any]:
        """On a connection of its own, so that no request waits behind it."""
        pipeline, before = node.pipeline(transaction=False), time.time() - GRACE_SECONDS
        for k, key in enumerate(found):
            keys = self._keys.session(*owner(key))
            script = ("EVALSHA", _SWEEP.sha) if k else ("EVAL", _SWEEP.source)
            own = keys.receipts, keys.ages, keys.order
            pipeline.execute_command(*script, len(own), *own, before, RECEIPTS_AT_ONCE)
        async with asyncio.timeout(self._timeout):
            replies: list[Any] = await pipeline.execute(raise_on_error=False)
        return replies
