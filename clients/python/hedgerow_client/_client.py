"""The two clients. They differ only in how they wait."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, Literal, Self, Unpack, overload

import httpx

from hedgerow_client import _bulk, _exits, _tables
from hedgerow_client._errors import HedgerowError
from hedgerow_client._inputs import Kind, Offer, Settings, Tuning
from hedgerow_client._modes import Async, M, Options, Sync, finish, key_from_environment
from hedgerow_client._operations import Remote, operation, spelled_out
from hedgerow_client._requests import pages, path, send
from hedgerow_client._responses import Settlement, Summary, parse
from hedgerow_client._session import Decision, Session
from hedgerow_client._values import Id, as_text, new_id
from hedgerow_client.kinds import BanditSession, ConvexSession, PortfolioSession, RankingSession

DEFAULT_URL = "http://127.0.0.1:8000"


class _Client(Remote[M]):
    _mode_type: type[M]

    def __init__(
        self,
        url: str | None = None,
        *,
        api_key: str | None = None,
        timeout: float = 15.0,
        retry_for: float = 30.0,
        transport: httpx.BaseTransport | httpx.AsyncBaseTransport | None = None,
    ) -> None:
        """`url` and `api_key` default to HEDGEROW_URL and HEDGEROW_API_KEY.

        `timeout` is for one try, and `retry_for` is how long to keep trying, both in seconds.
        """
        key = api_key.strip() if api_key else key_from_environment()
        url = url or os.environ.get("HEDGEROW_URL") or DEFAULT_URL
        if not url.startswith(("http://", "https://")):
            raise HedgerowError(
                f"the URL must start with http:// or https://, as {DEFAULT_URL} does"
            )
        self._mode = self._mode_type(Options(url, timeout, retry_for, key, transport))

    @overload
    def session(self, id: Id, kind: Literal["bandit"]) -> BanditSession[M]: ...
    @overload
    def session(self, id: Id, kind: Literal["ranking"]) -> RankingSession[M]: ...
    @overload
    def session(self, id: Id, kind: Literal["portfolio"]) -> PortfolioSession[M]: ...
    @overload
    def session(self, id: Id, kind: Literal["convex"]) -> ConvexSession[M]: ...
    @overload
    def session(self, id: Id, kind: Kind | None = None) -> Session[M]: ...
    @spelled_out
    def session(self, id: Id, kind: Kind | None = None) -> Session[M]:
        """A handle on a session that exists. It sends nothing. `kind` is only for type checkers."""
        return Session(self._mode, as_text(id, "id"))

    @operation
    async def import_session(self, id: Id, snapshot: Mapping[str, Any]) -> Session[M]:
        """Create or replace a session from `Session.snapshot`."""
        session = self.session(id)
        await session._send("PUT", "snapshot", body=snapshot, id=session.id)
        return session

    @operation
    async def list_sessions(self, *, after: str = "", limit: int | None = None) -> list[Summary]:
        """Your sessions in order of id: all of them, or up to `limit` from beyond `after`."""
        found = await pages(self._mode, path("sessions"), "sessions", {"cursor": after}, limit)
        return [parse(Summary, summary) for summary in found]

    @operation
    async def decide_many(
        self, sessions: Iterable[str] | Mapping[str, Offer]
    ) -> dict[str, Decision[M] | HedgerowError]:
        """Decide in many sessions, given by id. A failure stands in its session's place."""
        given: Mapping[str, Offer]
        given = sessions if isinstance(sessions, Mapping) else {id: Offer() for id in sessions}
        results: dict[str, Any] = dict.fromkeys(given)
        items: dict[str, Any] = {}
        forecasts = {}
        for id, offer in given.items():
            try:
                body, forecasts[id] = _tables.offer(offer)
                items[id] = {"session_id": id, "decision_id": new_id(), "decide": body}
            except HedgerowError as error:
                results[id] = error
        for id, one in (await self._send_all(items)).items():
            failed = isinstance(one, HedgerowError)
            results[id] = one if failed else self.session(id)._decided(one, forecasts[id])
        return results

    @operation
    async def report_many(
        self, reports: Iterable[tuple[Decision[M] | tuple[str, Id], Mapping[str, Any]]]
    ) -> list[Settlement | HedgerowError]:
        """Send pairs of a decision, or its session's id and its own, and its report's body."""
        results: list[Any] = []
        items: dict[int, dict[str, Any]] = {}
        for k, (of, fields) in enumerate(reports):
            results.append(None)
            try:
                if isinstance(of, Decision):
                    session_id, id, body = of.session.id, of.id, of._body(fields)
                else:
                    session_id, id = of[0], as_text(of[1], "decision_id")
                    body = _tables.report(fields)
                items[k] = {"session_id": session_id, "decision_id": id, "report": body}
            except HedgerowError as error:
                results[k] = error
        for k, one in (await self._send_all(items)).items():
            failed = isinstance(one, HedgerowError)
            results[k] = one if failed else self.session(items[k]["session_id"])._settled(one)
        return results

    async def _send_all(self, items: dict[Any, dict[str, Any]]) -> dict[Any, Any]:
        return dict(zip(items, await _bulk.send_all(self._mode, [*items.values()]), strict=True))

    async def _create(self, id: Id | None, settings: Mapping[str, Any]) -> Session[M]:
        session = self.session(new_id() if id is None else id)
        body = {"id": session.id, "kind": "experts", **settings}
        await send(self._mode, "POST", path("sessions"), body, id=session.id)
        return session

    async def _close(self) -> None:
        try:
            await _exits.close_samplers(self._mode)
        finally:
            await self._mode.close()


