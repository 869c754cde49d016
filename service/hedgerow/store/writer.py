"""One process's way to change sessions, with its cache of them.

Requests that arrive while a session's write is in flight are applied together and stored by the
next write. Each may be applied more than once, each time to a newer state, and none gets its
response until the store has confirmed the state that it saw.
"""

import asyncio
import time
from collections import defaultdict

from cachetools import LRUCache

from hedgerow import metrics
from hedgerow.config import Limits
from hedgerow.ids import unique_id
from hedgerow.store import sync
from hedgerow.store.cached_session import LARGE, CachedSession, Size
from hedgerow.store.connections.scripts import Scripts
from hedgerow.store.directory import Directory
from hedgerow.store.formats.keys import Address, Keys, SessionKeys
from hedgerow.store.messages import NO_VERSION, Found, Verdict, Write, pack
from hedgerow.store.queues import Queue, Queues, Request, busy
from hedgerow.store.transaction import Transaction

CACHE_BYTES = 192 << 20
SESSION_BYTES = CACHE_BYTES // 4  # past this, a cached session forgets its earliest open decisions
ATTEMPTS = 16
POLL_SECONDS = 0.001
TURN_MS = 250  # the least that other workers wait for this one, once it is its turn


class Writer(Queues):
    def __init__(self, scripts: Scripts, keys: Keys, limits: Limits, directory: Directory) -> None:
        super().__init__()
        self._scripts, self._keys, self._limits = scripts, keys, limits
        self._directory = directory
        self._cache = LRUCache[Address, CachedSession](CACHE_BYTES, CachedSession.footprint)
        self._events: defaultdict[tuple[str, str], int] = defaultdict(int)
        self._terms: Write = {"worker": unique_id(), "turn_ms": TURN_MS}
        if scripts.config.min_replicas:
            self._terms["replicated"] = True

    def known_size(self, address: Address) -> Size | None:
        cached = self._cache.get(address)
        return None if cached is None else cached.size

    async def _serve(self, address: Address, queue: Queue, batch: list[Request]) -> None:
        """Apply a batch until the store accepts it."""
        keys, query = self._keys.session(*address), self._terms.copy()
        query["now"], query["ids"] = time.time(), [id_ for one in batch for id_ in one.ids]
        heavy = bool(batch) and batch[0].heavy
        # Out of the cache while it is being changed, so that any failure discards it.
        cached, found = self._cache.pop(address, None), None
        for _ in range(ATTEMPTS):
            if cached is None:
                found = found or await self._read(keys, query, queue.contended)
                cached = await self._load(address, found, query["now"], heavy)
            if heavy or cached.size.core > LARGE:
                began = time.monotonic()
                transaction, write = await asyncio.to_thread(self._apply, cached, batch, query)
                query["turn_ms"] = max(query["turn_ms"], int(4000 * (time.monotonic() - began)))
            else:
                transaction, write = self._apply(cached, batch, query)
            if found and not transaction.changed and not queue.contended:
                return self._keep(address, cached)
            reply = await self._scripts.run(sync.SCRIPT, (*keys, *transaction.staged), write)
            if type(reply) is int and reply != Verdict.WAIT_FOR_TURN:
                self._count(transaction)
                queue.contended, queue.unfinished = reply != Verdict.STORED, transaction.behind
                # With others waiting, it is about to be out of date.
                return None if queue.contended else self._keep(address, cached)
            if transaction.changed:
                queue.contended = True
                metrics.STALE_WRITES.inc()
            cached, found = None, None if type(reply) is int else Found._make(reply)
        raise busy()

    async def _read(self, keys: SessionKeys, query: Write, in_turn: bool) -> Found:
        message = pack(query | {"version": NO_VERSION, "in_turn": in_turn})
        deadline = time.monotonic() + self._scripts.config.timeout
        while time.monotonic() < deadline:
            reply = await self._scripts.run(sync.SCRIPT, keys, message)
            if reply != Verdict.WAIT_FOR_TURN:
                return Found._make(reply)
            await asyncio.sleep(POLL_SECONDS)
        raise busy()

    async def _load(self, address: Address, found: Found, now: float, heavy: bool) -> CachedSession:
        cached = await asyncio.to_thread(sync.load, found) if heavy else sync.load(found)
        if cached.session is None:
            cached.absence = (await self._directory.explain_absence(*address)).detail
        elif cached.notice_lost_receipts(found, now):
            await self._directory.note_lost_receipts(*address)
        return cached

    def _apply(
        self, cached: CachedSession, batch: list[Request], query: Write
    ) -> tuple[Transaction, bytes]:
        write = query.copy()
        sync.assume(write, cached)
        transaction = Transaction(cached, self._limits, write["now"])
        if transaction.behind:
            write["behind"] = True
        for request in batch:
            request.run(transaction)
        if transaction.changed:
            sync.add_changes(write, transaction)
        return transaction, pack(write)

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

    def _keep(self, address: Address, cached: CachedSession) -> None:
        # A session's only open decision is always at hand, for a refusal to name.
        if cached.session is None or (not cached.open and cached.session.open_decisions == 1):
            return
        cached.receipts.clear()  # they lapse without a new version
        while cached.footprint() > SESSION_BYTES and len(cached.open) > 1:
            for decision_id in list(cached.open)[: len(cached.open) // 2]:
                cached.open.remove(decision_id)
        if cached.footprint() <= CACHE_BYTES:
            self._cache[address] = cached
