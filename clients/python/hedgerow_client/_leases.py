"""The counted decisions that a sampler holds, shared by its callers and its prefetcher."""

import os
import queue
import threading
from collections import deque
from collections.abc import Collection
from dataclasses import dataclass, field

from hedgerow_client._draws import Lottery
from hedgerow_client._terms import Terms


@dataclass(eq=False, slots=True)
class Lease:
    """A counted decision, and what has been drawn from it. Times are on the monotonic clock."""

    id: str
    lottery: Lottery
    terms: Terms
    size: int
    renew_at: float
    stale_at: float
    used: int = 0
    first_draw: float = 0.0
    last_draw: float = 0.0
    half: int = field(init=False)
    counts: dict[str, int] = field(init=False)
    above_silence: dict[str, float] = field(init=False)  # each arm's rewards
    sealed: bool = False  # its totals are being sent, and a retry must send the same

    def __post_init__(self) -> None:
        arms, self.half = self.lottery.chances, (self.size + 1) // 2
        self.counts, self.above_silence = dict.fromkeys(arms, 0), dict.fromkeys(arms, 0.0)

    def totals(self) -> dict[str, dict[str, float]]:
        """Replacing rewards leaves rounding behind, which must not take a sum out of range."""
        terms, totals = self.terms, {}
        for arm, count in self.counts.items():
            reward = count * terms.silence + self.above_silence[arm]
            reward = min(max(reward, count * terms.low), count * terms.high)
            totals[arm] = {"count": count, "reward": reward}
        return {arm: total for arm, total in totals.items() if total["count"]}


class Leases:
    """A lease is ready, then spent while its rewards come in, then sealed, and at last gone."""

    def __init__(self, fallback: Lottery, takes_rewards: bool) -> None:
        self.process, self.lock, self.closing = os.getpid(), threading.Lock(), False
        self.ready, self.spent = deque[Lease](), list[Lease]()
        self.fallback, self.fallbacks, self.takes_rewards = fallback, 0, takes_rewards
        # It wakes the prefetcher, even from a signal handler. gevent may have replaced its class.
        self.nudges: queue.SimpleQueue[None] = queue.SimpleQueue()

    def take(self, user: str | int | None, now: float) -> tuple[str, Lease] | None:
        with self.lock:
            lease = self._current(now)
            if lease is None:
                self.fallbacks += 1
                return None
            arm = lease.lottery.pick(user)
            lease.counts[arm] += 1
            lease.first_draw, lease.last_draw = lease.first_draw or now, now
            lease.used = used = lease.used + 1
        if used == lease.half:
            self.nudges.put(None)
        return arm, lease

    def _current(self, now: float) -> Lease | None:
        while self.ready:
            lease = self.ready[0]
            if lease.used < lease.size and now < lease.stale_at and not self.closing:
                return lease
            self.spent.append(self.ready.popleft())
            self.nudges.put(None)
        return None

    def add(self, lease: Lease) -> None:
        with self.lock:
            self.ready.append(lease)

    def needs_another(self, now: float) -> bool:
        with self.lock:
            lease = self._current(now)
            if lease is None:
                return True
            return len(self.ready) == 1 and (lease.used >= lease.half or now >= lease.renew_at)

    def keep_to(self, arms: Collection[str]) -> None:
        """Stop drawing from those that could give any other arm."""
        with self.lock:
            for lease in self.ready:
                if lease.lottery.chances.keys() - arms:
                    lease.stale_at = 0.0

    def seal_due(self, now: float, delay: float) -> list[Lease]:
        """Those whose rewards have had `delay` seconds to come. They stay until `settled`."""
        with self.lock:
            self._current(now)
            for lease in self.spent:
                lease.sealed |= not lease.used or now - lease.last_draw >= delay
            return [lease for lease in self.spent if lease.sealed]

    def settled(self, lease: Lease) -> None:
        with self.lock:
            self.spent.remove(lease)

    @property
    def unsent(self) -> int:
        """How many draws are not yet in the session's ledger."""
        return sum(lease.used for lease in [*self.ready, *self.spent])
