"""The service's speed and size, each beside its yardstick in the same run."""

import os
import secrets
import shutil
import tempfile
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any
from unittest.mock import patch

import numpy as np
import orjson
import redis

from benchmarks import rig
from benchmarks.rig import CONNECTIONS, EXPERTS, Load, Server
from benchmarks.tables import show
from benchmarks.turns import HEADINGS, Rows, in_turns, medians, payoffs, row, seconds
from hedgerow.config import StoreConfig
from hedgerow.store.embedded import data_folder
from hedgerow.store.formats import keys

SECONDS = 4
SESSIONS = 1000
FEWER_SESSIONS = 200
BATCH = 1000


def _median(loads: list[Load], field: str) -> float:
    assert not any(load.errors for load in loads), "requests failed"
    return float(median(getattr(load, field) for load in loads))


def _batch(rounds: int) -> bytes:
    rows = payoffs(rounds).round(4).tolist()
    return orjson.dumps(
        {"rounds": [{"payoffs": dict(zip(EXPERTS, row, strict=True))} for row in rows]}
    )


def _bulk_rate(ours: Server) -> float:
    """One caller decides in every session at once, again and again. Only that is timed."""
    spent, turns = 0.0, 0
    while spent < SECONDS / 2:
        ids = [(f"experts{k}", secrets.token_hex(12)) for k in range(SESSIONS)]
        spent, turns = spent + _bulk_seconds(ours, ids, decide={}), turns + 1
        _bulk_seconds(ours, ids, report={"payoffs": dict.fromkeys(EXPERTS, 0.5)})
    return turns * SESSIONS / spent


def _bulk_seconds(ours: Server, ids: list[tuple[str, str]], **step: object) -> float:
    items = [{"session_id": session, "decision_id": id, **step} for session, id in ids]
    body, started = orjson.dumps({"items": items}), time.perf_counter()
    answer = ours.http.post("/v1/bulk", content=body)
    spent = time.perf_counter() - started
    assert {result["status"] for result in answer.json()["results"]} == {200}, "items failed"
    return spent


def _under_load(url: str, ours: Server) -> Rows:
    trips = "hedgerow_store_round_trips_total"
    with rig.bare(url) as bare:
        before = ours.counter(trips)
        yardsticks, many, hot = in_turns(
            lambda: rig.wrk(bare, 0, SECONDS),
            lambda: rig.wrk(ours, SESSIONS, SECONDS),
            lambda: rig.wrk(ours, 1, SECONDS),
        )
        folded = (ours.counter(trips) - before) / sum(load.requests for load in many + hot)
        peak = _median(many, "rate")
        yield row("requests a second, many sessions", peak, _median(yardsticks, "rate"))
        yield row("requests a second, one hot session", _median(hot, "rate"), peak)
        pause = 1000 * CONNECTIONS / (peak / 2)
        yardsticks, half = in_turns(
            lambda: rig.wrk(bare, 0, SECONDS, pause),
            lambda: rig.wrk(ours, SESSIONS, SECONDS, pause),
        )
        yield row("p99 at half of peak load, ms", _median(half, "p99"), _median(yardsticks, "p99"))
    singles, bulks = in_turns(lambda: rig.wrk(ours, SESSIONS, SECONDS), lambda: _bulk_rate(ours))
    what = "decisions a second through `/bulk` (single requests)"
    yield row(what, median(bulks), _median(singles, "rate"))
    before = ours.counter(trips)
    alone = rig.finish_wrk(rig.start_wrk(ours, SESSIONS, SECONDS, connections=1))
    yield [
        "store round trips a request, one at a time",
        (ours.counter(trips) - before) / alone.requests,
        "",
        "",
    ]
    yield ["store round trips a request, under load", folded, "", ""]
    path, body = ours.create("batches"), _batch(BATCH)
    spent = median(
        seconds(lambda: ours.http.post(f"{path}/rounds", content=body).raise_for_status())
        for _ in range(21)
    )
    yield row("rounds a second through `/rounds`", BATCH / spent, peak / 2)


def _kinds(ours: Server) -> Rows:
    def load(workload: str, sessions: int = FEWER_SESSIONS) -> Load:
        result = rig.wrk(ours, sessions, SECONDS, workload=workload)
        if workload == "portfolio":  # whose decisions, left open by wrk, would block the next turn
            for k in range(sessions):
                path = f"/v1/sessions/portfolio{k}"
                for left in ours.http.get(f"{path}/decisions?state=open").json()["decisions"]:
                    ours.http.delete(f"{path}/decisions/{left['decision_id']}")
        return result

    for workload in ("portfolio", "bandit", "context"):
        for k in range(FEWER_SESSIONS):
            ours.create(f"{workload}{k}", workload)
    measures = [partial(load, workload) for workload in rig.WORKLOADS]
    measures += [partial(load, workload, 1) for workload in ("bandit", "context")]
    experts, portfolio, bandit, context, hot_bandit, hot_context = (
        _median(loads, "rate") for loads in in_turns(*measures)
    )
    yield row(f"requests a second, {FEWER_SESSIONS} portfolios (experts)", portfolio, experts)
    yield row("the same for bandits (experts)", bandit, experts)
    yield row("the same with 20 features (plain bandits)", context, bandit)
    yield row("the same in one hot session (a plain one)", hot_context, hot_bandit)


