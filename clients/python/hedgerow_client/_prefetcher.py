"""A thread that keeps a sampler supplied with counted decisions, and settles the spent ones.

A decision is fetched when the one before is half used or `refresh` seconds old, and is drawn from
for at most `LIFE` times `refresh`. Its count follows the traffic, as unused draws take room too.
Async samplers have a thread as well, so that no cancellation or closed loop can lose their totals.
"""

import logging
import math
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import StrEnum
from queue import Empty
from typing import Any

from hedgerow_client import _bulk
from hedgerow_client._draws import Lottery
from hedgerow_client._errors import APIError, HedgerowError, LimitError, UnavailableError
from hedgerow_client._leases import Lease, Leases
from hedgerow_client._modes import Sync, finish
from hedgerow_client._requests import Doubt, path, send
from hedgerow_client._terms import Terms
from hedgerow_client._values import new_id

log = logging.getLogger("hedgerow_client")

LIFE = 1.5
FIRST_COUNT, LEAST_COUNT, MOST_COUNT = 1000, 20, 10**9
GROWTH = 8  # from one count to the next, so that one burst does not reserve all the room
TICK, LONGEST_PAUSE, QUIET = 0.02, 1.0, 60.0  # seconds; QUIET is between warnings of one sort


class State(StrEnum):
    STARTING = "starting"  # it has had no decision yet in this process
    SERVING = "serving"
    UNREACHABLE = "unreachable"  # it repeats the request that had no response
    REFUSED = "refused"  # it reads the session again, and asks anew
    FAILED = "failed"  # refused for good: it fetches no more, but still sends its totals
    CLOSED = "closed"


class UnfitError(HedgerowError):
    """No sampler like this one can serve the session."""


@dataclass(frozen=True)
class Plan:
    """What the caller asked of a sampler."""

    session_id: str
    offer: dict[str, Any]
    count: int
    refresh: float
    report_after: float | None

    @classmethod
    def checked(
        cls, session_id: str, offer: dict[str, Any], refresh: float, report_after: float | None
    ) -> "Plan":
        if not (0 < refresh < math.inf and 0 <= (report_after or 0) < math.inf):
            raise HedgerowError("refresh must be above 0 seconds, and report_after 0 or more")
        if "available" in offer:
            offer["available"] = list(offer["available"])
        if hasattr(offer.get("baseline"), "keys"):
            offer["baseline"] = dict(offer["baseline"])
        return cls(session_id, offer, offer.pop("count", FIRST_COUNT), refresh, report_after)


class Backoff:
    """When to try something again, and what last went wrong with it."""

    def __init__(self) -> None:
        self.error: Exception | None = None
        self.pause = self.until = 0.0

    def attempt(self, action: Callable[[], None]) -> None:
        if time.monotonic() < self.until:
            return
        try:
            action()
            self.error, self.pause = None, 0.0
        except Exception as error:  # whatever a transport or a proxy does, the thread goes on
            self.error, self.pause = error, min(max(TICK, 2 * self.pause), LONGEST_PAUSE)
            self.until = time.monotonic() + self.pause