class Client(_Client[Sync]):
    """A blocking client, safe to share between threads and to keep across a fork."""

    _mode_type = Sync

    @overload
    def create_session(
        self, id: Id | None = None, *, kind: Literal["bandit"], **settings: Unpack[Tuning]
    ) -> BanditSession[Sync]: ...
    @overload
    def create_session(
        self, id: Id | None = None, *, kind: Literal["ranking"], **settings: Unpack[Tuning]
    ) -> RankingSession[Sync]: ...
    @overload
    def create_session(
        self, id: Id | None = None, *, kind: Literal["portfolio"], **settings: Unpack[Tuning]
    ) -> PortfolioSession[Sync]: ...
    @overload
    def create_session(
        self, id: Id | None = None, *, kind: Literal["convex"], **settings: Unpack[Tuning]
    ) -> ConvexSession[Sync]: ...
    @overload
    def create_session(
        self, id: Id | None = None, **settings: Unpack[Settings]
    ) -> Session[Sync]: ...
    @spelled_out
    def create_session(self, id: Id | None = None, **settings: Unpack[Settings]) -> Session[Sync]:
        """Create a session, of kind `experts` by default, or rejoin one with the same settings."""
        return finish(self._create(id, settings))

    def close(self) -> None:
        """Send its samplers' totals, and close its connections."""
        finish(self._close())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class AsyncClient(_Client[Async]):
    """The same calls as `Client`, awaited."""

    _mode_type = Async

    @overload
    async def create_session(
        self, id: Id | None = None, *, kind: Literal["bandit"], **settings: Unpack[Tuning]
    ) -> BanditSession[Async]: ...
    @overload
    async def create_session(
        self, id: Id | None = None, *, kind: Literal["ranking"], **settings: Unpack[Tuning]
    ) -> RankingSession[Async]: ...
    @overload
    async def create_session(
        self, id: Id | None = None, *, kind: Literal["portfolio"], **settings: Unpack[Tuning]
    ) -> PortfolioSession[Async]: ...
    @overload
    async def create_session(
        self, id: Id | None = None, *, kind: Literal["convex"], **settings: Unpack[Tuning]
    ) -> ConvexSession[Async]: ...
    @overload
    async def create_session(
        self, id: Id | None = None, **settings: Unpack[Settings]
    ) -> Session[Async]: ...
    @spelled_out
    async def create_session(
        self, id: Id | None = None, **settings: Unpack[Settings]
    ) -> Session[Async]:
        """Create a session, of kind `experts` by default, or rejoin one with the same settings."""
        return await self._create(id, settings)

    async def aclose(self) -> None:
        """Send its samplers' totals, and close its connections."""
        await self._close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()
