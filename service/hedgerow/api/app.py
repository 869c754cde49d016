"""Putting the service together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any, NoReturn

from fastapi import APIRouter, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp

from hedgerow import __version__
from hedgerow.api import spec
from hedgerow.api.middleware import Middleware
from hedgerow.api.route import DirectRoute
from hedgerow.api.routes import dashboard, decisions, docs, ofrep, operations, sessions
from hedgerow.config import Config
from hedgerow.sessions.fields import refusal_of
from hedgerow.store.sessions import Sessions

_ROUTERS = (
    *(decisions.direct, decisions.router, sessions.router, ofrep.router),
    *(operations.router, dashboard.router, docs.router),
)


async def _pass_on(_: Request, error: Exception) -> NoReturn:
    """The middleware responds to every error, in one form."""
    if isinstance(error, RequestValidationError):
        found = [one | {"loc": one["loc"][1:]} for one in error.errors()]
        raise refusal_of(found) from None
    raise error


class _Api(FastAPI):
    def __init__(self, **options: Any) -> None:
        handled = Exception, HTTPException, RequestValidationError
        super().__init__(exception_handlers=dict.fromkeys(handled, _pass_on), **options)
        self._own_handlers, self._routes = dict(self.exception_handlers), list[APIRoute]()

    def include_router(self, router: APIRouter, **options: Any) -> None:
        routes = [one for one in router.routes if isinstance(one, APIRoute)]
        has_direct = any(isinstance(one, DirectRoute) for one in routes)
        if has_direct and (options or self.router.dependencies):
            raise TypeError("a direct route would ignore the app's dependencies, and these options")
        self._routes += routes
        super().include_router(router, **options)

    def build_middleware_stack(self) -> ASGIApp:
        """Direct routes go past FastAPI's layers, unless anything has been added to those."""
        is_stock = self.exception_handlers == self._own_handlers and not (
            self.user_middleware or self.dependency_overrides
        )
        direct = [(one, one.serve) for one in self._routes if isinstance(one, DirectRoute)]
        return Middleware(
            super().build_middleware_stack(),
            self._routes,
            direct if is_stock else [],
            self.state.config,
            self.state.sessions,
        )

    def openapi(self) -> dict[str, Any]:
        if self.openapi_schema is None:
            self.openapi_schema = spec.finished(super().openapi())
        return self.openapi_schema


def _api() -> FastAPI:
    api = _Api(
        title="Hedgerow",
        version=__version__,
        summary="Try new strategies, and never fall more than max_loss behind your baseline.",
        separate_input_output_schemas=False,
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
        redirect_slashes=False,
        # FastAPI's own pages would run scripts from another host.
        docs_url=None,
        redoc_url=None,
    )
    for router in _ROUTERS:
        api.include_router(router)
    return api


def openapi() -> dict[str, Any]:
    return _api().openapi()


def create_app(config: Config) -> FastAPI:
    store, api = Sessions(config.store, config.limits), _api()

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        await store.monitor.start()
        yield
        await store.close()

    api.router.lifespan_context = lifespan
    api.state.config, api.state.sessions = config, store
    return api
