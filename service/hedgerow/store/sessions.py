"""The store as the rest of the program sees it."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace as copy_of
from typing import Any, TypeVar

from hedgerow.config import Limits, StoreConfig
from hedgerow.errors import (
    ConflictError,
    DamagedError,
    InvalidError,
    NewerFormatError,
    NotFoundError,
    RefusalError,
    UnavailableError,
)
from hedgerow.ids import random_id, unique_id
from hedgerow.kinds import AnySession, Offer, Report, Round, open_session
from hedgerow.sessions import views
from hedgerow.sessions.roster import RosterSession
from hedgerow.sessions.settings import Settings
from hedgerow.store import consistent_read, sizes
from hedgerow.store.cached_session import Size, no_such_session
from hedgerow.store.connections.scripts import Script, Scripts
from hedgerow.store.directory import Directory
from hedgerow.store.formats.keys import Address, Keys, batch_receipt
from hedgerow.store.rates import Rates
from hedgerow.store.reader import Reader
from hedgerow.store.records import render_batch
from hedgerow.store.snapshots import Snapshot, reading, staging, writing
from hedgerow.store.snapshots.pieces import Pieces
from hedgerow.store.transaction import Transaction
from hedgerow.store.writer import Writer

T = TypeVar("T")

_DELETE = Script("return redis.call('UNLINK', unpack(KEYS))")
MOMENT_SECONDS = 0.1
SMALL_BATCH = 8  # rounds that cost less to play than to hand to a thread


class Sessions:
    def __init__(self, config: StoreConfig, limits: Limits) -> None:
        self.scripts, self.keys, self.limits = Scripts(config), Keys(config.key_prefix), limits
        self.rates = Rates(self.scripts, self.keys, limits.max_request_rate)
        self.directory = Directory(self.scripts, self.keys)
        self._reader = Reader(self.scripts, self.keys)
        self._writer = Writer(self.scripts, self.keys, limits)

    async def close(self) -> None:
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

    async def _install(self, address: Address, apply: Callable[[Transaction], None]) -> None:
        await self.directory.admit(*address, self.limits.max_sessions)
        await self._writer.submit(address, apply, heavy=True)
        await self.directory.confirm(*address)

    async def delete(self, address: Address) -> None:
        """Remove every key of a session. It reads none, so it works on a damaged one."""
        existed = await self.scripts.run(_DELETE, self.keys.session(*address))
        await self.directory.drop(*address)
        if not existed:
            raise no_such_session()

    def view(
        self, address: Address, view: Callable[[AnySession], T], heavy: bool = False
    ) -> Awaitable[T]:
        return self._reader.submit(address, view, heavy=heavy)

    async def weigh(self, tenant: str, ids: Iterable[str]) -> dict[str, Size | RefusalError]:
        known = {id_: self._writer.known_size((tenant, id_)) for id_ in ids}
        others = [id_ for id_, size in known.items() if size is None]
        state_keys = [self.keys.session(tenant, id_)[0] for id_ in others]
        measured = dict(zip(others, await sizes.measure(self.scripts, state_keys), strict=True))
        return {id_: size or measured[id_] for id_, size in known.items()}

    async def page(self, tenant: str, after: str | None, limit: int) -> dict[str, Any]:
        listed = await self.directory.page(tenant, after, limit + 1)
        ids, found = listed[:limit], []
        weights = await self.weigh(tenant, ids)
        for weight in weights.values():
            if isinstance(weight, UnavailableError):
                raise weight
        for group, _ in sizes.groups(ids, weights):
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

    def decide(self, address: Address, decision_id: str | None, offer: Offer) -> Awaitable[bytes]:
        name = decision_id or random_id()
        return self._writer.submit(address, lambda work: work.decide(name, offer), record=name)

    def report(self, address: Address, decision_id: str, report: Report) -> Awaitable[bytes]:
        return self._writer.submit(
            address, lambda work: work.report(decision_id, report), record=decision_id
        )

    def cancel(self, address: Address, decision_id: str) -> Awaitable[None]:
        return self._writer.submit(
            address, lambda work: work.cancel(decision_id), record=decision_id
        )

    async def play(
        self, address: Address, batch_id: str | None, rounds: Sequence[Round], warm_start: bool
    ) -> Iterator[bytes]:
        receipt = await self._writer.submit(
            address,
            lambda work: work.play(batch_id, rounds, warm_start),
            record=batch_id and batch_receipt(batch_id),
            heavy=len(rounds) > SMALL_BATCH,
        )
        return render_batch(receipt)

    def add_expert(self, address: Address, name: str) -> Awaitable[dict[str, Any]]:
        return self._writer.submit(address, lambda work: views.status(work.add_expert(name)))

    def retire_expert(self, address: Address, name: str) -> Awaitable[dict[str, Any]]:
        return self._writer.submit(address, lambda work: views.status(work.retire_expert(name)))

    async def export(self, address: Address) -> Iterator[bytes]:
        """Everything has been read by the time this returns, so the pieces cannot fail."""
        return writing.dump(
            *await consistent_read.gather(self.scripts, self.keys.session(*address))
        )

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

        def put(work: Transaction) -> None:
            if work.copy.session is not None and not replace:
                mend = "a session with this id exists; delete it, or ask to replace it"
                raise ConflictError(mend, field="session_id", code="session_exists")
            work.replace(loaded.session, copy_of(loaded.register), staged)

        try:
            await staging.upload(self.scripts, staged, loaded.pile, loaded.register.roster)
            await self._install(address, put)
        except RefusalError:
            # They may be what fills the store. If it is away they lapse, so it gets only a moment.
            with suppress(UnavailableError, TimeoutError):
                await asyncio.wait_for(staging.discard(self.scripts, staged), MOMENT_SECONDS)
            raise
        return status
