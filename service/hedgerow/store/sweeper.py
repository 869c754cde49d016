"""Removing lapsed receipts from sessions that nobody writes to.

A time to live would do it for nothing, but keys that have one are the first that a managed store
evicts, and a repeat would then be counted again. Receipts stop counting when they lapse, so this
only frees memory, and can take its time.
"""

import asyncio
import os
import time
from collections import defaultdict

from redis.asyncio import Redis

from hedgerow.store.connections.scripts import Scripts
from hedgerow.store.formats.keys import Keys, owner
from hedgerow.store.messages import pack, session_script

KEYS_AT_ONCE = 1000
SESSIONS_AT_ONCE, ROUNDS_AT_ONCE = 16, 50
GRACE_SECONDS = 2  # or a worker whose clock is behind would take them for lost

_SWEEP = session_script("""
for _, key in ipairs({receipts, ages}) do  -- as older formats left them
  if redis.call('TTL', key) >= 0 then redis.call('PERSIST', key) end
end
local lapsed = redis.call('ZRANGEBYSCORE', ages, '-inf', call.now, 'LIMIT', 0, PAGE)
if #lapsed == 0 then return 0 end
redis.call('HDEL', receipts, unpack(lapsed))
redis.call('ZREM', order, unpack(lapsed))
redis.call('ZREM', ages, unpack(lapsed))
return #lapsed == PAGE and 1 or 0
""")


class Sweeper:
    def __init__(self, scripts: Scripts, keys: Keys) -> None:
        self._scripts, self._keys = scripts, keys
        self._cursors: defaultdict[Redis, int] = defaultdict(int)

    async def step(self, node: Redis) -> None:
        """Look at a primary's next keys, and start again after its last."""
        async with asyncio.timeout(self._scripts.config.timeout):
            self._cursors[node], found = await node.scan(
                self._cursors[node], self._keys.all_ages, KEYS_AT_ONCE
            )
        for start in range(0, len(found), SESSIONS_AT_ONCE):
            await asyncio.gather(*map(self._sweep, found[start : start + SESSIONS_AT_ONCE]))

    async def _sweep(self, key: bytes | str) -> None:
        keys = self._keys.session(*owner(os.fsdecode(key)))
        message = pack({"now": time.time() - GRACE_SECONDS})
        for _ in range(ROUNDS_AT_ONCE):
            if await self._scripts.attempt(_SWEEP, keys, message) != 1:
                return
