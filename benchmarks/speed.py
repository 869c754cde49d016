"""Speed and size, each beside its yardstick in the same run.

The two sides of a row take turns, and each figure is the median of its turns, so that a machine
whose speed drifts treats both alike.
"""

import shutil
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import orjson
import redis
import vowpalwabbit

from benchmarks import rig
from benchmarks.bandits import exp3
from benchmarks.rig import CONNECTIONS, EXPERTS, SETTINGS, Load, Server
from benchmarks.tables import against, show
from hedgerow.backtest import backtest
from hedgerow.config import StoreConfig
from hedgerow.learning.jit import Floats
from hedgerow.store import embedded, keys

TURNS = 5
SECONDS = 4
SESSIONS = 1000
BATCH = 1000

Rows = Iterator[list[object]]


def _row(what: str, ours: float, yardstick: float, **target: float) -> list[object]:
    goal = ", ".join(f"at {side} {value:g}" for side, value in target.items())
    return [what, float(ours), float(yardstick), against(ours / yardstick, **target), goal]


def _in_turns(*measures: Callable[[], Any]) -> list[list[Any]]:
    turns = [[measure() for measure in measures] for _ in range(TURNS)]
    return [list(results) for results in zip(*turns, strict=True)]


def _median(loads: list[Load], field: str) -> float:
    assert not any(load.errors for load in loads), "requests failed"
    return float(median(getattr(load, field) for load in loads))


def _seconds(job: Callable[[], object]) -> float:
    started = time.perf_counter()
    job()
    return time.perf_counter() - started


def _payoffs(rounds: int, experts: int = 10) -> Floats:
    return np.random.default_rng(0).random((rounds, experts)) ** np.linspace(1.2, 0.8, experts)


def _batch(rounds: int) -> bytes:
    rows = _payoffs(rounds).round(4).tolist()
    return orjson.dumps(
        {"rounds": [{"payoffs": dict(zip(EXPERTS, row, strict=True))} for row in rows]}
    )


def _create(server: Server, id: str) -> str:
    server.http.post("/v1/sessions", json=SETTINGS | {"id": id}).raise_for_status()
    return f"/v1/sessions/{id}"


def _under_load(url: str, ours: Server) -> Rows:
    trips = "hedgerow_store_round_trips_total"
    with rig.bare(url) as bare:
        before = ours.counter(trips)
        yardsticks, many, hot = _in_turns(
            lambda: rig.wrk(bare, 0, SECONDS),
            lambda: rig.wrk(ours, SESSIONS, SECONDS),
            lambda: rig.wrk(ours, 1, SECONDS),
        )
        folded = (ours.counter(trips) - before) / sum(load.requests for load in many + hot)
        peak = _median(many, "rate")
        yield _row("requests a second, many sessions", peak, _median(yardsticks, "rate"), least=0.8)
        yield _row("requests a second, one hot session", _median(hot, "rate"), peak, least=0.8)
        pause = 1000 * CONNECTIONS / (peak / 2)
        yardsticks, half = _in_turns(
            lambda: rig.wrk(bare, 0, SECONDS, pause),
            lambda: rig.wrk(ours, SESSIONS, SECONDS, pause),
        )
        yield _row(
            "p99 at half of peak load, ms", _median(half, "p99"), _median(yardsticks, "p99"), most=2
        )
    before = ours.counter(trips)
    alone = rig.finish_wrk(rig.start_wrk(ours, SESSIONS, SECONDS, connections=1))
    yield [
        "store round trips a request, one at a time",
        (ours.counter(trips) - before) / alone.requests,
        "",
        "",
        1,
    ]
    yield ["store round trips a request, under load", folded, "", "", ""]
    path, body = _create(ours, "batches"), _batch(BATCH)
    spent = median(
        _seconds(lambda: ours.http.post(f"{path}/rounds", content=body).raise_for_status())
        for _ in range(21)
    )
    yield _row("rounds a second through `/rounds`", BATCH / spent, peak / 2, least=10)


