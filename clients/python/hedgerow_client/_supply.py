"""Keeping a sampler supplied with counted decisions, and settling those that it has finished.

A decision is fetched when the one before is half used or `refresh` seconds old, and is drawn from
for at most `LIFE` times `refresh`. Its count follows the traffic, as unused draws take room too.
"""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from hedgerow_client._draws import Allotment, Lottery
from hedgerow_client._errors import APIError, HedgerowError, LimitError, UnavailableError
from hedgerow_client._inputs import Offer
from hedgerow_client._modes import Async, Steps, Sync
from hedgerow_client._requests import new_id, path, send

log = logging.getLogger("hedgerow_client")

LIFE = 1.5
FIRST_COUNT, LEAST_COUNT, MOST_COUNT = 1000, 20, 10**9
GROWTH = 8  # from one count to the next, so that one burst does not reserve all the room
TICK, LONGEST_PAUSE = 0.02, 1.0  # seconds


class Supply:
    def __init__(
        self,
        mode: Sync | Async,
        session_id: str,
        offer: Offer,
        refresh: float,
        report_after: float | None,
    ) -> None:
        if not (0 < refresh < math.inf and 0 <= (report_after or 0) < math.inf):
            raise HedgerowError("refresh must be above 0 seconds, and report_after 0 or more")
        # A page never waits for these requests, so each gets one try and its turn comes again.
        self._patient, self._mode = mode, replace(mode, retry_for=0)
        self._session_id, self._refresh, self.report_after = session_id, refresh, report_after
        given = {name: value for name, value in offer.items() if value is not None}
        self._offer: dict[str, Any] = {"count": FIRST_COUNT, **given}
        if "available" in given:
            self._offer["available"] = list(offer["available"])
        self.lock, self.closing = threading.Lock(), False
        self._ready: deque[Allotment] = deque()
        self._finished: deque[Allotment] = deque()
        self._request: dict[str, Any] | None = None  # one that may or may not have been applied
        self._asked_at, self._arms = 0.0, list[str]()
        self._last: Allotment | None = None
        self.baseline = Lottery(session_id, {})
        self.payoff_range, self.silence, self.clip = (0.0, 1.0), 0.0, False

    def current(self, now: float) -> Allotment | None:
        """The decision to draw from, if there is one. The caller holds the lock."""
        while self._ready:
            first = self._ready[0]
            fresh = now - first.fetched < LIFE * self._refresh
            if first.used < first.size and fresh and not self.closing:
                return first
            self._finished.append(self._ready.popleft())
        return None

    def begin(self) -> Steps[None]:
        """With the service away, this goes on only if the offer names the baseline."""
        self._fall_back_on(self._offer.get("baseline"), self._offer.get("available"))
        try:
            yield from self._read_status(self._mode if self.baseline.chances else self._patient)
            yield from self._fetch()
        except (UnavailableError, LimitError) as error:
            if not self.baseline.chances:
                raise
            log.warning("drawing from the baseline for now: %s", error)

    def keep_up(self) -> Steps[None]:
        pause = TICK
        while not self.closing:
            sound = yield from self._attempt(self._fetch_if_due())
            sound &= yield from self._attempt(self._settle_next(self._mode, at_once=False))
            pause = TICK if sound else min(2 * pause, LONGEST_PAUSE)
            wake = time.monotonic() + pause
            while time.monotonic() < wake and not self.closing:
                yield TICK

    def finish(self) -> Steps[None]:
        with self.lock:
            self.current(time.monotonic())
        while self._finished:
            yield from self._settle_next(self._patient, at_once=True)
        if self._request is not None:
            yield from self._attempt(self._cancel(self._mode, self._request["decision_id"]))

    def _attempt(self, steps: Steps[None]) -> Steps[bool]:
        try:
            yield from steps
        except HedgerowError as error:
            log.warning("session %s: %s", self._session_id, error)
            return False
        return True

    def _path(self, *parts: str) -> str:
        return path("sessions", self._session_id, *parts)

    # Fetching.

    def _read_status(self, mode: Sync | Async) -> Steps[None]:
        status = yield from send(mode, "GET", self._path())
        settings, longest = status["settings"], LIFE * self._refresh + (self.report_after or 0)
        if status["kind"] != "bandit":
            raise HedgerowError(f"only a bandit has draws, and this session is {status['kind']!r}")
        if longest >= settings.get("wait", math.inf):
            raise HedgerowError(
                f"totals would be sent up to {longest:g} s after a decision, past the session's "
                f"wait of {settings['wait']:g} s; lower refresh or report_after"
            )
        self.payoff_range, self.clip = tuple(settings["payoff_range"]), settings["clip"]
        low, high = self.payoff_range
        self.silence = min(max(settings.get("default_payoff", low), low), high)
        self._arms = status["experts"]
        baseline = self._offer.get("baseline", status["baseline"])
        self._fall_back_on(baseline, self._offer.get("available", self._arms))

    def _fall_back_on(self, baseline: Any, available: list[str] | None) -> None:
        mix: Mapping[str, float] = {baseline: 1.0} if isinstance(baseline, str) else baseline or {}
        if baseline == "uniform":
            mix = dict.fromkeys(available or (), 1.0)
        mix = {arm: mix[arm] for arm in mix if mix[arm] > 0 and arm in (available or mix)}
        if mix:
            self.baseline = Lottery(self._session_id, mix)

    def _fetch_if_due(self) -> Steps[None]:
        with self.lock:
            first, waiting = self.current(now := time.monotonic()), len(self._ready)
        if first is None or (
            waiting == 1 and (2 * first.used >= first.size or now - first.fetched >= self._refresh)
        ):
            if not self._arms:
                yield from self._read_status(self._mode)
            yield from self._fetch()

    def _fetch(self) -> Steps[None]:
        """A request with no answer is repeated as it was, so that no decision is left open."""
        if self._request is None:
            self._request = self._offer | {"decision_id": new_id(), "count": self._next_count()}
            self._asked_at = time.monotonic()
        try:
            answer = yield from send(self._mode, "POST", self._path("decisions"), self._request)
        except APIError:
            self._arms = []  # they may have changed
            raise
        lottery = Lottery(self._session_id, answer["weights"])
        self._last = Allotment(answer["decision_id"], lottery, answer["count"], self._asked_at)
        self._request = None
        with self.lock:
            self._ready.append(self._last)
        if list(answer["weights"]) != self._arms:
            yield from self._read_status(self._mode)

    def _next_count(self) -> int:
        last = self._last
        if last is None:
            return int(self._offer["count"])
        ended = last.last_draw if last.used == last.size else time.monotonic()
        wanted = self._refresh * last.used / max(ended - last.first_draw, 1e-6)
        return int(
            min(max(wanted, LEAST_COUNT, last.size / GROWTH), GROWTH * last.size, MOST_COUNT)
        )

    # Settling.

    def _settle_next(self, mode: Sync | Async, at_once: bool) -> Steps[None]:
        """Settle what is due. A decision stays in the queue until the service has answered."""
        now, delay = time.monotonic(), 0 if at_once else self.report_after or 0
        with self.lock:
            due = [one for one in self._finished if not one.used or now - one.last_draw >= delay]
            if not due:
                return
            allotment, allotment.sealed = due[0], True
        try:
            if not allotment.used:
                yield from self._cancel(mode, allotment.id)
            elif self.report_after is not None:
                body = {"totals": allotment.totals(self.silence)}
                yield from send(
                    mode,
                    "POST",
                    self._path("decisions", allotment.id, "report"),
                    body,
                    id=allotment.id,
                )
        except APIError as error:
            if error.status in (401, 403, 429) or error.status >= 500:
                raise
            log.warning("decision %s could not be settled: %s", allotment.id, error)
        with self.lock:
            self._finished.remove(allotment)

    def _cancel(self, mode: Sync | Async, decision_id: str) -> Steps[None]:
        yield from send(mode, "DELETE", self._path("decisions", decision_id), id=decision_id)
