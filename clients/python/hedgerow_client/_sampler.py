"""Drawing a bandit's arms locally, while counted decisions are fetched and reported behind."""

import logging
from dataclasses import dataclass, field
from os import getpid
from time import monotonic
from typing import Any

from hedgerow_client import _exits
from hedgerow_client._errors import ExpiredError, HedgerowError, UnavailableError, invalid
from hedgerow_client._forks import process_lock
from hedgerow_client._leases import Lease, Leases
from hedgerow_client._modes import Async, M, Sync, finish
from hedgerow_client._operations import Remote, operation
from hedgerow_client._prefetcher import Plan, Prefetcher, State

log = logging.getLogger("hedgerow_client")

FORK_SECONDS = 0.5  # that a forked process's first draw may wait for its first decision


@dataclass(slots=True)
class Draw:
    """An arm to show. `decision_id` is None if it is the baseline's, and is not to be reported."""

    action: str
    probability: float
    decision_id: str | None
    _leases: Leases = field(repr=False, compare=False)
    _lease: Lease | None = field(repr=False, compare=False)
    _counted: float = field(default=0.0, repr=False, compare=False)

    def report(self, reward: float) -> None:
        """Set this draw's reward, with no network. A later call replaces it."""
        leases, lease, reward = self._leases, self._lease, float(reward)
        if not leases.takes_rewards:
            raise HedgerowError("with report_after=None, send the totals from your own logs")
        if lease is None:
            return
        if leases.process != getpid():
            raise HedgerowError("report a draw in the process that drew it, which has its totals")
        terms = lease.terms
        if not terms.low <= reward <= terms.high:
            if not terms.clip or reward != reward:
                detail = f"{reward!r} is outside the payoff_range [{terms.low!r}, {terms.high!r}]"
                raise invalid("reward", detail, "out_of_range")
            reward = min(max(reward, terms.low), terms.high)
        above = reward - terms.silence
        with leases.lock:
            if lease.sealed:
                detail = "its totals have been sent; report sooner, or raise report_after"
                raise ExpiredError(410, {"code": "decision_expired", "detail": detail})
            lease.above_silence[self.action] += above - self._counted
            self._counted = above


class Sampler(Remote[M]):
    """Made by `Session.sampler`. It is safe to share between threads, and to keep across a fork."""

    def __init__(self, mode: M, plan: Plan) -> None:
        self._mode: M = mode
        self._plan, self._closed, self._told_closed = plan, False, False
        self._prefetcher: Prefetcher | None = None

    def draw(self, user: str | int | None = None) -> Draw:
        """Choose an arm, with no network. A `user` keeps theirs for as long as the weights let."""
        prefetcher = self._prefetcher
        if prefetcher is None or prefetcher.leases.process != getpid():
            prefetcher = self._start_after_fork()
        leases = prefetcher.leases
        if taken := leases.take(user, monotonic()):
            arm, lease = taken
            return Draw(arm, lease.lottery.chances[arm], lease.id, leases, lease)
        if leases.closing and not self._told_closed:
            self._told_closed = True
            said = "session %s: the sampler is closed, so its draws fall back on the baseline"
            log.warning(said, self._plan.session_id)
        fallback = leases.fallback
        arm = fallback.pick(user)
        return Draw(arm, fallback.chances[arm], None, leases, None)

    @property
    def state(self) -> str:
        """`starting`, `serving`, `unreachable`, `refused`, `failed` or `closed`."""
        if self._closed:
            return State.CLOSED.value
        return (own.state if (own := self._own) else State.STARTING).value

    @property
    def error(self) -> Exception | None:
        """What keeps it from fetching decisions or sending totals, if anything does."""
        return own.error if (own := self._own) else None

    @property
    def fallbacks(self) -> int:
        """How many of this process's draws were the baseline's, for want of a decision."""
        return own.leases.fallbacks if (own := self._own) else 0

    @operation
    async def start(self) -> "Sampler[M]":
        """Fetch the first decision, and keep fetching in a thread."""
        return await self._start()

    @operation
    async def close(self, within: float | None = None) -> None:
        """Send the totals as they stand, and release what is unused. Later draws are baseline.

        If they are not sent `within` seconds, by default the client's `retry_for` but at least 5,
        it raises `UnavailableError`. The thread goes on trying for as long as the client is open.
        """
        await self._close(within)

    @property
    def _own(self) -> Prefetcher | None:
        prefetcher = self._prefetcher
        return prefetcher if prefetcher and prefetcher.leases.process == getpid() else None

    async def _start(self) -> "Sampler[M]":
        if self._prefetcher and (self._own or self._closed):
            raise HedgerowError("a sampler starts once; make another with Session.sampler")
        prefetcher = self._launch(self._prefetcher)
        try:
            await self._mode.wait(prefetcher.begun)
            if prefetcher.start_error:
                raise prefetcher.start_error
        except BaseException:
            await self._abandon(prefetcher)
            raise
        if _exits.is_unattended():
            await self._abandon(prefetcher)  # each worker starts its own, as after any fork
        self._prefetcher, self._closed = prefetcher, False
        return self

    async def _abandon(self, prefetcher: Prefetcher) -> None:
        prefetcher.stop()
        if await self._mode.wait_out(prefetcher.done, _exits.EXIT_SECONDS):
            prefetcher.leases.process = 0
        _exits.tidy()

    def _start_after_fork(self) -> Prefetcher:
        with process_lock():
            if self._prefetcher is None:
                raise HedgerowError("start the sampler first, or use it in a with block")
            prefetcher = self._prefetcher = self._own or self._launch(self._prefetcher)
        if isinstance(self._mode, Sync):
            prefetcher.begun.wait(FORK_SECONDS)
        return prefetcher

    def _launch(self, parent: Prefetcher | None) -> Prefetcher:
        prefetcher = Prefetcher(self._mode.blocking, self._plan, parent.terms if parent else None)
        if parent:
            prefetcher.leases.closing = self._closed or self._mode.closed
        _exits.watch(prefetcher)
        prefetcher.start()
        return prefetcher

    async def _close(self, within: float | None = None, failing: bool = False) -> None:
        """If the block is already `failing`, as on cancellation, it is brief and raises nothing."""
        self._closed, prefetcher = True, self._own
        if prefetcher is None:
            return
        if within is None:
            within = max(_exits.EXIT_SECONDS, 0 if failing else self._mode.retry_for)
        prefetcher.stop()
        brief = min(within, _exits.EXIT_SECONDS)
        done = await self._mode.wait_out(prefetcher.done, brief)
        done = done or await self._mode.wait(prefetcher.done, within - brief)
        _exits.tidy()
        if done and not prefetcher.leases.spent:
            return
        if failing:
            _exits.tell_of_unsent(prefetcher)
        elif unsent := prefetcher.leases.unsent:
            cause = prefetcher.error
            detail = f"the totals of {unsent:,} draws are not sent: {cause or 'no response'}"
            raise UnavailableError(detail) from cause

    def __enter__(self: "Sampler[Sync]") -> "Sampler[Sync]":
        return finish(self._start())

    def __exit__(self: "Sampler[Sync]", kind: Any, *_: object) -> None:
        finish(self._close(failing=kind is not None))

    async def __aenter__(self: "Sampler[Async]") -> "Sampler[Async]":
        return await self._start()

    async def __aexit__(self: "Sampler[Async]", kind: Any, *_: object) -> None:
        await self._close(failing=kind is not None)
