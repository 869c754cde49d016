"""What a ranking costs to serve and to store."""

import tempfile
from collections.abc import Iterator
from functools import partial
from itertools import count
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import orjson
import redis

from benchmarks import rig
from benchmarks.rig import Server
from benchmarks.tables import show
from benchmarks.turns import HEADINGS, Rows, in_turns, medians, row, seconds
from hedgerow.store.embedded import data_folder

SECONDS, SESSIONS = 3, 50


def _create(ours: Server, id: str) -> str:
    settings = {"id": id, "kind": "ranking", "max_loss": 50}
    ours.http.post("/v1/sessions", json=settings).raise_for_status()
    return f"/v1/sessions/{id}"


def _page(ids: Iterator[int], items: int, features: int, slots: int = 3) -> dict[str, Any]:
    rows = np.random.default_rng(next(ids)).normal(size=(items, features)).round(3).tolist()
    named = ({f"f{k}": value for k, value in enumerate(one)} for one in rows)
    return {"items": [{"id": f"sku-{next(ids)}", "features": one} for one in named], "slots": slots}


def _post(ours: Server, path: str, body: Any) -> None:
    content = body if isinstance(body, bytes) else orjson.dumps(body)
    ours.http.post(path, content=content).raise_for_status()


def _rates(ours: Server) -> Rows:
    for k in range(SESSIONS):
        _create(ours, f"ranking{k}")
        ours.create(f"context{k}", "context")
    for sessions, where in ((1, "one session"), (SESSIONS, f"{SESSIONS} sessions")):
        loads = in_turns(
            *(
                partial(rig.wrk, ours, sessions, SECONDS, workload=workload)
                for workload in ("ranking", "context")
            )
        )
        assert not any(load.errors for side in loads for load in side), "requests failed"
        ranking, context = (median(load.rate for load in side) for side in loads)
        yield row(f"requests a second, {where} (a contextual bandit)", ranking, context)
    path = _create(ours, "wide") + "/decisions"
    bodies = (orjson.dumps(_page(count(), items, 50)) for items in (1000, 100))
    times = medians(*(partial(seconds, partial(_post, ours, path, body)) for body in bodies))
    yield row("ms for 1,000 candidates of 50 features (100)", *(1000 * one for one in times))


def _sizes(ours: Server, store: Any) -> Rows:
    def size(id: str) -> float:
        return float(sum(store.memory_usage(key, samples=0) for key in store.keys(f"*:{id}}}*")))

    path, ids, sizes = _create(ours, "aged"), count(), []
    for batches in (10, 90):
        for _ in range(batches):  # every id is shown, and so learned
            rounds = [
                {**_page(ids, 100, 1, 100), "rewards": dict[str, float]()} for _ in range(100)
            ]
            _post(ours, f"{path}/rounds", {"rounds": rounds})
        sizes.append(size("aged"))
    yield row("bytes after a million ids (100,000)", sizes[1], sizes[0])
    for features in (16, 50):
        path, sizes = _create(ours, f"open{features}"), []
        for _ in range(2):
            for _ in range(200):
                _post(ours, f"{path}/decisions", _page(ids, 20, features))
            sizes.append(size(f"open{features}"))
        yield [f"bytes of an open page, with {features} features", np.diff(sizes)[0] / 200, "", ""]


def _rows() -> Rows:
    with (
        tempfile.TemporaryDirectory() as folder,
        data_folder.attach(Path(folder)) as url,
        rig.hedgerow("--redis-url", url) as ours,
    ):
        yield from _sizes(ours, redis.Redis.from_url(url))
        yield from _rates(ours)


def run(data: Path | None) -> None:
    show("Rankings of 20 candidates with 16 features, and 3 slots", HEADINGS, _rows())
