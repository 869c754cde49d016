"""One process's way to change sessions, with its cache of them.

Requests that arrive while a session's write is in flight are applied together and stored by the
next write. Each may be applied more than once, each time to a newer state, and none gets its
response until the store has confirmed the state that it saw.
"""

import asyncio
import time
from collections import defaultdict
from functools import partial
from typing import Any

from hedgerow import metrics
from hedgerow.config import Limits
from hedgerow.ids import unique_id
from hedgerow.store import sync
from hedgerow.store.cache import Cache
from hedgerow.store.cached_session import LARGE, CachedSession, Size
from hedgerow.store.connections.scripts import Call, Scripts
from hedgerow.store.directory import Directory
from hedgerow.store.formats.keys import Address, Keys
from hedgerow.store.messages import NO_VERSION, Found, Verdict, Write, pack
from hedgerow.store.queues import Queue, Queues, busy
from hedgerow.store.transaction import Transaction

CACHE_BYTES = 192 << 20
SESSION_BYTES = CACHE_BYTES // 4  # past this, a cached session forgets its earliest open decisions
ATTEMPTS = 16
POLL_SECONDS = 0.001
TURN_MS = 250  # the least that other workers wait for this one, once it is its turn

_STORED = {Verdict.STORED.value: False, Verdict.STORED_WITH_OTHERS_WAITING.value: True}


class _Attempt:
    """One try at a batch, on one cached session. `STEPS` make its message."""

    __slots__ = ("cached", "limits", "message", "number", "query", "queue", "transaction", "write")

    def __init__(
        self, queue: Queue, query: Write, cached: CachedSession, limits: Limits, number: int
    ) -> None:
        self.queue, self.query, self.cached = queue, query, cached
        self.limits, self.number = limits, number

    def begin(self) -> None:
        self.write = self.query.copy()
        sync.assume(self.write, self.cached)
        self.transaction = Transaction(self.cached, self.limits, self.write["now"])
        if self.transaction.behind:
            self.write["behind"] = True

    def apply(self) -> None:
        for request in self.queue.batch:
            request.run(self.transaction)

    def encode(self) -> None:
        if self.transaction.changed:
            sync.add_changes(self.write, self.transaction)
        self.message = pack(self.write)

    STEPS = begin, apply, encode

    def take_steps(self) -> None:
        for step in self.STEPS:
            step(self)


class Writer(Queues):
    def __init__(self, scripts: Scripts, keys: Keys, limits: Limits, directory: Directory) -> None:
        super().__init__()
        self._scripts, self._keys, self._limits = scripts, keys, limits
        self._directory = directory
        self._cache = Cache[CachedSession](CACHE_BYTES)
        self._events: defaultdict[tuple[str, str], int] = defaultdict(int)
        self._terms: Write = {"worker": unique_id(), "turn_ms": TURN_MS}
        if scripts.config.min_replicas:
            self._terms["replicated"] = True

    def known_size(self, address: Address) -> Size | None:
        cached = self._cache.peek(address)
        return None if cached is None else cached.size

    def _serve(self, queues: list[Queue]) -> None:
        attempts, terms = [], self._terms | {"now": time.time()}
        for queue in queues:
            query = terms | {"ids": [id_ for one in queue.batch for id_ in one.ids]}
            cached = self._cache.take(queue.address)
            if cached is None or _needs_thread(queue, cached):
                self._in_task(queue, self._attempt_later(queue, query, cached, None, 1))
            else:
                attempts.append(_Attempt(queue, query, cached, self._limits, 1))
        # A step at a time for them all, which keeps its code in the processor's caches.
        for step in _Attempt.STEPS:
            attempts, due = [], attempts
            for attempt in due:
                try:
                    step(attempt)
                except Exception as error:
                    self._finish(attempt.queue, error)
                else:
                    attempts.append(attempt)
        if attempts:
            self._send(attempts)

    async def _attempt_later(
        self,
        queue: Queue,
        query: Write,
        cached: CachedSession | None,
        found: Found | None,
        number: int,
    ) -> None:
        """The same steps, after waiting: for the session to be read, or for a thread."""
        if number > ATTEMPTS:
            raise busy()
        if cached is None:
            found = found or await self._read(queue, query)
            cached = await self._load(queue.address, found, query["now"], _is_heavy(queue))
        attempt = _Attempt(queue, query, cached, self._limits, number)
        if _needs_thread(queue, cached):
            began = time.monotonic()
            await asyncio.to_thread(attempt.take_steps)
            query["turn_ms"] = max(query["turn_ms"], int(4000 * (time.monotonic() - began)))
        else:
            attempt.take_steps()
        if found and not attempt.transaction.changed and not queue.contended:
            self._keep(queue.address, cached)
            self._finish(queue)
        else:
            self._send([attempt])

    def _send(self, attempts: list[_Attempt]) -> None:
        self._scripts.post(sync.SCRIPT, list(map(self._call, attempts)))

    def _call(self, attempt: _Attempt) -> Call:
        keys = *self._keys.session(*attempt.queue.address), *attempt.transaction.staged
        return Call(keys, attempt.message, partial(self._conclude, attempt))

    def _conclude(self, attempt: _Attempt, reply: Any) -> None:
        """Act on the store's verdict."""
        queue, transaction = attempt.queue, attempt.transaction
        if type(reply) is int and reply in _STORED:
            self._count(transaction)
            queue.contended, queue.unfinished = _STORED[reply], transaction.behind
            if not queue.contended:  # or it is about to be out of date
                self._keep(queue.address, attempt.cached)
            self._finish(queue)
        elif isinstance(reply, Exception):
            self._finish(queue, reply)
        else:
            if transaction.changed:
                queue.contended = True
                metrics.STALE_WRITES.inc()
            found = None if reply == Verdict.WAIT_FOR_TURN else Found._make(reply)
            again = self._attempt_later(queue, attempt.query, None, found, attempt.number + 1)
            self._in_task(queue, again)

    async def _read(self, queue: Queue, query: Write) -> Found:
        keys = self._keys.session(*queue.address)
        message = pack(query | {"version": NO_VERSION, "in_turn": queue.contended})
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
            cached.absence = await self._directory.explain_absence(*address)
        elif cached.notice_lost_receipts(found, now):
            await self._directory.note_lost_receipts(*address)
        return cached

    def _count(self, transaction: Transaction) -> None:
        """A metric takes a lock, so the writes of one round trip are added to it together."""
        if not self._events:
            self._loop.call_soon(self._publish)
        if transaction.events:
            kind = transaction.session.settings.kind
            for event, count in transaction.events.items():
                self._events[kind, event] += count

    def _publish(self) -> None:
        while self._events:
            labels, count = self._events.popitem()
            metrics.events(*labels).inc(count)

    def _keep(self, address: Address, cached: CachedSession) -> None:
        # A session's only open decision is always at hand, for a refusal to name.
        if cached.session is None or (not cached.open and cached.open_count == 1):
            return
        cached.receipts.clear()  # they lapse without a new version
        while (footprint := cached.footprint()) > SESSION_BYTES and len(cached.open) > 1:
            for decision_id in list(cached.open)[: len(cached.open) // 2]:
                cached.open.remove(decision_id)
        self._cache.put(address, cached, footprint)


def _is_heavy(queue: Queue) -> bool:
    return bool(queue.batch) and queue.batch[0].heavy


def _needs_thread(queue: Queue, cached: CachedSession) -> bool:
    return cached.size.core > LARGE or _is_heavy(queue)
