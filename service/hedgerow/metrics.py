"""Prometheus metrics. No label takes a value that a caller chose."""

import os
from functools import cache

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.multiprocess import MultiProcessCollector

_registry = CollectorRegistry()

_REQUESTS = Counter(
    "hedgerow_requests", "HTTP requests.", ["method", "route", "status"], registry=_registry
)
_LATENCY = Histogram(
    "hedgerow_request_seconds",
    "Time to answer a request.",
    ["method", "route"],
    buckets=(0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5),
    registry=_registry,
)
_EVENTS = Counter(
    "hedgerow_decisions",
    "Decisions that were decided, held (by the guard), reported, cancelled, expired, and so on.",
    ["kind", "event"],
    registry=_registry,
)
ROUND_TRIPS = Counter("hedgerow_store_round_trips", "Round trips to the store.", registry=_registry)
STORE_FAILURES = Counter(
    "hedgerow_store_failures", "Calls that the store did not confirm.", registry=_registry
)
STALE_WRITES = Counter(
    "hedgerow_stale_writes", "Writes worked out again on newer state.", registry=_registry
)
LOSSES = Counter(
    "hedgerow_store_losses",
    "Times that a session, or its receipts, was found to be missing from the store.",
    ["what"],
    registry=_registry,
)


@cache
def events(kind: str, event: str) -> Counter:
    return _EVENTS.labels(kind, event)


@cache
def requests(method: str, route: str, status: int) -> tuple[Counter, Histogram]:
    return _REQUESTS.labels(method, route, status), _LATENCY.labels(method, route)


def exposition() -> bytes:
    """The metrics of this process or, with several workers, of them all."""
    if "PROMETHEUS_MULTIPROC_DIR" not in os.environ:
        return generate_latest(_registry)
    everyone = CollectorRegistry()
    MultiProcessCollector(everyone)  # type: ignore[no-untyped-call]
    return generate_latest(everyone)
