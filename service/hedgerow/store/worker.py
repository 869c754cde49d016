"""One process's way to its sessions: a queue for each busy one, and a cache of copies.

Requests that arrive while a session's write is in flight are applied together and stored by the
next write. No request is answered until the store has confirmed the state that it saw.
"""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

from cachetools import LRUCache

from hedgerow import metrics
from hedgerow.config import Limits
from hedgerow.errors import RefusalError, UnavailableError
from hedgerow.ids import unique_id
from hedgerow.store import keys, sync
from hedgerow.store.scripts import Scripts
from hedgerow.store.transaction import Copy, Transaction

T = TypeVar("T")
Address = tuple[str, str]  # tenant and session id

CACHE_BYTES = 256 << 20
REQUESTS_AT_ONCE = 128
ATTEMPTS = 16
POLL_SECONDS = 0.001
PATIENCE_SECONDS = 10.0


@dataclass(slots=True)
class _Request:
    apply: Callable[[Transaction], Any]
    record: str | None
    heavy: bool
    everything: bool
    answer: "asyncio.Future[Any]"
    result: Any = None  # or a refusal

    def finish(self, result: Any) -> None:
        if self.answer.done():
            return
        if isinstance(result, Exception):
            self.answer.set_exception(result)
        else:
            self.answer.set_result(result)


class Worker:
    def __init__(self, scripts: Scripts, limits: Limits) -> None:
        self._scripts, self._limits, self._name = scripts, limits, unique_id()
        self._cache: LRUCache[Address, Copy] = LRUCache(CACHE_BYTES, getsizeof=_footprint)
        self._queues: dict[Address, deque[_Request]] = {}
        self._tasks: set[asyncio.Task[None]] = set()

    def submit(
        self,
        address: Address,
        apply: Callable[[Transaction], T],
        *,
        record: str | None = None,
        heavy: bool = False,
        everything: bool = False,
    ) -> "asyncio.Future[T]":
        """Queue `apply`, which may run more than once, each time on a newer copy.

        `record` names the decision or batch that it looks up, and `everything` gives it all the
        open decisions. A `heavy` request runs alone and in a thread.
        """
        answer: asyncio.Future[T] = asyncio.get_running_loop().create_future()
        if address not in self._queues:
            self._queues[address] = deque()
            task = asyncio.create_task(self._serve(address))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)
        self._queues[address].append(_Request(apply, record, heavy, everything, answer))
        return answer

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    async def _serve(self, address: Address) -> None:
        queue, contended, behind = self._queues[address], False, False
        while queue or behind:
            batch = _take(queue)
            try:
                contended, behind = await self._transact(address, batch, contended)
            except Exception as error:
                contended = behind = False
                for request in batch:
                    request.finish(error)
            else:
                for request in batch:
                    request.finish(request.result)
        del self._queues[address]

    async def _transact(
        self, address: Address, batch: list[_Request], contended: bool
    ) -> tuple[bool, bool]:
        """Apply a batch until the store accepts it.

        Returns whether other workers are waiting, and whether more decisions are overdue.
        """
        heavy = any(request.heavy for request in batch)
        query = sync.Query(
            keys.session(*address),
            self._name,
            time.time(),
            [request.record for request in batch if request.record],
            any(request.everything for request in batch),
            self._scripts.config.min_replicas > 0,
            self._limits.receipt_seconds,
        )
        # Out of the cache while it is being changed, so that any failure discards it.
        copy, just_read = self._cache.pop(address, None), False
        for _ in range(ATTEMPTS):
            if copy is None or (query.everything and not just_read):
                copy, just_read = await self._read(query, contended), True
            call, began = sync.Call(query), time.monotonic()
            events = await _run(heavy, self._apply, copy, batch, call)
            query.lengthen_turn(time.monotonic() - began)
            if just_read and call.fields is None and not contended:
                self._keep(address, copy)
                return False, False
            reply = await call.send(self._scripts)
            if reply[0] == sync.STORED:
                _count(copy, events)
                others_wait = bool(reply[1])
                if not others_wait:  # or the copy is about to be out of date
                    self._keep(address, copy)
                return others_wait, call.behind
            if call.fields is not None:
                contended = True
                metrics.STALE_WRITES.inc()
            copy, just_read = await _copy_in(query, reply), True
        raise _busy()

    async def _read(self, query: sync.Query, in_turn: bool) -> Copy:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while time.monotonic() < deadline:
            reply = await sync.Call(query, queue=in_turn).send(self._scripts)
            if (copy := await _copy_in(query, reply)) is not None:
                return copy
            await asyncio.sleep(POLL_SECONDS)
        raise _busy()

    def _apply(self, copy: Copy, batch: list[_Request], call: sync.Call) -> dict[str, int]:
        call.assume(copy)
        transaction = Transaction(copy, self._limits, call.query.now)
        call.behind = transaction.expire_overdue()
        for request in batch:
            try:
                request.result = request.apply(transaction)
            except RefusalError as refusal:
                request.result = refusal
        if transaction.changed:
            call.write(transaction)
        return transaction.events

    def _keep(self, address: Address, copy: Copy) -> None:
        if copy.session is None:
            return
        copy.receipts.clear()  # they lapse without a new version
        while copy.open and _footprint(copy) > CACHE_BYTES // 4:
            copy.open.popitem(last=False)
        with suppress(ValueError):  # too large to cache
            self._cache[address] = copy


def _take(queue: deque[_Request]) -> list[_Request]:
    if queue and queue[0].heavy:
        return [queue.popleft()]
    batch: list[_Request] = []
    while queue and not queue[0].heavy and len(batch) < REQUESTS_AT_ONCE:
        batch.append(queue.popleft())
    return batch


async def _run(in_thread: bool, function: Callable[..., T], *arguments: Any) -> T:
    return await asyncio.to_thread(function, *arguments) if in_thread else function(*arguments)


async def _copy_in(query: sync.Query, reply: list[Any]) -> Copy | None:
    return await _run(query.everything, sync.read_copy, reply) if reply[0] == sync.STALE else None


def _busy() -> UnavailableError:
    return UnavailableError("other workers are holding this session", code="session_busy")


def _count(copy: Copy, events: dict[str, int]) -> None:
    if copy.session is not None:
        for event, count in events.items():
            metrics.events(copy.session.settings.kind, event).inc(count)


def _footprint(copy: Copy) -> int:
    """Roughly the memory that a copy takes, with its working space and Python's overhead."""
    cells = copy.session.cells if copy.session else 0
    return (
        16_000
        + 800 * cells
        + 3 * sum(map(len, copy.stored.values()))
        + len(copy.open) * (1_200 + 64 * cells)
    )
