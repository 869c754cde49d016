"""Prometheus metrics. No label takes a value that a caller chose."""

import os
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest, values
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.multiprocess import MultiProcessCollector

from hedgerow.ids import unique_id
from hedgerow.processes import remake_folder

_registry = CollectorRegistry()

# With several workers, each keeps its numbers in files in this folder, named after `_file_name`.
_FOLDER = Path(name) if (name := os.environ.get("PROMETHEUS_MULTIPROC_DIR")) else None
_file_name = [str(os.getpid())]
if _FOLDER is not None:
    remake_folder(_FOLDER)
    values.ValueClass = values.MultiProcessValue(lambda: _file_name[0])  # type: ignore[no-untyped-call]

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
_LOSSES = Counter(
    "hedgerow_store_losses",
    "Times that a session, or its receipts, was found to be missing from the store.",
    ["what"],
    registry=_registry,
)


def keep_folder() -> None:
    """Start new files, from zero, if a clean-up of temporary folders has taken this worker's."""
    if _FOLDER is None or (_FOLDER / f"counter_{_file_name[0]}.db").exists():
        return
    with suppress(OSError):  # so the old files stay in use, unseen
        remake_folder(_FOLDER)
        _file_name[0] = unique_id()
        ROUND_TRIPS.inc(0)


@cache
def events(kind: str, event: str) -> Counter:
    return _EVENTS.labels(kind, event)


@cache
def losses(what: str) -> Counter:
    return _LOSSES.labels(what)


@cache
def requests(method: str, route: str, status: int) -> tuple[Counter, Histogram]:
    keep_folder()  # as the first histogram starts a file
    return _REQUESTS.labels(method, route, status), _LATENCY.labels(method, route)


class _Warnings:
    def __init__(self, codes: Iterable[str]) -> None:
        self._codes = codes

    def collect(self) -> Iterable[GaugeMetricFamily]:
        about = "1 for each way in which the store is unsafe or unreachable. /v1/store has more."
        family = GaugeMetricFamily("hedgerow_store_warnings", about, labels=["code"])
        for code in self._codes:
            family.add_metric([code], 1)
        return [family]


def exposition(warnings: Iterable[str]) -> bytes:
    """The metrics of this process or, with several workers, of them all."""
    registry = CollectorRegistry()
    registry.register(_Warnings(warnings))
    if _FOLDER is None:
        return generate_latest(_registry) + generate_latest(registry)
    MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
    return generate_latest(registry)


for _what in ("session", "receipts"):  # from zero, so that an alert sees the first
    losses(_what)
