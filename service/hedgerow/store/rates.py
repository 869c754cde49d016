"""Each tenant's request rate, counted across all workers without a round trip for each request.

A worker counts locally and adds its count to the store in blocks, in the background. So a second
can admit more than the limit, by about a block for each worker.
"""

import asyncio
import time
from contextlib import suppress
from dataclasses import dataclass

from hedgerow.config import flag
from hedgerow.errors import RefusalError, TooManyError
from hedgerow.store.connections.scripts import Script, Scripts
from hedgerow.store.formats.keys import Keys

BLOCKS = 20  # in a second's allowance

_ADD = Script("""
redis.call('EXPIRE', KEYS[1], 2)  -- so that a store without it is left with no key
local total = redis.call('INCRBY', KEYS[1], ARGV[1])
redis.call('EXPIRE', KEYS[1], 2)
return total
""")


@dataclass(slots=True)
class _Second:
    number: int
    mine: int = 0
    shared: int = 0  # how many of mine the store has been told of
    others: int = 0


class Rates:
    def __init__(self, scripts: Scripts, keys: Keys, limit: int) -> None:
        self._scripts, self._keys, self._limit = scripts, keys, limit
        self._seconds: dict[str, _Second] = {}
        self._tasks: set[asyncio.Task[None]] = set()

    def spend(self, tenant: str) -> None:
        """Count a request, or refuse it if this second's allowance is used up."""
        second = self._second(tenant)
        if second.mine + second.others >= self._limit:
            raise TooManyError(
                f"over {self._limit:,} requests a second ({flag('max_request_rate')}); slow down"
            )
        self.count(tenant, 1)

    def _second(self, tenant: str) -> _Second:
        number, last = int(time.time()), self._seconds.get(tenant)
        if last is None or last.number != number:
            # A bulk request may overdraw one second, and the next ones pay it back.
            owed = max(0, last.mine - self._limit * max(1, number - last.number)) if last else 0
            last = self._seconds[tenant] = _Second(number, owed)
        return last

    def count(self, tenant: str, requests: int) -> None:
        second = self._second(tenant)
        second.mine += requests
        if (second.mine - second.shared) * BLOCKS >= self._limit:
            task = asyncio.create_task(self._share(tenant, second, second.shared, second.mine))
            second.shared = second.mine
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)

    async def _share(self, tenant: str, second: _Second, told: int, mine: int) -> None:
        with suppress(RefusalError):  # without the store, the local count still holds
            total = await self._scripts.run(
                _ADD, [self._keys.rate(tenant, second.number)], mine - told
            )
            second.others = max(second.others, total - mine)
