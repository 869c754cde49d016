"""Callers under gunicorn with --preload and four workers, restarted while visitors keep coming."""

import json
import math
import shutil
import signal
import threading
from collections import Counter
from contextlib import suppress
from pathlib import Path

import httpx
import pytest

from hedgerow_client import Client
from tests.faults.books import NAMES
from tests.sdk.hosts import WebServer
from tests.support.servers import wait_until

WORKERS = 4
SESSIONS = {"site-draws": {"max_loss": 500, "reserve": "measured"}, "site-single": {"max_loss": 20}}


class Shop:
    def __init__(self, folder, url):
        self.server, self.client = WebServer(folder, "gunicorn", url), Client(url)
        shutil.copy(Path(__file__).with_name("shop_app.py"), folder / "shop.py")
        for id, settings in SESSIONS.items():
            self.client.create_session(
                id, kind="bandit", experts=NAMES, baseline="base", **settings
            )
        self._stop = threading.Event()
        self._visitors = [threading.Thread(target=self._visit) for _ in range(WORKERS)]

    def _visit(self):
        while not self._stop.wait(0.02):
            with suppress(OSError, httpx.RemoteProtocolError):  # between a stop and a start
                self.server.page("")

    def _wait_for_workers(self, old=frozenset()):
        def all_have_served():
            workers = self.server.workers()
            logs = [self.server.folder / f"{worker}.log" for worker in workers - old]
            return len(workers) == sum(log.exists() for log in logs) == WORKERS

        wait_until(all_have_served, "four new workers")

    def __enter__(self):
        self.server.start()
        for visitor in self._visitors:
            visitor.start()
        return self

    def reload_gunicorn(self):
        self._wait_for_workers()
        old = self.server.workers()
        self.server.send(signal.SIGHUP)
        self._wait_for_workers(old)

    def restart_gunicorn(self):
        self._wait_for_workers()
        assert self.server.stop() == 0
        self.server.start()
        self._wait_for_workers()

    def __exit__(self, *_):
        self._stop.set()
        self.server.stop()
        for visitor in self._visitors:
            visitor.join()

    def audit(self):
        """Hold each session to the workers' logs. Returns how many draws each had."""
        assert "Traceback" not in self.server.output(), self.server.output()
        pages = [line for log in self.server.folder.glob("*.log") for line in log.open()]
        shown, counts = [draw for page in pages for draw in json.loads(page)], []
        for id in SESSIONS:
            draws = [draw for session, *draw in shown if session == id]
            status = self.client.session(id).status()
            assert (status.open_decisions, status.expired_decisions) == (0, 0)
            assert status.rounds == len(draws) > 0
            booked = Counter({arm: record["count"] for arm, record in status.arms.items()})
            assert booked == Counter(arm for arm, _ in draws)
            assert status.advantage == pytest.approx(math.fsum(g for _, g in draws), abs=1e-6)
            counts.append(len(draws))
        self.client.close()
        return counts
