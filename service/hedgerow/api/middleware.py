"""What every request passes through: its id, access, the rate limit, metrics and the log."""

import logging
import re
import time
from collections.abc import Sequence
from dataclasses import dataclass

from starlette.exceptions import HTTPException
from starlette.routing import Route
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from hedgerow import logs, metrics
from hedgerow.api import problems
from hedgerow.api.access import Access, Headers
from hedgerow.config import Config
from hedgerow.errors import InternalError, InvalidError, MethodError, NotFoundError, RefusalError
from hedgerow.ids import unique_id
from hedgerow.store.sessions import Sessions
from hedgerow.store.snapshots.pieces import Pieces

log = logging.getLogger("hedgerow.requests")

_DOCS = ("/openapi.json", "/docs", "/docs/swagger-ui-bundle.js", "/docs/swagger-ui.css")
PUBLIC = frozenset({"/healthz", "/readyz", *_DOCS})
_PAGES = frozenset({"/", "/ui", "/ui/"})
_METHODS = frozenset({"GET", "POST", "PUT", "PATCH", "DELETE"})
_REQUEST_ID = re.compile(rb"[A-Za-z0-9_.:-]{1,64}")
_SIGN_IN = {"WWW-Authenticate": 'Basic realm="Hedgerow: any user name, and your API key"'}


@dataclass(slots=True)
class Call:
    """One request's caller, and the store that serves it."""

    sessions: Sessions
    headers: Headers
    request_id: str
    tenant: str = ""
    pieces: Pieces | None = None  # of a snapshot in its body


class Middleware:
    def __init__(
        self,
        app: ASGIApp,
        routes: Sequence[Route],
        direct: Sequence[tuple[Route, ASGIApp]],
        config: Config,
        sessions: Sessions,
    ) -> None:
        """`direct` has the POST routes that can be called without `app`, and the way into each."""
        self._app, self._routes, self._direct = app, routes, direct
        self._access, self._sessions = Access(config), sessions

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        if scope["method"] == "HEAD":  # the server, which has the scope as it was, sends no body
            scope = {**scope, "method": "GET"}
        started, headers, status = time.perf_counter(), dict(scope["headers"]), 0
        request_id = headers.get(b"x-request-id", b"")
        if not _REQUEST_ID.fullmatch(request_id):
            request_id = unique_id().encode()
        call = scope["hedgerow"] = Call(self._sessions, headers, request_id.decode())

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                marks = (b"x-request-id", request_id), (b"x-content-type-options", b"nosniff")
                message["headers"] = [*message["headers"], *marks]
            await send(message)

        refusal: RefusalError | None = None
        try:
            self._admit(scope, call)
            await self._route(scope)(scope, receive, send_marked)
        except HTTPException as error:
            refusal = self._translate(scope, error)
        except RefusalError as error:
            # Its traceback holds this frame, and that cycle would keep the request's body.
            refusal, error.__context__ = error.with_traceback(None), None
        except Exception:
            log.exception("a request failed", extra={"fields": {"request_id": call.request_id}})
            refusal = InternalError("the service failed; its log has the cause, by request_id")
        if refusal is not None and not status:
            for_browser = refusal.status == 401 and scope["path"] in _PAGES
            response = problems.respond(refusal, call.request_id, _SIGN_IN if for_browser else None)
            await response(scope, receive, send_marked)
        return _record(scope, call, status, refusal, time.perf_counter() - started)

    def _admit(self, scope: Scope, call: Call) -> None:
        if scope["path"] in PUBLIC:
            return
        call.tenant = self._access.tenant(scope["method"], call.headers)
        if scope["path"] != "/metrics":
            self._sessions.rates.spend(call.tenant)
        # Routing sees the decoded path, where an id with a slash would name another route.
        if b"%2f" in scope["raw_path"].partition(b"/experts/")[0].lower():
            raise InvalidError("path", "an id cannot hold a slash")

    def _route(self, scope: Scope) -> ASGIApp:
        if scope["method"] == "POST":
            for route, serve in self._direct:
                if match := route.path_regex.match(scope["path"]):
                    scope["route"], scope["path_params"] = route, match.groupdict()
                    return serve
        return self._app

    def _translate(self, scope: Scope, error: HTTPException) -> RefusalError:
        near = (one for one in self._routes if one.path_regex.match(scope["path"]))
        allowed = sorted({method for one in near for method in one.methods or ()})
        if error.status_code == 405:
            return MethodError(", ".join(allowed) or (error.headers or {}).get("Allow", ""))
        if error.status_code == 404 and "route" not in scope:
            return NotFoundError("there is no such route; see /docs")
        return problems.HttpError(error)


def _record(
    scope: Scope, call: Call, status: int, refusal: RefusalError | None, seconds: float
) -> None:
    method = scope["method"] if scope["method"] in _METHODS else "other"
    route = getattr(scope.get("route"), "path", "other")
    count, latency = metrics.requests(method, route, status)
    count.inc()
    latency.observe(seconds)
    level = logging.ERROR if status >= 500 else logging.DEBUG if route in PUBLIC else logging.INFO
    if log.isEnabledFor(level):
        fields = {
            "request_id": call.request_id,
            "tenant": call.tenant,
            "method": method,
            "route": route,
            **scope.get("path_params", {}),
            "status": status,
            "ms": round(seconds * 1000, 2),
        }
        if refusal is not None:
            fields["code"] = refusal.code
        logs.write(level, "request", fields)