class Prefetcher:
    def __init__(self, mode: Sync, plan: Plan, inherited: Terms | None = None) -> None:
        """A forked process `inherited` its parent's terms, but none of its leases."""
        self.mode, self.plan, self.state = mode, plan, State.STARTING
        self.terms = inherited or Terms.assumed(plan.offer)
        fallback = Lottery(plan.session_id, self.terms.baseline)
        self.leases = Leases(fallback, takes_rewards=plan.report_after is not None)
        self.begun, self.done = threading.Event(), threading.Event()
        self.start_error: Exception | None = None
        self._is_first = inherited is None
        self._fetching, self._settling = Backoff(), Backoff()
        self._request: dict[str, Any] | None = None  # one that may or may not have been applied
        self._asked_at, self._doubt = 0.0, Doubt()
        self._last: Lease | None = None
        self._fallbacks_at_last = self._fallbacks_told = 0
        self._quiet_until: dict[str, float] = {}

    def start(self) -> None:
        name = f"hedgerow-{self.plan.session_id}"
        threading.Thread(target=self._run, name=name, daemon=True).start()

    def stop(self) -> None:
        """Ask it to send what it holds, and then set `done`. It takes no lock."""
        self.leases.closing = True
        self.leases.nudges.put(None)

    @property
    def error(self) -> Exception | None:
        return self._settling.error or self._fetching.error

    def _run(self) -> None:
        try:
            if not self.leases.closing:
                self._begin()
            while not self.leases.closing:
                self._fetch_if_due()
                self._settle_due(self.plan.report_after or 0)
                self._tell_of_fallbacks()
                self._sleep(min(self.plan.refresh / 10, 5 * TICK))
            self._wind_up()
        finally:
            self.state = State.CLOSED
            self.begun.set()
            self.done.set()

    def _begin(self) -> None:
        """With the service unreachable, it goes on only if it knows the baseline."""
        self._fetch_if_due()
        error = self._fetching.error
        passes = isinstance(error, UnavailableError | LimitError) and self.terms.baseline
        if error and self._is_first and not passes:
            self.start_error = error
            self.stop()
        self._is_first = False
        self.begun.set()

    def _wind_up(self) -> None:
        self._quiet_until.clear()
        self._tell_of_fallbacks()
        self.state, self._settling.until = State.CLOSED, 0.0
        if self._request is not None and self._doubt.raised:
            self._hold(self._request | {"weights": {}})
        while not self.mode.closed:
            self._settle_due(0)
            if not self.leases.spent:
                return
            self._sleep(TICK)

    def _sleep(self, seconds: float) -> None:
        with suppress(Empty):
            self.leases.nudges.get(timeout=seconds)
        if self.leases.process != os.getpid():
            threading.Event().wait()  # a fork copies gevent's threads, and these are the parent's

    def _send(self, method: str, *parts: str, retry: bool = False, **options: Any) -> Any:
        """A page never waits for these requests, so each gets one try and its turn comes again."""
        url = path("sessions", self.plan.session_id, *parts)
        return finish(send(self.mode, method, url, retry=retry, **options))

    # Fetching.

    def _fetch_if_due(self) -> None:
        if self.state is State.FAILED or not self.leases.needs_another(time.monotonic()):
            return
        self._fetching.attempt(self._fetch)
        before, error = self.state, self._fetching.error
        self.state = _state_after(error)
        if error and (self.terms.baseline or not self._is_first):
            self._warn(self.state, "no new decision (%s): %s", self.state, error)
        elif before not in (State.STARTING, self.state):
            log.info("session %s: it has decisions again", self.plan.session_id)

    def _fetch(self) -> None:
        """A request with no response is repeated as it was, so that no decision is left open."""
        if self._request is None:
            if self.state is State.REFUSED or not self.terms.arms:
                self._read_terms()
            self._request = self.terms.offer | {"decision_id": new_id(), "count": self._count()}
            self._asked_at, self._doubt = time.monotonic(), Doubt()
        try:
            response = self._send("POST", "decisions", body=self._request, doubt=self._doubt)
        except APIError:
            self._request = None  # no try of it was applied
            raise
        self._doubt.raised = True
        if list(response["weights"]) != self.terms.arms:
            self._read_terms()
        self._hold(response)

    def _hold(self, response: dict[str, Any]) -> None:
        lottery, refresh = Lottery(self.plan.session_id, response["weights"]), self.plan.refresh
        times = self._asked_at + refresh, self._asked_at + LIFE * refresh
        lease = Lease(response["decision_id"], lottery, self.terms, response["count"], *times)
        if response.get("state", "open") != "open" or lottery.chances.keys() - self.terms.arms:
            lease.stale_at = 0.0
        self.leases.add(lease)
        self._request, self._last, self._fallbacks_at_last = None, lease, self.leases.fallbacks

    def _read_terms(self) -> None:
        plan = self.plan
        status = self._send("GET", retry=self._is_first and not self.terms.baseline)
        settings, longest = status["settings"], LIFE * plan.refresh + (plan.report_after or 0)
        if status["kind"] != "bandit":
            raise UnfitError(f"only a bandit has draws, and this session is {status['kind']!r}")
        if self._last is None and longest >= settings.get("wait", math.inf):
            raise UnfitError(
                f"totals would be sent up to {longest:g} s after a decision, past the session's "
                f"wait of {settings['wait']:g} s; lower refresh or report_after"
            )
        old, terms = self.terms, Terms.read(status, plan.offer, strict=self._is_first)
        guesses = terms.low < 0 and "default_payoff" not in settings and self.leases.takes_rewards
        if guesses and (not old.arms or old.silence != terms.silence):
            log.warning(
                "session %s: a draw with no report counts as %g, the low end of payoff_range. If "
                "silence means no sale, create the session with default_payoff=0, or the arm with "
                "the most reports will win whatever it earns",
                *(plan.session_id, terms.low),
            )
        for warning in terms.warnings:
            if warning not in old.warnings:
                log.warning("session %s: %s", plan.session_id, warning)
        # With nothing left of `available`, the old baseline is all that the caller can show.
        self.terms = replace(terms, baseline=terms.baseline or old.baseline)
        self.leases.fallback = Lottery(plan.session_id, self.terms.baseline)
        self.leases.keep_to(terms.arms)

    def _count(self) -> int:
        """Enough for `refresh` seconds of the last lease's traffic, with the draws that missed."""
        last = self._last
        if last is None:
            return self.plan.count
        missed = self.leases.fallbacks - self._fallbacks_at_last
        ended = last.last_draw if last.used == last.size and not missed else time.monotonic()
        began = last.first_draw or last.renew_at - self.plan.refresh
        wanted = self.plan.refresh * (last.used + missed) / max(ended - began, 1e-6)
        least, most = max(LEAST_COUNT, last.size / GROWTH), GROWTH * last.size + missed
        return int(min(max(wanted, least), most, MOST_COUNT))

    # Settling.

    def _settle_due(self, delay: float) -> None:
        if due := self.leases.seal_due(time.monotonic(), delay):
            self._settling.attempt(lambda: self._settle(due))
            if error := self._settling.error:
                self._warn("settling", "totals are kept, to be sent later: %s", error)

    def _settle(self, due: list[Lease]) -> None:
        """A lease stays until the service has taken it, or has refused it for good."""
        used = [lease for lease in due if lease.used]
        if not self.leases.takes_rewards:
            results: list[Any] = [None] * len(used)
        elif len(used) == 1:
            results = [_outcome(self._report, used[0])]
        else:
            items = [
                {"session_id": self.plan.session_id, "decision_id": one.id, "report": _body(one)}
                for one in used
            ]
            results = finish(_bulk.send_all(self.mode, items, retry=False))
        outcomes = dict(zip(used, results, strict=True))
        failure = None
        for lease in due:
            outcome = outcomes[lease] if lease.used else failure or _outcome(self._release, lease)
            if isinstance(outcome, HedgerowError) and not _is_final(outcome):
                failure = outcome
                continue
            if isinstance(outcome, HedgerowError) and lease.used:
                said = "session %s: the %d draws of decision %s are lost: %s"
                log.error(said, self.plan.session_id, lease.used, lease.id, outcome)
            self.leases.settled(lease)
        if failure:
            raise failure

    def _report(self, lease: Lease) -> None:
        self._send("POST", "decisions", lease.id, "report", body=_body(lease))

    def _release(self, lease: Lease) -> None:
        """Cancel an unused lease. If it has expired, empty totals take its forfeit back."""
        try:
            self._send("DELETE", "decisions", lease.id)
        except APIError as error:
            if error.status not in (409, 410):
                raise
            self._report(lease)

    # Saying so.

    def _tell_of_fallbacks(self) -> None:
        count, error = self.leases.fallbacks - self._fallbacks_told, self._fetching.error
        said = "%d draws fell back on the baseline, and are not counted: %s"
        if count and self._warn("fallbacks", said, count, error or "no decision was ready yet"):
            self._fallbacks_told += count

    def _warn(self, sort: str, message: str, *values: object) -> bool:
        if (now := time.monotonic()) < self._quiet_until.get(sort, 0):
            return False
        self._quiet_until[sort] = now + QUIET
        log.warning(f"session %s: {message}", self.plan.session_id, *values)
        return True


def _body(lease: Lease) -> dict[str, Any]:
    return {"totals": lease.totals()}


def _outcome(action: Callable[[Lease], None], lease: Lease) -> HedgerowError | None:
    try:
        action(lease)
    except HedgerowError as error:
        return error
    return None


def _is_final(error: Exception) -> bool:
    """Whether the service itself refused a request, so that repeating it is of no use."""
    if not isinstance(error, APIError) or error.code == "unknown":
        return False
    return error.status in (404, 409, 410, 413, 422)


def _state_after(error: Exception | None) -> State:
    if error is None:
        return State.SERVING
    if isinstance(error, APIError):
        # A roster or a limit may change. Nothing else in the request will.
        field = (error.field or "").partition(".")[0]
        is_malformed = error.status == 422 and error.code == "invalid"
        for_good = is_malformed and field not in ("available", "baseline")
        return State.FAILED if for_good else State.REFUSED
    return State.FAILED if isinstance(error, UnfitError) else State.UNREACHABLE
