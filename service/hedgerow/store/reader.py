"""One process's way to read sessions, which writes nothing, and so works on a full store.

A read still shows overdue decisions as expired. It applies the rule to a copy of its own, a page at
a time and in the order in which the next write will. That copy is kept for as long as the session
stays as it is, so each decision is worked through once, however often the session is read.
"""

import asyncio
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from cachetools import LRUCache

from hedgerow.store.cached_session import (
    LARGE,
    NO_VERSION,
    Copy,
    lua,
    message,
    no_such_session,
    session_script,
)
from hedgerow.store.connections.scripts import Scripts
from hedgerow.store.formats.checksum import damaged
from hedgerow.store.formats.keys import Address, Keys
from hedgerow.store.queues import Queue, Queues, Request
from hedgerow.store.transaction import expire

CACHE_BYTES = 16 << 20
FEW = 16  # decisions that cost less to expire than to hand to a thread
PAUSE_SECONDS = 0.05

_READ = session_script(lua("read"))


@dataclass(slots=True)
class _View:
    copy: Copy
    open_count: int = 0  # in the store
    expired: int = 0  # of those, in the copy only

    def footprint(self) -> int:
        return self.copy.footprint()

    def expire(self, opened: list[bytes], rosters: list[bytes]) -> None:
        copy = self.copy
        copy.take(opened, [], rosters)
        while copy.session is not None and copy.open:
            expire(copy.session, copy.open.popitem(last=False)[1])
            self.expired += 1


class Reader(Queues):
    def __init__(self, scripts: Scripts, keys: Keys) -> None:
        super().__init__()
        self._scripts, self._keys = scripts, keys
        # Apart, so that listing many sessions does not push out those that took work.
        self._cheap: LRUCache[Address, _View] = LRUCache(CACHE_BYTES, _View.footprint)
        self._costly: LRUCache[Address, _View] = LRUCache(4 * CACHE_BYTES, _View.footprint)

    async def _serve(self, address: Address, queue: Queue, batch: list[Request]) -> None:
        known = self._costly.pop(address, None) or self._cheap.pop(address, None)
        view = await self._catch_up(address, known or _View(Copy(NO_VERSION, None)))
        if (session := view.copy.session) is None:
            raise no_such_session()
        for request in batch:
            if request.heavy or view.copy.size.core > LARGE:
                await asyncio.to_thread(request.run, session)
            else:
                request.run(session)
        with suppress(ValueError):  # too large to cache
            (self._costly if view.expired > FEW else self._cheap)[address] = view

    async def _catch_up(self, address: Address, view: _View) -> _View:
        """This ends even among writers, since each write expires a page for good."""
        keys, now, pages = self._keys.session(*address), time.time(), 0
        while True:
            call: dict[str, Any] = {
                "now": now,
                "version": view.copy.version,
                "digests": [*view.copy.digests.values()],
                "open_count": view.open_count,
                "expired": view.expired,
            }
            reply = await self._scripts.run(_READ, keys, message(call))
            same, state, open_count, opened, rosters, more = reply
            if not same:
                view = _View(Copy.read(state, open_count), open_count)
            if more and not opened:
                raise damaged("some of its open decisions are missing")
            if more and pages and not same:  # a writer is at it, so leave the work to that one
                await asyncio.sleep(PAUSE_SECONDS)
            elif len(opened) > 2 * FEW or (opened and view.copy.size.core > LARGE):
                await asyncio.to_thread(view.expire, opened, rosters)
            elif opened:
                view.expire(opened, rosters)
            if not more:
                return view
            pages += 1
