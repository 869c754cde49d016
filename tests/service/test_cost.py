"""No request takes a worker up by more than 250 MB, or fails another session's requests."""

import itertools
import resource
import secrets
import string
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import orjson
import pytest

from tests.support.api import EVERY_KIND, RANKER, Remote, ok, refused
from tests.support.servers import Service

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it reads and caps memory by pid")

MB = 1 << 20
NAMES = [secrets.token_hex(64) for _ in range(2000)]
WIDE = {"experts": NAMES, "baseline": NAMES[0]}


def memory(service, field):
    status = Path(f"/proc/{service.process.pid}/status").read_text()
    return 1024 * int(status.partition(f"{field}:")[2].split()[0])


@pytest.fixture(scope="module")
def capped(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("capped"), "--log-level", "warning") as service:
        service.http.timeout = 300
        cap = memory(service, "VmData") + 600 * MB  # with room for its caches and threads' stacks
        resource.prlimit(service.process.pid, resource.RLIMIT_DATA, (cap, cap))
        yield service


@contextmanager
def in_proportion(service, stored=20 * MB):
    bystander, done, store = Remote.create(service.http), threading.Event(), service.store()

    def carry_on():
        while not done.wait(0.2):
            ok(bystander.report(ok(bystander.decide())["decision_id"]))

    Path(f"/proc/{service.process.pid}/clear_refs").write_text("5")  # forgets the peak so far
    before = memory(service, "VmRSS"), store.info()["used_memory"]
    with ThreadPoolExecutor() as pool:
        beside = pool.submit(carry_on)
        try:
            yield
        finally:
            done.set()
        beside.result()
    assert memory(service, "VmHWM") - before[0] < 250 * MB
    assert store.info()["used_memory"] - before[1] < stored


def count_in_answer(service, path, body, word):
    found, tail = 0, b""
    with service.http.stream("POST", path, json=body) as answer:
        assert answer.status_code == 200
        for chunk in answer.iter_raw():
            found += (tail := tail[1 - len(word) :] + chunk).count(word)
    return found


def test_small_requests_with_answers_of_250_mb(capped):
    session = Remote.create(capped.http, **WIDE)
    bulk = {"items": [{"session_id": session.id, "decide": {}}] * 1000}
    round_ = {"available": NAMES[:1], "payoffs": {NAMES[0]: 1}}
    batch = {"batch_id": "b", "rounds": [round_] * 1000}
    for path, body in [("/v1/bulk", bulk), *[(f"{session.path}/rounds", batch)] * 2]:
        with in_proportion(capped):
            assert count_in_answer(capped, path, body, NAMES[-1].encode()) == 1000
    assert (session.get()["open_decisions"], session.get()["rounds"]) == (1000, 1000)


def test_a_batch_whose_rounds_each_have_names_of_their_own(capped):
    """As a dense table, these would be four billion cells."""
    session = Remote.create(capped.http)
    rounds = [{"payoffs": {f"{t}.{k}": 0 for k in range(40)}} for t in range(10_000)]
    with in_proportion(capped):
        answer = session.post("/rounds", {"rounds": rounds, "batch_id": "b"})
    refused(answer, 422, "unknown_expert")


def test_a_bulk_that_would_store_gigabytes_is_refused_before_any_work(capped):
    domain = {"type": "simplex", "dimension": 10_000}
    session = Remote.create(capped.http, EVERY_KIND["convex"], domain=domain)
    items = [{"session_id": session.id, "decide": {}}] * 5000
    with in_proportion(capped):
        problem = refused(capped.http.post("/v1/bulk", json={"items": items}), 422, field="items")
    assert "--max-bulk-cells" in problem["detail"]
    assert session.get()["open_decisions"] == 0
    ok(capped.http.post("/v1/bulk", json={"items": items[:3]}))


def test_a_bulk_counts_each_forecast_at_its_own_length(capped):
    session = Remote.create(capped.http, EVERY_KIND["forecast"], **WIDE)
    items = [{"session_id": session.id, "decide": {"forecasts": {NAMES[0]: [1] * 100}}}] * 100
    refused(capped.http.post("/v1/bulk", json={"items": items}), 422, "limit_exceeded", "items")


def test_a_snapshot_of_a_busy_recommender(capped):
    session = Remote.create(capped.http, EVERY_KIND["bandit"], experts=list("abcdefghij"))
    with in_proportion(capped, stored=36_000 * 800):
        for _ in range(8):
            items = [{"session_id": session.id, "decide": {}}] * 4500
            ok(capped.http.post("/v1/bulk", json={"items": items}))
    with in_proportion(capped):
        snapshot = capped.http.get(f"{session.path}/snapshot").content
        status = ok(capped.http.put(f"{session.path}/snapshot", content=snapshot))
    assert status["open_decisions"] == 36_000


def test_bodies_that_are_costly_to_parse(capped):
    keys = map("".join, itertools.product(string.ascii_letters, repeat=4))
    unknown, session = dict.fromkeys(itertools.islice(keys, 800_000), 0), Remote.create(capped.http)
    for method, path, body in [
        ("POST", f"{session.path}/decisions", unknown),
        ("POST", f"{session.path}/decisions/d/report", {"gradient": [0] * 4_000_000}),
        ("POST", "/v1/bulk", {"items": [[[0]] * 2_000_000]}),
        ("POST", "/v1/sessions", RANKER | {"baseline": unknown}),
        ("PUT", f"{session.path}/snapshot", {"open_decisions": [], "state": unknown}),
        ("PUT", f"{session.path}/snapshot", {"state": [[0]] * 5_000_000}),
    ]:
        with in_proportion(capped):
            answer = capped.http.request(method, path, content=orjson.dumps(body))
        assert "--max-" in refused(answer, 422, "limit_exceeded")["detail"]


@pytest.mark.parametrize(("arms", "features", "sessions"), [(2000, 2, 16), (20, 128, 30)])
def test_first_contexts_make_sessions_hundreds_of_times_larger(capped, arms, features, sessions):
    made = [
        Remote.create(capped.http, EVERY_KIND["bandit"], experts=list(map(str, range(arms))))
        for _ in range(sessions)
    ]
    items = [
        {"session_id": one.id, "decide": {"context": {f"f{k}": t + k for k in range(features)}}}
        for one in made
        for t in range(6)
    ]
    with in_proportion(capped, stored=sessions * 20 * MB):
        results = ok(capped.http.post("/v1/bulk", json={"items": items}))["results"]
    assert {result["status"] for result in results} == {200}
    for one in made:
        ok(capped.http.delete(one.path))
