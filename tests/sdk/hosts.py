"""The SDK's users: programs and web servers in processes of their own."""

import os
import re
import shlex
import socket
import subprocess
import sys
import textwrap
from pathlib import Path

import httpx

from tests.support.servers import CLEAN_ENV, Process, free_port, required

MANUAL = (Path(__file__).parents[2] / "docs/sdk.md").read_text()
PRELUDE = """
import os, signal, sys, time
from hedgerow_client import AsyncClient, Client
ID = sys.argv[1]
def draw(sampler, times=300):
    return sum(sampler.draw().decision_id is not None for _ in range(times))
def say(*words):
    os.write(1, " ".join(map(str, words)).encode() + b"\\n")
"""


def program(code, url, id="", **options):
    """Run some code to its end. It has the session's `ID`, and can `draw` and `say`."""
    command = [sys.executable, "-c", PRELUDE + textwrap.dedent(code), id]
    env = CLEAN_ENV | {"HEDGEROW_URL": url} | options.pop("env", {})
    return subprocess.run(command, env=env, capture_output=True, text=True, timeout=120, **options)


class WebServer(Process):
    """One of the manual's commands, with the manual's apps in its folder."""

    def __init__(self, folder, name, url, *edits):
        """Each of the `edits` is some text of the manual's, and what to put in its place."""
        self.port, manual = free_port(), MANUAL.replace("\\\n", "")
        for old, new in [("8080", str(self.port)), *edits]:
            assert old in manual
            manual = manual.replace(old, new)
        _, *arguments = shlex.split(re.search(rf"^{name} .*--workers.*", manual, re.M)[0])
        beside = Path(sys.executable).with_name(name)
        home = {"HOME": str(folder), "XDG_RUNTIME_DIR": str(folder)}  # for gunicorn's own socket
        env = CLEAN_ENV | {"HEDGEROW_URL": url} | home
        env["PYTHONPATH"] = os.pathsep.join(sys.path)  # pyuwsgi leaves its venv when it reloads
        super().__init__(folder, [beside if beside.exists() else required(name), *arguments], env)
        for file, code in re.findall(r'```python title="(.*?)"\n(.*?)```', manual, re.S):
            (self.folder / file).write_text(code)

    def is_up(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def page(self, user):
        """On a new connection, so that any worker may answer."""
        with socket.create_connection(("127.0.0.1", self.port), timeout=60) as connection:
            connection.sendall(f"GET / HTTP/1.0\r\nX-User: {user}\r\n\r\n".encode())
            head, _, body = connection.makefile("rb").read().partition(b"\r\n\r\n")
        if b" 200 " not in head[:20]:
            raise httpx.RemoteProtocolError(f"{head[:20]}: {self.output()[-2000:]}")
        return body.decode()

    def workers(self):
        """Their process ids. Linux only."""
        pid = self.process.pid
        return set(map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split()))

    def send(self, number):
        os.kill(self.process.pid, number)
