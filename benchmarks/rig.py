"""Servers on loopback, and wrk to load them."""

import json
import secrets
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import httpx

CONNECTIONS = 64
EXPERTS = [f"e{i}" for i in range(10)]
SETTINGS: dict[str, object] = {
    "kind": "experts",
    "experts": EXPERTS,
    "baseline": "e0",
    "payoff_range": [0, 1],
    "max_loss": 50,
}
_BANDIT: dict[str, object] = {"kind": "bandit", "experts": EXPERTS, "max_loss": 50}
WORKLOADS: dict[str, dict[str, object]] = {
    "experts": SETTINGS,
    "portfolio": SETTINGS
    | {"kind": "portfolio", "payoff_range": [-0.25, 0.25], "max_loss": 0.1, "turnover_fee": 5e-4},
    "bandit": _BANDIT,
    "context": _BANDIT,
}


@dataclass(frozen=True)
class Server:
    port: int
    http: httpx.Client
    seconds_to_ready: float

    def create(self, id: str, workload: str = "experts") -> str:
        self.http.post("/v1/sessions", json=WORKLOADS[workload] | {"id": id}).raise_for_status()
        return f"/v1/sessions/{id}"

    def counter(self, name: str) -> float:
        lines = self.http.get("/metrics").text.splitlines()
        return sum(float(line.split()[-1]) for line in lines if line.startswith(name))


@dataclass(frozen=True)
class Load:
    rate: float
    p99: float  # milliseconds
    slowest: float
    requests: int
    errors: int


@contextmanager
def _running(*command: str) -> Iterator[Server]:
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    arguments = [sys.executable, "-m", *(part.replace("PORT", str(port)) for part in command)]
    with (
        httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=120) as http,
        tempfile.TemporaryFile() as log,
    ):
        started = time.perf_counter()
        with subprocess.Popen(arguments, stdout=log, stderr=log) as process:
            try:
                while not _is_ready(http):
                    if process.poll() is not None:
                        raise RuntimeError(f"{arguments} did not start")
                    time.sleep(0.005)
                yield Server(port, http, time.perf_counter() - started)
            finally:
                process.terminate()


def _is_ready(http: httpx.Client) -> bool:
    with suppress(httpx.TransportError):
        return http.get("/readyz").is_success
    return False


@contextmanager
def bare(*url: str) -> Iterator[Server]:
    with _running("benchmarks.bare", "PORT", *url) as server:
        yield server


@contextmanager
def hedgerow(*flags: str) -> Iterator[Server]:
    with (
        tempfile.TemporaryDirectory() as folder,
        _running("hedgerow", "serve", "--port", "PORT", "--data-dir", folder, *flags) as server,
    ):
        yield server


def start_wrk(
    server: Server,
    sessions: int,
    seconds: int,
    connections: int = CONNECTIONS,
    pause_ms: float = 0,
    workload: str = "experts",
) -> "subprocess.Popen[str]":
    script, url = Path(__file__).with_name("load.lua"), f"http://127.0.0.1:{server.port}"
    options = f"-t1 -c{connections} -d{seconds}s --timeout 10s".split()
    arguments = str(sessions), secrets.token_hex(4), str(pause_ms), workload
    return subprocess.Popen(
        ["wrk", *options, "-s", str(script), url, "--", *arguments],
        stdout=subprocess.PIPE,
        text=True,
    )


def finish_wrk(process: "subprocess.Popen[str]") -> Load:
    return Load(**json.loads(process.communicate()[0].splitlines()[-1]))


def wrk(
    server: Server, sessions: int, seconds: int, pause_ms: float = 0, workload: str = "experts"
) -> Load:
    return finish_wrk(start_wrk(server, sessions, seconds, pause_ms=pause_ms, workload=workload))
