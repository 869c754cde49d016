"""One process's way to read sessions, which writes nothing, and so works on a full store.

A read still shows overdue decisions as expired. It starts the transaction that the next write
will, a page at a time, on a cached session of its own. That is kept for as long as the stored
session stays as it is, so each decision is worked through once, however often the session is read.
"""

import asyncio
import time
from collections.abc import Sequence
from dataclasses import dataclass

from hedgerow.config import Limits
from hedgerow.store.cache import Cache
from hedgerow.store.cached_session import LARGE, CachedSession
from hedgerow.store.connections.scripts import Scripts
from hedgerow.store.directory import Directory
from hedgerow.store.formats.checksum import damaged
from hedgerow.store.formats.keys import Address, Keys
from hedgerow.store.messages import NO_VERSION, Found, Read, lua, pack, session_script
from hedgerow.store.queues import Queue, Queues, Request
from hedgerow.store.transaction import Transaction

CACHE_BYTES = 16 << 20
FEW = 16  # decisions that cost less to expire than to hand to a thread
PAUSE_SECONDS = 0.05

_READ = session_script(lua("read"))


@dataclass(slots=True)
class _View:
    cached: CachedSession
    open_count: int = 0  # in the store, as is the next
    timed_count: int = 0
    expired: int = 0  # of those, only here

    def expire(self, found: Found, limits: Limits, now: float) -> None:
        self.cached.take(found)
        self.expired += len(Transaction(self.cached, limits, now).closed)


class Reader(Queues):
    """A request is given the cached session. One with `ids` finds those records in it."""

    def __init__(self, scripts: Scripts, keys: Keys, limits: Limits, directory: Directory) -> None:
        super().__init__()
        self._scripts, self._keys, self._limits = scripts, keys, limits
        self._directory = directory
        # Apart, so that listing many sessions does not push out those that took work.
        self._cheap, self._costly = Cache[_View](CACHE_BYTES), Cache[_View](4 * CACHE_BYTES)

    def _serve(self, queues: list[Queue]) -> None:
        for queue in queues:
            self._in_task(queue, self._read_for(queue))

    async def _read_for(self, queue: Queue) -> None:
        address, batch = queue.address, queue.batch
        known = self._costly.take(address) or self._cheap.take(address)
        view = known or _View(CachedSession(NO_VERSION, None))
        if on_session := [request for request in batch if not request.ids]:
            view = await self._catch_up(address, view)
            await _run(on_session, view.cached)
        if on_records := [request for request in batch if request.ids]:
            view = await self._look_up(
                address, view, [id_ for one in on_records for id_ in one.ids]
            )
            await _run(on_records, view.cached)
        view.cached.forget_records()
        cache = self._costly if view.expired > FEW else self._cheap
        cache.put(address, view, view.cached.footprint())
        self._finish(queue)

    async def _catch_up(self, address: Address, view: _View) -> _View:
        """This ends even among writers, since each write expires a page for good."""
        now, pages = time.time(), 0
        while True:
            view, found = await self._read(address, view, {"now": now, "expired": view.expired})
            if found.more_overdue and not found.open:
                raise damaged("some of its open decisions are missing")
            if found.more_overdue and pages and not found.same:  # so leave it to that writer
                await asyncio.sleep(PAUSE_SECONDS)
            elif len(found.open) > 2 * FEW or (found.open and view.cached.size.core > LARGE):
                await asyncio.to_thread(view.expire, found, self._limits, now)
            elif found.open:
                view.expire(found, self._limits, now)
            if not found.more_overdue:
                return view
            pages += 1

    async def _look_up(self, address: Address, view: _View, ids: Sequence[str]) -> _View:
        view, found = await self._read(address, view, {"now": time.time(), "ids": ids})
        view.cached.take(found)
        return view

    async def _read(self, address: Address, view: _View, read: Read) -> tuple[_View, Found]:
        read["version"], read["digests"] = view.cached.version, [*view.cached.digests.values()]
        read["open_count"], read["timed_count"] = view.open_count, view.timed_count
        found = Found._make(
            await self._scripts.run(_READ, self._keys.session(*address), pack(read))
        )
        if not found.same:
            counts = found.open_count, found.timed_count
            view = _View(CachedSession.read(found.state, *counts), *counts)
        if view.cached.session is None:
            raise await self._directory.explain_absence(*address)
        return view, found


async def _run(requests: list[Request], cached: CachedSession) -> None:
    for request in requests:
        if request.heavy or cached.size.core > LARGE:
            await asyncio.to_thread(request.run, cached)
        else:
            request.run(cached)
