"""Pages a second through one bandit session, with a request for each page and with local draws."""

import random
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import redis

from benchmarks import rig
from benchmarks.tables import show
from hedgerow_client import Client, Session, Sync

SECONDS, THREADS = 8, 8
RATES = {f"arm {k}": 0.08 if k == 1 else 0.05 for k in range(10)}


def _session(client: Client) -> Session[Sync]:
    return client.create_session(
        kind="bandit", experts=[*RATES], baseline="arm 0", max_loss=100, reserve="measured"
    )


def _single(session: Session[Sync]) -> float:
    """Only clicks are reported, as the wait books the rest."""

    def serve(end: float) -> int:
        pages = 0
        while time.perf_counter() < end:
            decision, pages = session.decide(), pages + 1
            if random.random() < RATES[decision.action or ""]:
                decision.report(reward=1)
        return pages

    with ThreadPoolExecutor(THREADS) as pool:
        return sum(pool.map(serve, [time.perf_counter() + SECONDS] * THREADS)) / SECONDS


def _counted(session: Session[Sync], pages_each: int, decisions: int) -> float:
    """Every page is a new user's. Only those that the session has booked are counted."""
    started, user = time.perf_counter(), 0
    for _ in range(decisions):
        with session.sampler(report_after=60, refresh=60, count=pages_each) as sampler:
            for user in range(user + 1, user + 1 + pages_each):  # noqa: B020
                draw = sampler.draw(user)
                if random.random() < RATES[draw.action]:
                    draw.report(1)
    return session.status().rounds / (time.perf_counter() - started)


def _stored(store: redis.Redis, session: Session[Sync]) -> float:
    keys = store.scan_iter(f"*:{session.id}}}:*")
    return sum(float(str(store.memory_usage(key, samples=0))) for key in keys)


def run(data: Path | None) -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        rig.hedgerow("--data-dir", folder) as server,
        Client(f"http://127.0.0.1:{server.port}") as client,
        redis.Redis(unix_socket_path=Path(folder, "socket").read_text()) as store,
    ):
        session = _session(client)
        single = _single(session)
        pages = int(single * SECONDS)
        rows: list[list[object]] = [
            ["single decisions", float(pages), single, 1.0, _stored(store, session)]
        ]
        for pages_each in (1000, 100_000):
            session = _session(client)
            rate = _counted(session, pages_each, 20)
            name = f"counted, {pages_each:,} to a decision"
            rows.append([name, 20.0 * pages_each, rate, rate / single, _stored(store, session)])
    show("One session", ["", "pages", "pages a second", "times single", "bytes in the store"], rows)
