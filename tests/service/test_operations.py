"""Starting, stopping, watching."""

import os
import shutil
import signal
import socket
import stat
import subprocess
import sys
import tempfile
from pathlib import Path

import httpx
import pytest
import redis
from prometheus_client.parser import text_string_to_metric_families

from tests.support import api
from tests.support.api import Remote, ok, refused
from tests.support.servers import Service, Store, hedgerow, wait_until


def is_down(store):
    try:
        return not store.ping()
    except redis.ConnectionError:
        return True


def test_acknowledged_writes_survive_kill_9_of_the_service_and_of_its_store(tmp_path, http):
    with Service(tmp_path) as service:
        for name, settings in api.EVERY_KIND.items():
            Remote.create(service.http, settings, id=name).play(settings["kind"], range(50))
        first = service.store().info()["process_id"]
        os.kill(first, signal.SIGKILL)
        wait_until(lambda: service.store().info()["process_id"] != first, "the store's restart")
        store = service.store()
        service.kill()
        wait_until(lambda: is_down(store), "the store to follow its service")
        service.start()
        for name, settings in api.EVERY_KIND.items():
            straight = Remote.create(http, settings).play(settings["kind"], range(100))
            assert Remote(service.http, name).play(settings["kind"], range(100)) == straight


def test_the_embedded_store_is_private_and_its_folder_locked(service):
    assert service.store().config_get("port") == {"port": "0"}
    assert (
        stat.S_IMODE(Path((service.data_dir / "socket").read_text()).parent.stat().st_mode) == 0o700
    )
    second = hedgerow("serve", "--port", 0, "--data-dir", service.data_dir)
    assert second.returncode == 1
    assert "is locked" in second.stderr


@pytest.mark.parametrize("workers", [1, 2])
def test_stopping_finishes_the_request_in_flight_and_then_stops_the_store(tmp_path, workers):
    with Service(tmp_path, "--workers", workers) as service:
        session, store = Remote.create(service.http), service.store()
        with socket.create_connection(("127.0.0.1", service.port)) as caller:
            head = f"POST {session.path}/decisions HTTP/1.1\r\nHost: localhost\r\n"
            caller.sendall(f"{head}Expect: 100-continue\r\nContent-Length: 2\r\n\r\n".encode())
            assert b"100 Continue" in caller.recv(1000)
            service.process.terminate()
            wait_until(lambda: "Waiting for connections" in service.output(), "the shutdown")
            caller.sendall(b"{}")
            assert b"200 OK" in caller.recv(1000)
        assert service.process.wait(60) == 0
        assert is_down(store)


STOPPED_IN_A_CALLBACK = """
import signal, time
import llvmlite.binding as llvm
from hedgerow.server import exit_in_order

def look_up(module):
    signal.raise_signal(signal.SIGTERM)
    print("finished")

signal.signal(signal.SIGTERM, exit_in_order)
llvm.initialize_native_target(), llvm.initialize_native_asmprinter()
machine = llvm.Target.from_default_triple().create_target_machine()
engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
engine.set_object_cache(getbuffer_func=look_up)
engine.finalize_object()
time.sleep(20)
print("not stopped")
"""


def test_a_stop_while_machine_code_loads_is_neither_swallowed_nor_a_crash():
    command = [sys.executable, "-c", STOPPED_IN_A_CALLBACK]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, result.stdout, result.stderr) == (0, "finished\n", "")


def samples(http, name):
    families = text_string_to_metric_families(http.get("/metrics").text)
    return [sample for family in families for sample in family.samples if sample.name == name]


def test_metrics_add_up_across_workers_and_hold_no_callers_text(tmp_path):
    with Service(tmp_path, "--workers", 2) as service:
        wait_until(lambda: service.output().count("startup complete") == 2, "both workers")
        with httpx.Client(base_url=service.url, headers={"Connection": "close"}) as http:
            Remote.create(http, api.EVERY_KIND["experts"], id="secret").play("experts", range(40))
            http.get("/secret")
            http.request("PATCH", "/v1/sessions/secret")
            for _ in range(6):
                events = {
                    one.labels["event"]: one.value
                    for one in samples(http, "hedgerow_decisions_total")
                }
                assert (events["decided"], events["reported"]) == (40, 40)
            reports = [
                one
                for one in samples(http, "hedgerow_requests_total")
                if "report" in one.labels["route"]
            ]
            assert [one.value for one in reports] == [40]
            assert "secret" not in http.get("/metrics").text


