"""Real servers on loopback, started and stopped by the tests."""

import json
import os
import resource
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import httpx
import pytest
import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from hedgerow.store.embedded import data_folder

HEDGEROW = [sys.executable, "-m", "hedgerow"]
CLEAN_ENV = {name: value for name, value in os.environ.items() if not name.startswith("HEDGEROW_")}

# Below the ports that the system hands out, so that a server can be restarted on its own.
_ports = count(10_000 + os.getpid() % 40 * 500)


def free_port():
    while True:
        with suppress(OSError), socket.create_server(("127.0.0.1", port := next(_ports))):
            return port


def wait_until(condition, what, seconds=120):
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(redis.RedisError, httpx.TransportError):
            if result := condition():
                return result
        time.sleep(0.02)
    raise TimeoutError(f"gave up waiting for {what}")


def required(program):
    """A program's path. Without it the test is skipped, but in CI it fails."""
    path = shutil.which(program)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")
    return path


def real_redis():
    """Redis's path, to test beside the embedded Valkey. Only CI insists on it."""
    return required("redis-server") if os.environ.get("CI") else shutil.which("redis-server")


def hedgerow(*arguments, **env):
    command = [*HEDGEROW, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=CLEAN_ENV | env, timeout=300)


class Process:
    def __init__(self, folder, command, env=None):
        self.folder, self.command, self.env = Path(folder), [str(part) for part in command], env
        self.folder.mkdir(parents=True, exist_ok=True)

    def start(self):
        with (self.folder / "output").open("ab") as output:
            self.process = subprocess.Popen(
                self.command, cwd=self.folder, env=self.env, stdout=output, stderr=output
            )
        wait_until(lambda: self.process.poll() is not None or self.is_up(), self.command, 300)
        assert self.process.poll() is None, self.output()
        return self

    def output(self):
        return (self.folder / "output").read_text()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.process.terminate()
        return self.process.wait(60)

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()


class Store(Process):
    """A durable Valkey or, given its `binary`, Redis."""

    def __init__(self, folder, *options, binary=None, port=None, **client):
        self.port = port or free_port()
        self.url = f"redis://127.0.0.1:{self.port}"
        self.client = redis.Redis("127.0.0.1", self.port, retry=Retry(NoBackoff(), 0), **client)
        super().__init__(folder, [binary or data_folder.binary(), *self.arguments(options)])

    def arguments(self, options):
        address = "--bind", "127.0.0.1", "--port", self.port
        return (
            *address,
            *data_folder.DURABLE,
            "--save",
            "",
            "--repl-diskless-sync-delay",
            0,
            *options,
        )

    def is_up(self):
        return self.client.ping()

    @contextmanager
    def paused(self):
        self.process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)

    def stop(self):
        self.client.close()
        self.kill()


class Sentinel(Store):
    def arguments(self, options):
        return "sentinel.conf", "--sentinel", "--bind", "127.0.0.1", "--port", self.port, *options

    def start(self):
        """A stall of two seconds, as on a busy disk, would stop it acting for thirty (TILT)."""
        super().start()
        self.client.execute_command("SENTINEL", "DEBUG", "TILT-TRIGGER", 10**7)
        return self

    def watching(self, port, password):
        lines = [
            f"monitor main 127.0.0.1 {port} 2",
            f"auth-pass main {password}",
            "down-after-milliseconds main 1500",
            "failover-timeout main 4000",
        ]
        (self.folder / "sentinel.conf").write_text("".join(f"sentinel {line}\n" for line in lines))
        return self


class Service(Process):
    """`hedgerow serve`, with `http` as a plain client of it."""

    def __init__(self, folder, *flags, **env):
        self.port, self.data_dir = free_port(), Path(folder, "my data")
        self.url = f"http://127.0.0.1:{self.port}"
        self.http = httpx.Client(base_url=self.url, timeout=60)
        command = [*HEDGEROW, "serve", "--port", self.port, "--data-dir", self.data_dir, *flags]
        super().__init__(folder, command, CLEAN_ENV | env)

    def is_up(self):
        return self.http.get("/healthz").is_success

    def store(self):
        """A client of the embedded store."""
        path = (self.data_dir / "socket").read_text()
        return redis.Redis(unix_socket_path=path, retry=Retry(NoBackoff(), 0))

    @contextmanager
    def disk_full(self):
        """Let the embedded store's log grow no more, even after a restart. Linux only."""

        def limit(size):
            wait_until(lambda: limit_files(self.store().info()["process_id"], size), "the store")

        def limit_files(process_id, size):
            with suppress(ProcessLookupError):
                for one in (self.process.pid, process_id):
                    resource.prlimit(one, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))
                return True

        limit(max(self.data_dir.glob("*/*.incr.aof"), key=os.path.getmtime).stat().st_size + 100)
        try:
            yield
        finally:
            limit(resource.RLIM_INFINITY)

    def events(self):
        *whole_lines, _being_written = self.output().split("\n")
        return [json.loads(line) for line in whole_lines]

    def worker_ids(self):
        """The process ids that its workers have announced, oldest first."""
        started = [
            event["message"] for event in self.events() if "Started server" in event["message"]
        ]
        return [int(message.split("[")[1].rstrip("]")) for message in started]
