"""Putting the service together."""

import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from fastapi import FastAPI
from starlette.types import ASGIApp

from hedgerow import __version__
from hedgerow.api import problems
from hedgerow.api.middleware import Middleware
from hedgerow.api.routes import dashboard, decisions, docs, operations, sessions
from hedgerow.config import Config
from hedgerow.errors import UnavailableError
from hedgerow.store.connections import health
from hedgerow.store.sessions import Sessions

log = logging.getLogger(__name__)

# Routes are tried in order, so the busiest come first.
_ROUTES = [
    one for part in (decisions, sessions, operations, dashboard, docs) for one in part.router.routes
]


class _Api(FastAPI):
    def build_middleware_stack(self) -> ASGIApp:
        """The gate answers for every error, so the usual layers would only add time."""
        return Middleware(self.router, self.state.config, self.state.sessions)

    def openapi(self) -> dict[str, Any]:
        spec = super().openapi()
        for operation in (one for path in spec["paths"].values() for one in path.values()):
            operation["operationId"] = operation["summary"].lower().replace(" ", "_")
            if {} not in operation.get("security", [{}]):
                operation["security"].append({})  # a service need not have keys
            for status, response in operation["responses"].items():
                if status.endswith("XX"):
                    schema = {"$ref": "#/components/schemas/Problem"}
                    response["content"] = {problems.MEDIA_TYPE: {"schema": schema}}
        return spec


def _api() -> FastAPI:
    return _Api(
        title="Hedgerow",
        version=__version__,
        summary="Try new strategies, and never fall more than max_loss behind your baseline.",
        routes=_ROUTES,
        separate_input_output_schemas=False,
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
        redirect_slashes=False,
        # FastAPI's own pages would run scripts from another host.
        docs_url=None,
        redoc_url=None,
    )


def openapi() -> dict[str, Any]:
    return _api().openapi()


def create_app(config: Config) -> ASGIApp:
    store, api = Sessions(config.store, config.limits), _api()

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        try:
            for warning in await health.warnings(store.scripts):
                log.warning(warning)
        except UnavailableError as error:
            log.warning("%s; until that is mended, requests get 503", error)
        yield
        await store.close()

    api.router.lifespan_context = lifespan
    api.state.config, api.state.sessions = config, store
    return api
