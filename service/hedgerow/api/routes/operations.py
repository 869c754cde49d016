"""Liveness, readiness and metrics."""

import asyncio
from typing import Any

from prometheus_client import CONTENT_TYPE_LATEST
from starlette.responses import PlainTextResponse, Response

from hedgerow import metrics
from hedgerow.api import answers, route
from hedgerow.api.route import Anyone, Caller
from hedgerow.store.connections import health

router = route.router("operations")


@router.get("/healthz", response_model=answers.Health)
async def liveness(call: Anyone) -> Any:
    """The process answers. It says nothing of the store."""
    return {"status": "ok"}


@router.get("/readyz", response_model=answers.Health)
async def readiness(call: Anyone) -> Any:
    """Every primary has just taken a write. Otherwise 503, with the cause."""
    await health.check_ready(call.sessions.scripts)
    return {"status": "ok"}


@router.get("/metrics", response_class=PlainTextResponse)
async def get_metrics(call: Caller) -> Response:
    """Prometheus metrics, summed over the workers of this service."""
    return Response(await asyncio.to_thread(metrics.exposition), media_type=CONTENT_TYPE_LATEST)
