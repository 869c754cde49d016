"""The store as the rest of the program sees it."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from typing import Any, TypeVar

from hedgerow.config import Limits, StoreConfig
from hedgerow.errors import (
    ConflictError,
    DamagedError,
    InvalidError,
    NewerFormatError,
    NotFoundError,
)
from hedgerow.ids import random_id
from hedgerow.kinds import AnySession, open_session
from hedgerow.sessions import views
from hedgerow.sessions.messages import Offer, Report, Round
from hedgerow.sessions.roster import RosterSession
from hedgerow.sessions.settings import Settings
from hedgerow.store import keys, snapshot, staging
from hedgerow.store.directory import Directory
from hedgerow.store.rates import Rates
from hedgerow.store.records import Open
from hedgerow.store.scripts import Script, Scripts
from hedgerow.store.transaction import Transaction, no_such_session
from hedgerow.store.worker import Address, Worker

T = TypeVar("T")

_DELETE = Script("return redis.call('UNLINK', unpack(KEYS))")
SMALL_BATCH = 8  # rounds that cost less to play than to hand to a thread


class Sessions:
    def __init__(self, config: StoreConfig, limits: Limits) -> None:
        self.scripts, self.limits = Scripts(config), limits
        self.rates = Rates(self.scripts, limits.max_request_rate)
        self._worker, self._directory = Worker(self.scripts, limits), Directory(self.scripts)

    async def close(self) -> None:
        await self._worker.close()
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
        await self._directory.admit(*address, self.limits.max_sessions)
        await self._worker.submit(address, apply, heavy=True)
        await self._directory.confirm(*address)

    async def delete(self, address: Address) -> None:
        """Remove every key of a session. It reads none, so it works on a damaged one."""
        existed = await self.scripts.run(_DELETE, keys.session(*address))
        await self._directory.drop(*address)
        if not existed:
            raise no_such_session()

    def view(
        self, address: Address, view: Callable[[AnySession], T], heavy: bool = False
    ) -> Awaitable[T]:
        return self._worker.submit(address, lambda work: view(work.session), heavy=heavy)

    async def page(self, tenant: str, after: str | None, limit: int) -> dict[str, Any]:
        ids = await self._directory.page(tenant, after, limit + 1)
        found = await asyncio.gather(*(self._summary((tenant, id_)) for id_ in ids[:limit]))
        return {
            "sessions": [summary for summary in found if summary is not None],
            "next_cursor": ids[limit - 1] if len(ids) > limit else None,
        }

    async def _summary(self, address: Address) -> dict[str, Any] | None:
        try:
            return await self.view(address, views.summary)
        except NotFoundError:
            await self._directory.drop(*address)
            return None
        except (DamagedError, NewerFormatError) as error:
            return {"id": address[1], "error": error.code}

    def decide(self, address: Address, decision_id: str | None, offer: Offer) -> Awaitable[bytes]:
        name = decision_id or random_id()
        return self._worker.submit(address, lambda work: work.decide(name, offer), record=name)

    def report(self, address: Address, decision_id: str, report: Report) -> Awaitable[bytes]:
        return self._worker.submit(
            address, lambda work: work.report(decision_id, report), record=decision_id
        )

    def cancel(self, address: Address, decision_id: str) -> Awaitable[None]:
        return self._worker.submit(
            address, lambda work: work.cancel(decision_id), record=decision_id
        )

    def play(
        self, address: Address, batch_id: str | None, rounds: Sequence[Round], warm_start: bool
    ) -> Awaitable[bytes]:
        return self._worker.submit(
            address,
            lambda work: work.play(batch_id, rounds, warm_start),
            record=batch_id and keys.batch_receipt(batch_id),
            heavy=len(rounds) > SMALL_BATCH,
        )

    def add_expert(self, address: Address, name: str) -> Awaitable[dict[str, Any]]:
        return self._worker.submit(address, lambda work: views.status(work.add_expert(name)))

    def retire_expert(self, address: Address, name: str) -> Awaitable[dict[str, Any]]:
        return self._worker.submit(address, lambda work: views.status(work.retire_expert(name)))

    def export(self, address: Address) -> Awaitable[bytes]:
        return self._worker.submit(
            address,
            lambda work: snapshot.dump(work.session, work.copy.open),
            heavy=True,
            everything=True,
        )

    def unpack(
        self, session_id: str, saved: snapshot.Snapshot
    ) -> tuple[AnySession, dict[str, Open]]:
        """Check a snapshot as strictly as the requests that could have led to it."""
        try:
            fresh = self._start(saved.settings, session_id)
        except InvalidError as error:
            raise error.within("settings") from None
        self.limits.check("max_open_decisions", len(saved.open_decisions), "open_decisions")
        session, records = snapshot.load(saved, fresh)
        if isinstance(session, RosterSession):
            self.limits.check("max_experts", len(session.experts), "state.names")
        self.limits.check("max_tree_nodes", len(session.model.links), "state.arrays.links")
        return session, records

    async def import_(
        self, address: Address, saved: snapshot.Snapshot, replace: bool
    ) -> dict[str, Any]:
        session, records = await asyncio.to_thread(self.unpack, address[1], saved)
        status = views.status(session)
        staged = await staging.upload(self.scripts, address, records)

        def put(work: Transaction) -> None:
            if work.copy.session is not None and not replace:
                mend = "a session with this id exists; delete it, or ask to replace it"
                raise ConflictError(mend, field="session_id", code="session_exists")
            work.replace(session, staged)

        try:
            await self._install(address, put)
        finally:
            await staging.discard(self.scripts, staged)
        return status

    async def addresses(self) -> AsyncIterator[Address]:
        """Every session of every tenant, possibly more than once."""
        for node in await self.scripts.topology.primaries():
            async for key in node.scan_iter(keys.STATE_PATTERN, count=1000):
                yield keys.owner(key.decode())
