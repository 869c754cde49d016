"""The store as the rest of the program sees it."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from copy import deepcopy
from functools import partial
from typing import Any, TypeVar

import orjson

from hedgerow.config import Limits, StoreConfig
from hedgerow.errors import (
    ConflictError,
    DamagedError,
    InvalidError,
    LimitError,
    NewerFormatError,
    NotFoundError,
    RefusalError,
    UnavailableError,
)
from hedgerow.ids import random_id, unique_id
from hedgerow.kinds import AnySession, Offer, Report, open_session
from hedgerow.sessions import views
from hedgerow.sessions.batches import Sent, count_of
from hedgerow.sessions.roster import RosterSession
from hedgerow.sessions.settings import Settings
from hedgerow.store import consistent_read, sizes
from hedgerow.store.cached_session import CachedSession, Size, no_such_decision, no_such_session
from hedgerow.store.connections.scripts import Script, Scripts
from hedgerow.store.directory import Directory
from hedgerow.store.formats.keys import Address, Keys, batch_receipt
from hedgerow.store.listing import Listing, Place
from hedgerow.store.monitor import Monitor
from hedgerow.store.rates import Rates
from hedgerow.store.reader import Reader
from hedgerow.store.records import render_batch, render_with_report, state_of
from hedgerow.store.snapshots import Snapshot, reading, staging, writing
from hedgerow.store.snapshots.pieces import Pieces
from hedgerow.store.transaction import Transaction
from hedgerow.store.visits import Assignment, Visit
from hedgerow.store.writer import Writer

T = TypeVar("T")

_DELETE = Script("return redis.call('UNLINK', unpack(KEYS))")
MOMENT_SECONDS = 0.1
SMALL_BATCH = 8  # rounds that cost less to play than to hand to a thread
DECISIONS_AT_ONCE, PAGE_BYTES = 32, 8 << 20


class Sessions:
    def __init__(self, config: StoreConfig, limits: Limits) -> None:
        self.scripts, self.keys, self.limits = Scripts(config), Keys(config.key_prefix), limits
        self.rates = Rates(self.scripts, self.keys, limits.max_request_rate)
        self.directory = Directory(self.scripts, self.keys)
        self._reader = Reader(self.scripts, self.keys, limits, self.directory)
        self._writer = Writer(self.scripts, self.keys, limits, self.directory)
        self.monitor = Monitor(self.scripts, self.keys)

    async def close(self) -> None:
        await self.monitor.close()
        await self._reader.close()
        await self._writer.close()
        await self.scripts.topology.close()

    async def create(self, tenant: str, settings: Settings) -> dict[str, Any]:
        """Create a session, unless the same one exists. Either way, returns its first status."""
        session_id = settings.id or random_id()
        fresh = await asyncio.to_thread(self._start, settings, session_id)
        status = views.status(fresh)
        await self._install((tenant, session_id), lambda work: work.create(fresh))
        return status

    def _start(self, settings: Settings, session_id: str) -> AnySession:
        self.limits.check("max_experts", len(getattr(settings, "experts", ())), "experts")
        session = open_session(settings.model_copy(update={"id": session_id}))
        self.limits.check("max_tree_nodes", len(session.model.links), "tree")
        return session

    async def _install(self, address: Address, apply: Callable[[Transaction], object]) -> None:
        await self.directory.admit(*address, self.limits.max_sessions)
        try:
            await self._writer.submit(address, apply, heavy=True)
        except (InvalidError, LimitError):
            await self.directory.drop(*address)
            raise
        await self.directory.confirm(*address)

    async def delete(self, address: Address) -> None:
        """Remove every key of a session. It reads none, so it works on a damaged one."""
        await self.directory.dismiss(*address)
        existed = await self.scripts.run(_DELETE, self.keys.session(*address))
        await self.directory.drop(*address)
        if not existed:
            raise no_such_session()

    def view(
        self, address: Address, view: Callable[[AnySession], T], heavy: bool = False
    ) -> Awaitable[T]:
        return self._reader.submit(address, lambda cached: view(cached.session), heavy=heavy)

    async def measure(self, tenant: str, ids: Iterable[str]) -> dict[str, Size | RefusalError]:
        known = {id_: self._writer.known_size((tenant, id_)) for id_ in ids}
        others = [id_ for id_, size in known.items() if size is None]
        state_keys = [self.keys.session(tenant, id_).state for id_ in others]
        measured = dict(zip(others, await sizes.measure(self.scripts, state_keys), strict=True))
        return {id_: size or measured[id_] for id_, size in known.items()}

    async def page(self, tenant: str, after: str | None, limit: int, prefix: str) -> dict[str, Any]:
        listed = await self.directory.page(tenant, after, limit + 1, prefix)
        ids, found = listed[:limit], []
        measured = await self.measure(tenant, ids)
        for size in measured.values():
            if isinstance(size, UnavailableError):
                raise size
        for group, _ in sizes.groups(ids, measured):
            found += await asyncio.gather(*(self._summary((tenant, id_)) for id_ in ids[group]))
        return {
            "sessions": [summary for summary in found if summary is not None],
            "next_cursor": ids[-1] if len(listed) > limit else None,
        }

    async def _summary(self, address: Address) -> dict[str, Any] | None:
        try:
            return await self.view(address, views.summary)
        except NotFoundError:
            with suppress(UnavailableError):  # tidying the list can wait for a store that writes
                await self.directory.drop(*address)
            return None
        except (DamagedError, NewerFormatError) as error:
            return {"id": address[1], "error": error.code}

    def change(self, address: Address, fields: Mapping[str, Any]) -> Awaitable[dict[str, Any]]:
        return self._status_after(address, lambda work: work.change(fields))

    def add_expert(self, address: Address, name: str) -> Awaitable[dict[str, Any]]:
        return self._status_after(address, lambda work: work.add_expert(name))

    def retire_expert(self, address: Address, name: str) -> Awaitable[dict[str, Any]]:
        return self._status_after(address, lambda work: work.retire_expert(name))

    def rename_expert(self, address: Address, old: str, new: str) -> Awaitable[dict[str, Any]]:
        return self._status_after(address, lambda work: work.rename_expert(old, new))

    def _status_after(
        self, address: Address, apply: Callable[[Transaction], AnySession]
    ) -> Awaitable[dict[str, Any]]:
        return self._writer.submit(address, lambda work: views.status(apply(work)), heavy=True)

    def decide(self, address: Address, decision_id: str | None, offer: Offer) -> Awaitable[bytes]:
        name, is_own = decision_id or random_id(), decision_id is not None
        return self._writer.submit(address, lambda work: work.decide(name, offer, is_own), (name,))

    async def visit(self, address: Address, user: str, offer: Offer) -> Assignment:
        """A user's decision in a bandit: the one under way, or else a new one."""
        visit = Visit(user.encode(), offer, time.time())
        found: Assignment | list[str] = []
        while isinstance(found, list):
            found = await self._writer.submit(address, partial(visit.resume, known=found), found)
        return found

    def report(self, address: Address, decision_id: str, report: Report) -> Awaitable[bytes]:
        ids = (decision_id,)
        return self._writer.submit(address, lambda work: work.report(decision_id, report), ids)

    def correct(self, address: Address, decision_id: str, report: Report) -> Awaitable[bytes]:
        return self._writer.submit(
            address, lambda work: work.correct(decision_id, report), (decision_id,), heavy=True
        )

    def cancel(self, address: Address, decision_id: str) -> Awaitable[None]:
        return self._writer.submit(address, lambda work: work.cancel(decision_id), (decision_id,))

    def decision(self, address: Address, decision_id: str) -> Awaitable[bytes]:
        def look_up(cached: CachedSession) -> bytes:
            if (record := cached.record(decision_id)) is None:
                raise no_such_decision(cached.require_session())
            return render_with_report(decision_id, record, time.time())

        return self._reader.submit(address, look_up, (decision_id,))

    async def decisions(
        self, address: Address, state: str | None, newest: bool, cursor: str, limit: int
    ) -> bytes:
        """A page of decisions. Large ones make it shorter than `limit`."""
        now = time.time()

        def look_up(places: list[Place], cached: CachedSession) -> list[tuple[Place, bytes]]:
            return [
                (place, render_with_report(place.id, record, now))
                for place in places
                if (record := cached.record(place.id)) and state in (None, state_of(record, now))
            ]

        await self.view(address, lambda _: None)  # which refuses a session that cannot be read
        texts, size, last = list[bytes](), 0, None
        listing = Listing(self.scripts, self.keys.session(*address), state, newest, now)
        async for places in listing.after(cursor):
            for start in range(0, len(places), DECISIONS_AT_ONCE):
                some = places[start : start + DECISIONS_AT_ONCE]
                ids = [place.id for place in some]
                for place, text in await self._reader.submit(address, partial(look_up, some), ids):
                    if len(texts) == limit or size > PAGE_BYTES:
                        return _page_of(texts, str(last))
                    texts.append(text)
                    size, last = size + len(text), place
        return _page_of(texts, None)

    async def play(
        self, address: Address, batch_id: str | None, rounds: Sent, warm_start: bool
    ) -> Iterator[bytes]:
        receipt = await self._writer.submit(
            address,
            lambda work: work.play(batch_id, rounds, warm_start),
            ids=[batch_receipt(batch_id)] if batch_id else (),
            heavy=count_of(rounds) > SMALL_BATCH,
        )
        return render_batch(receipt, as_columns=isinstance(rounds, Mapping))

    async def export(self, address: Address) -> Iterator[bytes]:
        """Everything has been read by the time this returns, so the pieces cannot fail."""
        keys = self.keys.session(*address)
        try:
            return writing.dump(
                *await consistent_read.read_session(self.scripts, keys, self.limits)
            )
        except NotFoundError:
            raise await self.directory.explain_absence(*address) from None

    def unpack(self, session_id: str, head: Snapshot, pieces: Pieces) -> reading.Loaded:
        try:
            fresh = self._start(head.settings, session_id)
        except InvalidError as error:
            raise error.within("settings") from None
        loaded = reading.load(head, pieces, fresh, self.limits)
        if isinstance(loaded.session, RosterSession):
            self.limits.check("max_experts", len(loaded.session.experts), "state.names")
        self.limits.check("max_tree_nodes", len(loaded.session.model.links), "state.arrays.links")
        return loaded

    async def import_(
        self, address: Address, head: Snapshot, pieces: Pieces, replace: bool
    ) -> dict[str, Any]:
        loaded = await asyncio.to_thread(self.unpack, address[1], head, pieces)
        status, staged = views.status(loaded.session), self.keys.staged(*address, unique_id())

        sizes_staged: dict[str, int] = {}

        def put(work: Transaction) -> None:
            if work.cached.session is not None and not replace:
                fix = "a session with this id exists; delete it, or ask to replace it"
                raise ConflictError(fix, field="session_id", code="session_exists")
            work.replace(loaded.session, deepcopy(loaded.index), sizes_staged)

        try:
            sizes_staged |= await staging.upload(self.scripts, staged, loaded)
            await self._install(address, put)
        except RefusalError:
            # They may be what fills the store. If it is away they lapse, so it gets only a moment.
            with suppress(UnavailableError, TimeoutError):
                await asyncio.wait_for(staging.discard(self.scripts, staged), MOMENT_SECONDS)
            raise
        return status


def _page_of(decisions: list[bytes], cursor: str | None) -> bytes:
    return b'{"decisions":[%b],"next_cursor":%b}' % (b",".join(decisions), orjson.dumps(cursor))
