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

KEYS_AT_ONCE = 2000
SESSIONS_AT_ONCE = 64
MOST_SECONDS = 0.25  # of a step, on sessions that have more than a page to remove
GRACE_SECONDS = 2  # or a worker whose clock is behind would take them for lost

_SWEEP = Script("""
local receipts, ages, order = unpack(KEYS)
local PAGE = 1000
for _, key in ipairs({receipts, ages}) do  -- older formats gave them a time to live
  if redis.call('TTL', key) >= 0 then redis.pcall('PERSIST', key) end
end
local lapsed = redis.call('ZRANGEBYSCORE', ages, '-inf', ARGV[1], 'LIMIT', 0, PAGE)
if #lapsed == 0 then return 0 end
redis.call('HDEL', receipts, unpack(lapsed))
redis.call('ZREM', order, unpack(lapsed))
redis.call('ZREM', ages, unpack(lapsed))
return #lapsed == PAGE and 1 or 0
""")


class Sweeper:
    def __init__(self, keys: Keys, timeout: float) -> None:
        self._keys, self._timeout = keys, timeout
        self._cursors: dict[Redis, int] = {}

    async def step(self, node: Redis) -> None:
        """Look at a primary's next keys, and start again after its last."""
        async with asyncio.timeout(self._timeout):
            cursor = self._cursors.get(node, 0)
            self._cursors[node], found = await node.scan(cursor, self._keys.all_ages, KEYS_AT_ONCE)
        unfinished, end = list(map(os.fsdecode, found)), time.monotonic() + MOST_SECONDS
        while unfinished:
            some, unfinished = unfinished[:SESSIONS_AT_ONCE], unfinished[SESSIONS_AT_ONCE:]
            replies = await self._sweep(node, some)
            if time.monotonic() < end:
                unfinished += [key for key, more in zip(some, replies, strict=True) if more == 1]

    async def _sweep(self, node: Any, found: list[str]) -> list[Any]:
        """On a connection of its own, so that no request waits behind it."""
        pipeline, before = node.pipeline(transaction=False), time.time() - GRACE_SECONDS
        for k, key in enumerate(found):
            keys = self._keys.session(*owner(key))
            script = ("EVALSHA", _SWEEP.sha) if k else ("EVAL", _SWEEP.source)
            pipeline.execute_command(*script, 3, keys.receipts, keys.ages, keys.order, before)
        async with asyncio.timeout(self._timeout):
            replies: list[Any] = await pipeline.execute(raise_on_error=False)
        return replies
