"""FastAPI's routes, with this service's limits on a body, and a direct way into the busiest.

`router` makes ordinary routes, in which everything that FastAPI offers works. But its solver of
dependencies costs more than a whole decision. So the routes of `direct_router` can also be called
without it, and refuse at import to have anything that only it would act on.
"""

import inspect
from collections.abc import Callable, Coroutine
from functools import cached_property
from typing import Annotated, Any, get_type_hints

from fastapi import APIRouter, Depends, Path, Request
from fastapi.routing import APIRoute
from fastapi.security import HTTPBearer
from pydantic import TypeAdapter
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from hedgerow.api import bodies
from hedgerow.api.middleware import Call
from hedgerow.api.problems import Problem
from hedgerow.sessions.fields import ID_PATTERN, validated

# Only for the spec. The middleware checks the key, for every route.
_API_KEY = HTTPBearer(
    scheme_name="api_key", description="Needed if the service has API keys.", auto_error=False
)


async def _anyone(request: Request) -> Call:
    call: Call = request.scope["hedgerow"]
    return call


async def _caller(request: Request, _key: Annotated[Any, Depends(_API_KEY)]) -> Call:
    return await _anyone(request)


Caller = Annotated[Call, Depends(_caller)]
Anyone = Annotated[Call, Depends(_anyone)]
SessionId = Annotated[
    str, Path(pattern=ID_PATTERN, examples=["ranker"], description="The session's id.")
]
DecisionId = Annotated[
    str, Path(pattern=ID_PATTERN, examples=["req-1"], description="The decision's id.")
]


class _ParsedRequest(Request):
    """A request whose body has been read within the limits, and validated."""

    parsed: Any

    async def body(self) -> bytes:
        return b"{}"

    async def json(self) -> Any:
        return self.parsed


class LimitedRoute(APIRoute):
    """FastAPI would parse a body of any size on the event loop, so it is handed one ready-made."""

    @cached_property
    def _body(self) -> bodies.Body | None:
        if self.body_field is None:
            return None
        info = self.body_field.field_info
        annotation: Any = Annotated[info.annotation, info]
        return bodies.Body(annotation, info.is_required())

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_within_limits(request: Request) -> Response:
            if self._body is None:
                return await handle(request)
            ready = _ParsedRequest(request.scope, request.receive)
            ready.parsed = await self._body.read(request.scope["hedgerow"], request.receive)
            return await handle(ready)

        return handle_within_limits


class DirectRoute(LimitedRoute):
    """An async POST that takes `call`, path parameters and `body`, and returns a `Response`."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        hints = get_type_hints(self.endpoint, include_extras=True)
        if ignored := self._ignored(hints):
            raise TypeError(
                f"the direct route {self.path} would ignore {', '.join(ignored)}; "
                "put it on a `router`, not a `direct_router`"
            )
        self._in_path = {name: TypeAdapter(hints[name]) for name in self.param_convertors}

    def _ignored(self, hints: dict[str, Any]) -> list[str]:
        dependant, returns = self.dependant, hints.get("return")
        bound = {one.name for one in dependant.path_params if one.alias == one.name}
        bound |= {"call"} if hints.get("call") == Caller else set()
        bound |= {"body"} if self.body_field and self.body_field.name == "body" else set()
        checks = {
            f"the parameter {name!r}": name not in bound
            for name in inspect.signature(self.endpoint).parameters
        } | {
            "its dependencies": bool(self.dependencies),
            "its methods other than POST": self.methods != {"POST"},
            "its path's convertors": ":" in "".join(self.path.split("{")[1:]),
            "its max_body_size": getattr(self, "max_body_size", None) is not None,
            "that it is not async": not inspect.iscoroutinefunction(self.endpoint),
            "that it is not declared to return a Response": not (
                inspect.isclass(returns) and issubclass(returns, Response)
            ),
        }
        return [what for what, is_ignored in checks.items() if is_ignored]

    async def serve(self, scope: Scope, receive: Receive, send: Send) -> None:
        call, given = scope["hedgerow"], scope["path_params"]
        arguments = {"call": call}
        for name, validator in self._in_path.items():
            arguments[name] = validated(validator.validate_python, given[name], root=name)
        if self._body is not None:
            arguments["body"] = await self._body.read(call, receive)
        response = await self.endpoint(**arguments)
        await response(scope, receive, send)


def router(tag: str, prefix: str = "", route_class: type[APIRoute] = LimitedRoute) -> APIRouter:
    refusals: dict[int | str, dict[str, Any]] = {
        "4XX": {"model": Problem, "description": "Refused. Nothing has changed."},
        "5XX": {"model": Problem, "description": "On 503, repeat the request with the same id."},
    }
    return APIRouter(
        prefix=prefix,
        tags=[tag],
        route_class=route_class,
        responses=refusals,
        strict_content_type=False,  # `bodies` refuses a wrong one, and `access` another site's page
    )


def direct_router(tag: str, prefix: str = "") -> APIRouter:
    return router(tag, prefix, DirectRoute)
