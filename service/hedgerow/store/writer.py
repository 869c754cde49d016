"""One process's way to change sessions, with a cache of its copies.

Requests that arrive while a session's write is in flight are applied together and stored by the
next write. Each may be applied more than once, each time to a newer copy, and none is answered
until the store has confirmed the state that it saw.
"""

import asyncio
import time
from collections import defaultdict
from typing import Any

from cachetools import LRUCache

from hedgerow import metrics
from hedgerow.config import Limits
from hedgerow.ids import unique_id
from hedgerow.store import sync
from hedgerow.store.cached_session import LARGE, NO_VERSION, Copy, Size, message
from hedgerow.store.connections.scripts import Scripts
from hedgerow.store.formats.keys import Address, Keys
from hedgerow.store.queues import Queue, Queues, Request, busy
from hedgerow.store.transaction import Transaction

CACHE_BYTES = 192 << 20
COPY_BYTES = CACHE_BYTES // 4  # past this, a copy forgets its earliest open decisions
ATTEMPTS = 16
POLL_SECONDS = 0.001
TURN_MS = 250  # the least that other workers wait for this one, once it is its turn


class Writer(Queues):
    def __init__(self, scripts: Scripts, keys: Keys, limits: Limits) -> None:
        super().__init__()
        self._scripts, self._keys, self._limits = scripts, keys, limits
        self._cache: LRUCache[Address, Copy] = LRUCache(CACHE_BYTES, getsizeof=Copy.footprint)
        self._events: defaultdict[tuple[str, str], int] = defaultdict(int)
        self._terms = {
            "worker": unique_id(),
            "replicated": scripts.config.min_replicas > 0,
            "receipt_seconds": limits.receipt_seconds,
            "turn_ms": TURN_MS,
        }

    def known_size(self, address: Address) -> Size | None:
        copy = self._cache.get(address)
        return None if copy is None else copy.size

    def _start(self, address: Address, queue: Queue) -> None:
        """Most writes are light ones that their first attempt stores, and those need no task."""
        copy = self._cache.get(address)
        if copy is None or copy.size.core > LARGE or queue[0].heavy:
            return self._carry_on(address, queue)
        del self._cache[address]
        batch = queue.take()
        try:
            transaction, packed = self._apply(copy, batch, self._query(batch))
        except Exception as error:
            queue.fail(batch, error)
            return self._carry_on(address, queue)

        def conclude(reply: list[Any] | Exception | None) -> None:
            if isinstance(reply, Exception):
                queue.fail(batch, reply)
            elif reply is not None and self._is_stored(address, queue, transaction, reply):
                for request in batch:
                    request.finish(request.result)
            else:
                queue.extendleft(reversed(batch))
                queue.news = reply
            self._carry_on(address, queue)

        return self._scripts.post(sync.SCRIPT, self._keys.session(*address), packed, conclude)

    async def _serve(self, address: Address, queue: Queue, batch: list[Request]) -> None:
        """Apply a batch until the store accepts it."""
        keys, query = self._keys.session(*address), self._query(batch)
        heavy, news, queue.news = bool(batch) and batch[0].heavy, queue.news, None
        # Out of the cache while it is being changed, so that any failure discards it.
        copy = await _copy_in(news, heavy) if news else self._cache.pop(address, None)
        just_read = False
        for _ in range(ATTEMPTS):
            if copy is None:
                copy, just_read = await self._read(keys, query, queue.contended, heavy), True
            if heavy or copy.size.core > LARGE:
                began = time.monotonic()
                transaction, packed = await asyncio.to_thread(self._apply, copy, batch, {**query})
                query["turn_ms"] = max(query["turn_ms"], int(4000 * (time.monotonic() - began)))
            else:
                transaction, packed = self._apply(copy, batch, {**query})
            if just_read and not transaction.changed and not queue.contended:
                return self._keep(address, copy)
            reply = await self._scripts.run(sync.SCRIPT, [*keys, *transaction.staged], packed)
            if self._is_stored(address, queue, transaction, reply):
                return None
            copy, just_read = await _copy_in(reply, heavy), True
        raise busy()

    def _query(self, batch: list[Request]) -> sync.Call:
        """What stays the same over a batch's attempts."""
        ids = [request.record for request in batch if request.record]
        return {**self._terms, "now": time.time(), "ids": ids}

    def _is_stored(
        self, address: Address, queue: Queue, transaction: Transaction, reply: list[Any]
    ) -> bool:
        """Act on the store's verdict."""
        if reply[0] != sync.STORED:
            if transaction.changed:
                queue.contended = True
                metrics.STALE_WRITES.inc()
            return False
        self._count(transaction)
        queue.contended, queue.unfinished = bool(reply[1]), transaction.behind
        if not queue.contended:  # or the copy is about to be out of date
            self._keep(address, transaction.copy)
        return True

    async def _read(self, keys: list[str], query: sync.Call, in_turn: bool, heavy: bool) -> Copy:
        call = message(query | {"version": NO_VERSION, "queue": in_turn})
        deadline = time.monotonic() + self._scripts.config.timeout
        while time.monotonic() < deadline:
            reply = await self._scripts.run(sync.SCRIPT, keys, call)
            if (copy := await _copy_in(reply, heavy)) is not None:
                return copy
            await asyncio.sleep(POLL_SECONDS)
        raise busy()

    def _apply(
        self, copy: Copy, batch: list[Request], call: sync.Call
    ) -> tuple[Transaction, bytes]:
        sync.assume(call, copy)
        transaction = Transaction(copy, self._limits, call["now"])
        transaction.expire_overdue()
        if transaction.behind:
            call["behind"] = True
        for request in batch:
            request.run(transaction)
        if transaction.changed:
            sync.write(call, transaction)
        return transaction, message(call)

    def _count(self, transaction: Transaction) -> None:
        """A metric takes a lock, so the writes of one round trip are added to it together."""
        if not self._events:
            asyncio.get_running_loop().call_soon(self._publish)
        for event, count in transaction.events.items():
            self._events[transaction.session.settings.kind, event] += count

    def _publish(self) -> None:
        while self._events:
            labels, count = self._events.popitem()
            metrics.events(*labels).inc(count)

    def _keep(self, address: Address, copy: Copy) -> None:
        if copy.session is None:
            return
        copy.receipts.clear()  # they lapse without a new version
        while (footprint := copy.footprint()) > COPY_BYTES and copy.open:
            copy.open.popitem(last=False)
        if footprint <= CACHE_BYTES:
            self._cache[address] = copy


async def _copy_in(reply: list[Any], heavy: bool) -> Copy | None:
    if reply[0] != sync.STALE:
        return None
    return await asyncio.to_thread(sync.read_copy, reply) if heavy else sync.read_copy(reply)
