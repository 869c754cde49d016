"""Drawing a bandit's arms locally, while counted decisions are fetched and reported behind."""

import asyncio
import os
import threading
import time
from dataclasses import dataclass, field
from typing import Self

from hedgerow_client._draws import Allotment
from hedgerow_client._errors import ExpiredError, HedgerowError, InvalidRequestError
from hedgerow_client._modes import Async, M, Remote, Steps, Sync, operation
from hedgerow_client._supply import Supply


@dataclass(slots=True)
class Draw:
    """An arm to show. `decision_id` is None if it is the baseline's, and is not to be reported."""

    action: str
    probability: float
    decision_id: str | None
    _supply: Supply = field(repr=False, compare=False)
    _allotment: Allotment | None = field(repr=False, compare=False)
    _counted: float = field(default=0.0, repr=False, compare=False)

    def report(self, reward: float) -> None:
        """Set this draw's reward, with no network. A later call replaces it."""
        supply, allotment, reward = self._supply, self._allotment, float(reward)
        if supply.report_after is None:
            raise HedgerowError("with report_after=None, send the totals from your own logs")
        if allotment is None:
            return
        low, high = supply.payoff_range
        if not low <= reward <= high and not (supply.clip and reward == reward):
            detail = f"reward: {reward!r} is outside the payoff_range [{low!r}, {high!r}]"
            raise InvalidRequestError(
                422, {"code": "out_of_range", "field": "reward", "detail": detail}
            )
        above = min(max(reward, low), high) - supply.silence
        with supply.lock:
            if allotment.sealed:
                detail = "its totals have been sent; report sooner, or raise report_after"
                raise ExpiredError(410, {"code": "decision_expired", "detail": detail})
            sums = allotment.above_silence
            sums[self.action] = sums.get(self.action, 0.0) + above - self._counted
            self._counted = above


class Sampler(Remote[M]):
    """Made by `Session.sampler`. It is safe to share between threads."""

    def __init__(self, mode: M, supply: Supply) -> None:
        self._mode: M = mode
        self._supply, self._process = supply, 0
        self._upkeep: threading.Thread | asyncio.Task[None] | None = None

    def draw(self, user: str | int | None = None) -> Draw:
        """Choose an arm, with no network. A `user` keeps theirs for as long as the weights let."""
        supply = self._supply
        if self._process != os.getpid():
            raise HedgerowError("start the sampler first, in each process that draws from it")
        with supply.lock:
            allotment = supply.current(now := time.monotonic())
            if allotment is not None:
                arm = allotment.take(user, now)
                return Draw(arm, allotment.lottery.chances[arm], allotment.id, supply, allotment)
        baseline = supply.baseline
        arm = baseline.pick(user)
        return Draw(arm, baseline.chances[arm], None, supply, None)

    @operation
    def start(self) -> Steps[Self]:
        """Fetch the first decision, and keep fetching in a thread or an asyncio task."""
        if self._process:
            raise HedgerowError("a sampler starts once; make another with Session.sampler")
        yield from self._supply.begin()
        self._process, steps = os.getpid(), self._supply.keep_up()
        if isinstance(self._mode, Async):
            self._upkeep = asyncio.create_task(self._mode.run(steps))
        else:
            self._upkeep = threading.Thread(target=self._mode.run, args=[steps], daemon=True)
            self._upkeep.start()
        return self

    @operation
    def close(self) -> Steps[None]:
        """Send the totals as they stand, and release what is unused. Later draws are baseline."""
        self._supply.closing = True
        while self._is_running():
            yield 0.005
        yield from self._supply.finish()

    def _is_running(self) -> bool:
        if isinstance(self._upkeep, threading.Thread):
            return self._upkeep.is_alive()
        return self._upkeep is not None and not self._upkeep.done()

    def __enter__(self: "Sampler[Sync]") -> "Sampler[Sync]":
        self.start()
        return self

    def __exit__(self: "Sampler[Sync]", *_: object) -> None:
        self.close()

    async def __aenter__(self: "Sampler[Async]") -> "Sampler[Async]":
        await self.start()
        return self

    async def __aexit__(self: "Sampler[Async]", *_: object) -> None:
        await self.close()
