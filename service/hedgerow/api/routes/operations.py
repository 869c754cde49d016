"""Liveness, readiness and metrics."""

import asyncio
from contextlib import suppress
from typing import Annotated, Any, Literal

from fastapi import Query
from prometheus_client import CONTENT_TYPE_LATEST
from starlette.responses import PlainTextResponse, Response

from hedgerow import metrics
from hedgerow.api import answers, route
from hedgerow.api.route import Anyone, Caller
from hedgerow.errors import UnavailableError
from hedgerow.store.connections import health

router = route.router("operations")


@router.get("/healthz", response_model=answers.Health)
async def liveness(call: Anyone) -> Any:
    """The process answers. It says nothing of the store."""
    return {"status": "ok"}


@router.get("/readyz", response_model=answers.Health)
async def readiness(
    call: Anyone,
    check: Annotated[
        Literal["writable", "reachable"], Query(description="What the store must be.")
    ] = "writable",
) -> Any:
    """Every primary has just taken a write. Otherwise 503, with the cause.

    With `reachable`, some primary responds, so it stays 200 on a store that is full or has lost a
    shard. That is the one for a load balancer, as other replicas could do no better.
    """
    scripts = call.sessions.scripts
    await (health.check_ready if check == "writable" else health.check_reachable)(scripts)
    return {"status": "ok"}


@router.get("/v1/store", response_model=answers.StoreHealth)
async def get_store_warnings(call: Caller) -> Any:
    """What is unsafe about the store as of now, and which of your sessions it has lost."""
    await call.sessions.monitor.refresh()
    risks = list(call.sessions.monitor.risks.values())
    with suppress(UnavailableError):
        risks += await call.sessions.directory.losses(call.tenant)
    return {"warnings": [risk._asdict() for risk in risks]}


@router.get("/metrics", response_class=PlainTextResponse)
async def get_metrics(call: Caller) -> Response:
    """Prometheus metrics, summed over the workers of this service."""
    metrics.keep_folder()
    text = await asyncio.to_thread(metrics.exposition, list(call.sessions.monitor.risks))
    return Response(text, media_type=CONTENT_TYPE_LATEST)