def _two_workers(url: str, first: Server) -> Rows:
    """Two processes with a port each, so that each is sure to get half the connections."""
    with rig.hedgerow("--redis-url", url) as second:
        runs = [
            rig.start_wrk(server, 1, 2 * SECONDS, CONNECTIONS // 2) for server in (first, second)
        ]
        loads = sorted(map(rig.finish_wrk, runs), key=lambda load: load.rate)
    yield row("hot session, two workers: the slower's rate", loads[0].rate, loads[1].rate)
    errors, slowest = sum(load.errors for load in loads), max(load.slowest for load in loads)
    yield [
        "its errors, and its slowest answer in ms",
        f"{errors}, {slowest:.0f}",
        "",
        "",
    ]


def _isolation(ours: Server) -> Rows:
    def one_round(path: str) -> None:
        decision = ours.http.post(f"{path}/decisions").json()["decision_id"]
        report = {"payoffs": dict.fromkeys(EXPERTS, 0.5)}
        ours.http.post(f"{path}/decisions/{decision}/report", json=report).raise_for_status()

    quiet, crowded = ours.create("quiet"), ours.create("crowded")
    items = {"items": [{"session_id": "crowded", "decide": {}}] * 5000}
    for _ in range(20):
        ours.http.post("/v1/bulk", json=items).raise_for_status()
    turns = [[seconds(partial(one_round, path)) for path in (crowded, quiet)] for _ in range(200)]
    yield row("a round with 100,000 decisions open, ms", *(1000 * np.median(turns, axis=0)))
    ours.http.delete(crowded)
    big, body = ours.create("big"), _batch(10_000)
    batch = threading.Thread(target=lambda: ours.http.post(f"{big}/rounds", content=body))
    waits = []
    batch.start()
    while batch.is_alive():
        waits.append(seconds(lambda: ours.http.get(quiet)))
    yield row(
        "longest wait beside a batch of 10,000 (its time), ms", 1000 * max(waits), 1000 * sum(waits)
    )


def _memory(url: str, ours: Server) -> Rows:
    store = redis.Redis.from_url(url)

    def size(id: str, *parts: str) -> float:
        own = keys.Keys(StoreConfig.key_prefix).session("default", id)
        asked = [getattr(own, part) for part in parts] or own
        return float(sum(store.memory_usage(key, samples=0) or 0 for key in asked))

    path, body, sizes = ours.create("aged"), _batch(10_000), []
    yield ["bytes of a new session", size("aged"), "", ""]
    for batches in (10, 90):
        for _ in range(batches):
            ours.http.post(f"{path}/rounds", content=body).raise_for_status()
        sizes.append(size("aged"))
    yield row("bytes after a million rounds (100,000)", sizes[1], sizes[0])
    ids = [ours.http.post(f"{path}/decisions").json()["decision_id"] for _ in range(1000)]
    yield ["bytes of an open decision", size("aged", "open", "due", "order") / len(ids), "", ""]
    for id in ids:
        ours.http.post(
            f"{path}/decisions/{id}/report", json={"payoffs": dict.fromkeys(EXPERTS, 0.5)}
        )
    yield ["bytes of a receipt", size("aged", "receipts", "ages", "order") / len(ids), "", ""]


def _start() -> Rows:
    def to_ready(start: Callable[[], Any]) -> float:
        with start() as server:
            return float(server.seconds_to_ready)

    ours, bare = medians(partial(to_ready, rig.hedgerow), partial(to_ready, rig.bare))
    yield row("seconds from start to ready (a bare app)", ours, bare)
    with (
        tempfile.TemporaryDirectory() as empty,
        patch.dict(os.environ, NUMBA_CACHE_DIR=empty, XDG_CACHE_HOME=empty),
    ):
        yield row("the first start, which compiles (a later one)", to_ready(rig.hedgerow), ours)


def _rows() -> Rows:
    with (
        tempfile.TemporaryDirectory() as folder,
        data_folder.attach(Path(folder)) as url,
        rig.hedgerow("--redis-url", url) as ours,
    ):
        for k in range(SESSIONS):
            ours.create(f"experts{k}")
        yield from _under_load(url, ours)
        yield from _kinds(ours)
        yield from _two_workers(url, ours)
        yield from _isolation(ours)
        yield from _memory(url, ours)
    yield from _start()


def run(data: Path | None) -> None:
    if shutil.which("wrk") is None:
        raise SystemExit("the speed benchmark needs wrk; install it with your package manager")
    show("Speed", HEADINGS, _rows())
