"""Speed and size, each beside its yardstick in the same run.

The two sides of a row take turns, and each figure is the median of its turns, so that a machine
whose speed drifts treats both alike.
"""

import secrets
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
from benchmarks.rig import CONNECTIONS, EXPERTS, Load, Server
from benchmarks.tables import show
from hedgerow.backtest import backtest
from hedgerow.config import StoreConfig
from hedgerow.learning.jit import Floats
from hedgerow.store import embedded, keys

TURNS = 5
SECONDS = 4
SESSIONS = 1000
FEWER_SESSIONS = 200
BATCH = 1000

Rows = Iterator[list[object]]


def _row(what: str, ours: float, yardstick: float) -> list[object]:
    return [what, float(ours), float(yardstick), f"{ours / yardstick:.2f}"]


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
        yardsticks, many, hot = _in_turns(
            lambda: rig.wrk(bare, 0, SECONDS),
            lambda: rig.wrk(ours, SESSIONS, SECONDS),
            lambda: rig.wrk(ours, 1, SECONDS),
        )
        folded = (ours.counter(trips) - before) / sum(load.requests for load in many + hot)
        peak = _median(many, "rate")
        yield _row("requests a second, many sessions", peak, _median(yardsticks, "rate"))
        yield _row("requests a second, one hot session", _median(hot, "rate"), peak)
        pause = 1000 * CONNECTIONS / (peak / 2)
        yardsticks, half = _in_turns(
            lambda: rig.wrk(bare, 0, SECONDS, pause),
            lambda: rig.wrk(ours, SESSIONS, SECONDS, pause),
        )
        yield _row("p99 at half of peak load, ms", _median(half, "p99"), _median(yardsticks, "p99"))
    singles, bulks = _in_turns(lambda: rig.wrk(ours, SESSIONS, SECONDS), lambda: _bulk_rate(ours))
    what = "decisions a second through `/bulk` (single requests)"
    yield _row(what, median(bulks), _median(singles, "rate"))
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
        _seconds(lambda: ours.http.post(f"{path}/rounds", content=body).raise_for_status())
        for _ in range(21)
    )
    yield _row("rounds a second through `/rounds`", BATCH / spent, peak / 2)


def _kinds(ours: Server) -> Rows:
    def load(workload: str, sessions: int = FEWER_SESSIONS) -> Load:
        result = rig.wrk(ours, sessions, SECONDS, workload=workload)
        if workload == "portfolio":  # whose decisions, left open by wrk, would block the next turn
            for k in range(sessions):
                path = f"/v1/sessions/portfolio{k}"
                for left in ours.http.get(f"{path}/snapshot").json()["open_decisions"]:
                    ours.http.delete(f"{path}/decisions/{left['decision_id']}")
        return result

    for workload in ("portfolio", "bandit", "context"):
        for k in range(FEWER_SESSIONS):
            ours.create(f"{workload}{k}", workload)
    measures = [partial(load, workload) for workload in rig.WORKLOADS]
    measures += [partial(load, workload, 1) for workload in ("bandit", "context")]
    experts, portfolio, bandit, context, hot_bandit, hot_context = (
        _median(loads, "rate") for loads in _in_turns(*measures)
    )
    yield _row(f"requests a second, {FEWER_SESSIONS} portfolios (experts)", portfolio, experts)
    yield _row("the same for bandits (experts)", bandit, experts)
    yield _row("the same with 20 features (plain bandits)", context, bandit)
    yield _row("the same in one hot session (a plain one)", hot_context, hot_bandit)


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
    turns = [[_seconds(partial(one_round, path)) for path in (crowded, quiet)] for _ in range(200)]
    yield _row("a round with 100,000 decisions open, ms", *(1000 * np.median(turns, axis=0)))
    ours.http.delete(crowded)
    big, body = ours.create("big"), _batch(10_000)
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

    path, body, sizes = ours.create("aged"), _batch(10_000), []
    yield _row("bytes of an idle session (8 KB)", size("aged", slice(None)), 8192)
    for batches in (10, 90):
        for _ in range(batches):
            ours.http.post(f"{path}/rounds", content=body).raise_for_status()
        sizes.append(size("aged", slice(None)))
    yield _row("bytes after a million rounds (100,000)", sizes[1], sizes[0])
    ids = [ours.http.post(f"{path}/decisions").json()["decision_id"] for _ in range(1000)]
    yield ["bytes of an open decision", size("aged", slice(1, 3)) / len(ids), "", ""]
    for id in ids:
        ours.http.post(
            f"{path}/decisions/{id}/report", json={"payoffs": dict.fromkeys(EXPERTS, 0.5)}
        )
    yield ["bytes of a receipt", size("aged", slice(4, 6)) / len(ids), "", ""]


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
    yield _row("rounds a second in the backtest (River's Exp3)", ten, river)
    yield _row("the same (Vowpal Wabbit)", ten, wabbit)
    yield _row("µs a round at 100 experts (at 10)", 1e6 / hundred, 1e6 / ten)
    yield _row("µs a round at 1,000 experts (at 10)", 1e6 / thousand, 1e6 / ten)


def _start() -> Rows:
    def seconds(start: Callable[[], Any]) -> float:
        with start() as server:
            return float(server.seconds_to_ready)

    ours, bare = map(median, _in_turns(lambda: seconds(rig.hedgerow), lambda: seconds(rig.bare)))
    yield _row("seconds from start to ready", ours, bare)


def _rows() -> Rows:
    with (
        tempfile.TemporaryDirectory() as folder,
        embedded.attach(Path(folder)) as url,
        rig.hedgerow("--redis-url", url) as ours,
    ):
        for k in range(SESSIONS):
            ours.create(f"experts{k}")
        yield from _under_load(url, ours)
        yield from _kinds(ours)
        yield from _two_workers(url, ours)
        yield from _isolation(ours)
        yield from _memory(url, ours)
    yield from _in_memory()
    yield from _start()


def run(data: Path | None) -> None:
    if shutil.which("wrk") is None:
        raise SystemExit("the speed benchmark needs wrk; install it with your package manager")
    show("Speed", ["what", "Hedgerow", "yardstick", "ratio"], _rows())