def test_it_outlives_a_clean_up_of_temporary_folders(tmp_path):
    with (
        tempfile.TemporaryDirectory(dir="/tmp") as scratch,  # short enough to hold a socket
        Service(tmp_path, "--workers", 2, TMPDIR=scratch) as service,
        httpx.Client(base_url=service.url, headers={"Connection": "close"}, timeout=60) as http,
    ):
        wait_until(lambda: service.output().count("startup complete") == 2, "both workers")
        session = Remote.create(http)
        for folder in Path(scratch).iterdir():
            shutil.rmtree(folder)
        os.kill(service.worker_ids()[0], signal.SIGKILL)
        wait_until(lambda: service.output().count("startup complete") == 3, "another worker")
        wait_until(lambda: service.store().ping(), "the store's socket")
        for t in range(10):
            wait_until(lambda t=t: session.decide(f"d{t}").is_success, "a decision")
        assert sum(one.value for one in samples(http, "hedgerow_decisions_total")) > 0
        assert service.output().count("died") == 1
        assert [one for one in service.events() if one.get("status") == 500] == []


def test_head_is_answered_as_get_is(http, ranker):
    for path in ("/healthz", "/readyz", ranker.path, "/ui"):
        head, get = http.head(path), http.get(path)
        assert (head.status_code, head.content) == (200, b"")
        assert head.headers["content-length"] == get.headers["content-length"]


def test_the_keep_alive_can_be_set(tmp_path):
    with (
        Service(tmp_path, "--keep-alive", 1) as service,
        socket.create_connection(("127.0.0.1", service.port), timeout=30) as caller,
    ):
        caller.sendall(b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n")
        assert b"".join(iter(lambda: caller.recv(1000), b"")).endswith(b'"ok"}')


def test_workers_that_cannot_start_end_the_service_with_the_cause(tmp_path):
    (tmp_path / "fastapi.py").write_text("raise ImportError('a broken install')")
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    result = hedgerow("serve", "--workers", 2, "--port", 0, "--data-dir", tmp_path, PYTHONPATH=path)
    assert (result.returncode, "a broken install" in result.stderr) == (1, True)


def test_a_request_takes_one_round_trip_to_the_store(http):
    session = Remote.create(http, api.EVERY_KIND["bandit"])
    (before,) = samples(http, "hedgerow_store_round_trips_total")
    session.play("bandit", range(50))
    (after,) = samples(http, "hedgerow_store_round_trips_total")
    assert after.value - before.value == 100


def test_logs_are_json_with_request_ids(service, http, ranker):
    response = http.put(f"{ranker.path}/experts/a%0D%22b", headers={"X-Request-ID": "trace-7"})
    assert refused(response, 422)["request_id"] == response.headers["x-request-id"] == "trace-7"
    (event,) = wait_until(
        lambda: [one for one in service.events() if one.get("request_id") == "trace-7"], "the log"
    )
    assert (event["status"], event["session_id"], event["name"]) == (422, ranker.id, 'a\r"b')
    assert (
        http.get("/healthz", headers={"X-Request-ID": "a b<c>"}).headers["x-request-id"].isalnum()
    )


def test_readiness_follows_the_store_and_a_careless_store_gets_warnings(tmp_path):
    careless = "--appendonly", "no", "--maxmemory-policy", "allkeys-lru"
    with (
        Store(tmp_path / "store", *careless) as store,
        Service(tmp_path, "--redis-url", store.url) as service,
    ):
        assert "may evict keys" in service.output()
        assert "no log on disk" in service.output()
        store.kill()
        for response in (
            service.http.get("/readyz"),
            service.http.post("/v1/sessions", json=api.RANKER),
        ):
            refused(response, 503, "store_unavailable")
            assert response.headers["retry-after"] == "1"
        ok(service.http.get("/healthz"))
        store.start()
        wait_until(lambda: service.http.get("/readyz").is_success, "readiness")
        store.client.config_set("maxmemory", 1)
        assert "is full" in refused(service.http.get("/readyz"), 503)["detail"]


def test_a_port_in_use_is_a_failure_that_leaves_no_store_behind(tmp_path, service):
    result = hedgerow("serve", "--port", service.port, "--data-dir", tmp_path)
    assert result.returncode != 0
    assert "address already in use" in result.stderr
    assert not (tmp_path / "socket").exists()