def _two_workers(url: str, first: Server) -> Rows:
    """Two processes with a port each, so that each is sure to get half the connections."""
    with rig.hedgerow("--redis-url", url) as second:
        runs = [
            rig.start_wrk(server, 1, 2 * SECONDS, CONNECTIONS // 2) for server in (first, second)
        ]
        loads = sorted(map(rig.finish_wrk, runs), key=lambda load: load.rate)
    yield _row("hot session, two workers: the slower's rate", loads[0].rate, loads[1].rate)
    errors, slowest = sum(load.errors for load in loads), max(load.slowest for load in loads)
    yield [
        "its errors, and its slowest answer in ms",
        f"{errors}, {slowest:.0f}",
        "",
        "",
        "no errors",
    ]


def _isolation(ours: Server) -> Rows:
    def one_round(path: str) -> None:
        decision = ours.http.post(f"{path}/decisions").json()["decision_id"]
        report = {"payoffs": dict.fromkeys(EXPERTS, 0.5)}
        ours.http.post(f"{path}/decisions/{decision}/report", json=report).raise_for_status()

    quiet, crowded = _create(ours, "quiet"), _create(ours, "crowded")
    items = {"items": [{"session_id": "crowded", "decide": {}}] * 5000}
    for _ in range(20):
        ours.http.post("/v1/bulk", json=items).raise_for_status()
    turns = [[_seconds(partial(one_round, path)) for path in (crowded, quiet)] for _ in range(200)]
    yield _row("a round with 100,000 decisions open, ms", *(1000 * np.median(turns, axis=0)))
    ours.http.delete(crowded)
    spread = {"items": [{"session_id": f"s{k}", "decide": {}} for k in range(SESSIONS)]}
    spent = median(_seconds(lambda: ours.http.post("/v1/bulk", json=spread)) for _ in range(TURNS))
    yield ["decisions a second through `/bulk`", SESSIONS / spent, "", "", ""]
    big, body = _create(ours, "big"), _batch(10_000)
    batch = threading.Thread(target=lambda: ours.http.post(f"{big}/rounds", content=body))
    waits = []
    batch.start()
    while batch.is_alive():
        waits.append(_seconds(lambda: ours.http.get(quiet)))
    yield _row(
        "longest wait beside a batch of 10,000 (its time), ms", 1000 * max(waits), 1000 * sum(waits)
    )


def _memory(url: str, ours: Server) -> Rows:
    store = redis.Redis.from_url(url)

    def size(id: str, parts: slice) -> float:
        return float(
            sum(
                store.memory_usage(key, samples=0) or 0
                for key in keys.Keys(StoreConfig.key_prefix).session("default", id)[parts]
            )
        )

    path, body, sizes = _create(ours, "aged"), _batch(10_000), []
    yield _row("bytes of an idle session (8 KB)", size("aged", slice(None)), 8192, most=1)
    for batches in (10, 90):
        for _ in range(batches):
            ours.http.post(f"{path}/rounds", content=body).raise_for_status()
        sizes.append(size("aged", slice(None)))
    yield _row("bytes after a million rounds (100,000)", sizes[1], sizes[0], most=1)
    ids = [ours.http.post(f"{path}/decisions").json()["decision_id"] for _ in range(1000)]
    yield ["bytes of an open decision", size("aged", slice(1, 3)) / len(ids), "", "", ""]
    for id in ids:
        ours.http.post(
            f"{path}/decisions/{id}/report", json={"payoffs": dict.fromkeys(EXPERTS, 0.5)}
        )
    yield ["bytes of a receipt", size("aged", slice(4, 6)) / len(ids), "", "", ""]


def _vowpal_wabbit(rewards: Floats) -> None:
    learner, rng = vowpalwabbit.Workspace("--cb_explore 10 --quiet"), np.random.default_rng(0)
    for row, draw in zip(rewards.tolist(), rng.random(len(rewards)).tolist(), strict=True):
        chances = learner.predict("| x")
        arm = min(9, int(np.searchsorted(np.cumsum(chances), draw)))
        learner.learn(f"{arm + 1}:{-row[arm]}:{chances[arm]} | x")


def _in_memory() -> Rows:
    def rate(job: Callable[[Floats], object], payoffs: Floats) -> Callable[[], float]:
        return lambda: len(payoffs) / _seconds(lambda: job(payoffs))

    def ours(payoffs: Floats) -> None:
        backtest(payoffs, baseline="0", payoff_range=(0, 1), max_loss=50)

    ours(_payoffs(10))
    ten, river, wabbit, hundred, thousand = map(
        median,
        _in_turns(
            rate(ours, _payoffs(300_000)),
            rate(lambda rewards: exp3(rewards, 0), _payoffs(100_000)),
            rate(_vowpal_wabbit, _payoffs(20_000)),
            rate(ours, _payoffs(30_000, 100)),
            rate(ours, _payoffs(3_000, 1000)),
        ),
    )
    yield _row("rounds a second in the backtest (River's Exp3)", ten, river, least=8)
    yield _row("the same (Vowpal Wabbit)", ten, wabbit)
    yield _row("µs a round at 100 experts (at 10)", 1e6 / hundred, 1e6 / ten, most=10)
    yield _row("µs a round at 1,000 experts (at 10)", 1e6 / thousand, 1e6 / ten, most=100)


def _start() -> Rows:
    def seconds(start: Callable[[], Any]) -> float:
        with start() as server:
            return float(server.seconds_to_ready)

    ours, bare = map(median, _in_turns(lambda: seconds(rig.hedgerow), lambda: seconds(rig.bare)))
    yield _row("seconds from start to ready", ours, bare, most=3)


def _rows() -> Rows:
    with (
        tempfile.TemporaryDirectory() as folder,
        embedded.attach(Path(folder)) as url,
        rig.hedgerow("--redis-url", url) as ours,
    ):
        for k in range(SESSIONS):
            _create(ours, f"s{k}")
        yield from _under_load(url, ours)
        yield from _two_workers(url, ours)
        yield from _isolation(ours)
        yield from _memory(url, ours)
    yield from _in_memory()
    yield from _start()


def run(data: Path | None) -> None:
    if shutil.which("wrk") is None:
        raise SystemExit("the speed benchmark needs wrk; install it with your package manager")
    show("Speed", ["what", "Hedgerow", "yardstick", "ratio", "target"], _rows())
