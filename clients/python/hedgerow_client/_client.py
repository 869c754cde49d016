"""The two clients. They differ only in how they open and close."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, Self, Unpack
from urllib.parse import urlencode

import httpx

from hedgerow_client import _bulk
from hedgerow_client._answers import Settlement, Summary, parse
from hedgerow_client._errors import HedgerowError
from hedgerow_client._inputs import Offer, Settings
from hedgerow_client._modes import Async, M, Remote, Steps, Sync, operation
from hedgerow_client._proxies import open_http
from hedgerow_client._requests import new_id, path, send
from hedgerow_client._session import Decision, Session

DEFAULT_URL = "http://127.0.0.1:8000"
PAGE_SIZE = 500


class _Client(Remote[M]):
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
        key = (api_key or os.environ.get("HEDGEROW_API_KEY", "")).strip()
        url = url or os.environ.get("HEDGEROW_URL") or DEFAULT_URL
        if not url.startswith(("http://", "https://")):
            raise HedgerowError(
                f"the URL must start with http:// or https://, as {DEFAULT_URL} does"
            )
        headers = {"Content-Type": "application/json"}
        if key:
            headers["Authorization"] = f"Bearer {key}"
        self._mode = self._open(
            retry_for, url=url, headers=headers, timeout=timeout, transport=transport
        )

    def _open(self, retry_for: float, **options: Any) -> M:
        raise NotImplementedError

    def session(self, id: str) -> Session[M]:
        """A handle on a session that exists. It sends nothing."""
        return Session(self._mode, id)

    @operation
    def create_session(
        self, id: str | None = None, **settings: Unpack[Settings]
    ) -> Steps[Session[M]]:
        """Create a session, of kind `experts` by default, or rejoin one with the same settings."""
        id = new_id() if id is None else id
        body = {"id": id, "kind": "experts", **settings}
        yield from send(self._mode, "POST", path("sessions"), body, id=id)
        return self.session(id)

    @operation
    def import_session(self, id: str, snapshot: Mapping[str, Any]) -> Steps[Session[M]]:
        """Create or replace a session from `Session.snapshot`."""
        yield from send(self._mode, "PUT", path("sessions", id, "snapshot"), snapshot, id=id)
        return self.session(id)

    @operation
    def list_sessions(self, *, after: str = "", limit: int | None = None) -> Steps[list[Summary]]:
        """Your sessions in order of id: all of them, or up to `limit` from beyond `after`."""
        found: list[Summary] = []
        cursor: str | None = after
        while cursor is not None and (limit is None or len(found) < limit):
            size = PAGE_SIZE if limit is None else min(PAGE_SIZE, limit - len(found))
            query = urlencode({"cursor": cursor, "limit": size})
            page = yield from send(self._mode, "GET", f"{path('sessions')}?{query}")
            found += [parse(Summary, summary) for summary in page["sessions"]]
            cursor = page["next_cursor"]
        return found

    @operation
    def decide_many(
        self, sessions: Iterable[str] | Mapping[str, Offer]
    ) -> Steps[dict[str, Decision[M] | HedgerowError]]:
        """Decide in many sessions, given by id. A failure stands in its session's place."""
        offers = sessions if isinstance(sessions, Mapping) else {id: Offer() for id in sessions}
        items = [
            {"session_id": id, "decision_id": new_id(), "decide": offer}
            for id, offer in offers.items()
        ]
        results = yield from _bulk.send_all(self._mode, items)
        return {
            id: result if isinstance(result, HedgerowError) else self.session(id)._decision(result)
            for id, result in zip(offers, results, strict=True)
        }

    @operation
    def report_many(
        self, reports: Iterable[tuple[Decision[M] | tuple[str, str], Mapping[str, Any]]]
    ) -> Steps[list[Settlement | HedgerowError]]:
        """Send pairs of a decision, or its session's id and its own, and its report's body."""
        items = []
        for decision, body in reports:
            ids = (decision.session.id, decision.id) if isinstance(decision, Decision) else decision
            items.append({"session_id": ids[0], "decision_id": ids[1], "report": body})
        results = yield from _bulk.send_all(self._mode, items)
        return [
            one if isinstance(one, HedgerowError) else parse(Settlement, one) for one in results
        ]


class Client(_Client[Sync]):
    """A blocking client, safe to share between threads."""

    def _open(self, retry_for: float, **options: Any) -> Sync:
        return Sync(open_http(httpx.Client, **options), retry_for)

    def close(self) -> None:
        self._mode.http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class AsyncClient(_Client[Async]):
    """The same calls as `Client`, awaited."""

    def _open(self, retry_for: float, **options: Any) -> Async:
        return Async(open_http(httpx.AsyncClient, **options), retry_for)

    async def aclose(self) -> None:
        await self._mode.http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()
