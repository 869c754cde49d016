"""A queue for each busy session. Requests that wait together are served together."""

import asyncio
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from hedgerow.errors import RefusalError, UnavailableError
from hedgerow.store.keys import Address

T = TypeVar("T")

REQUESTS_AT_ONCE = 128


@dataclass(slots=True)
class Request:
    apply: Callable[[Any], Any]
    record: str | None  # the decision or batch that it looks up
    heavy: bool  # so it runs alone, and in a thread
    answer: "asyncio.Future[Any]"
    result: Any = None  # or a refusal

    def run(self, subject: Any) -> None:
        try:
            self.result = self.apply(subject)
        except RefusalError as refusal:
            self.result = refusal.with_traceback(None)  # or a cycle would keep the request's body

    def finish(self, result: Any) -> None:
        if self.answer.done():
            return
        if isinstance(result, Exception):
            self.answer.set_exception(result)
        else:
            self.answer.set_result(result)


class Queues(ABC):
    def __init__(self) -> None:
        self._queues: dict[Address, deque[Request]] = {}
        self._tasks: dict[Address, asyncio.Task[None]] = {}

    @abstractmethod
    async def _serve(self, address: Address, batch: list[Request], notes: set[str]) -> bool:
        """Give each request its result. Returns whether there is work left even with no request.

        `notes` last until the queue is empty.
        """

    def submit(
        self,
        address: Address,
        apply: Callable[[Any], T],
        record: str | None = None,
        heavy: bool = False,
    ) -> "asyncio.Future[T]":
        loop = asyncio.get_running_loop()
        if address not in self._queues:
            self._queues[address] = deque()
            self._tasks[address] = loop.create_task(self._drain(address))
        answer: asyncio.Future[T] = loop.create_future()
        self._queues[address].append(Request(apply, record, heavy, answer))
        return answer

    async def close(self) -> None:
        for task in self._tasks.values():
            task.cancel()
        await asyncio.gather(*self._tasks.values(), return_exceptions=True)

    async def _drain(self, address: Address) -> None:
        queue, unfinished = self._queues[address], False
        notes: set[str] = set()
        while queue or unfinished:
            batch = _take(queue)
            try:
                unfinished = await self._serve(address, batch, notes)
            except Exception as error:
                unfinished, notes = False, set()
                if isinstance(error, UnavailableError):
                    # Those behind would only wait as long again, to fail in the same way.
                    batch += queue
                    queue.clear()
                for request in batch:
                    request.finish(error)
            else:
                for request in batch:
                    request.finish(request.result)
        del self._queues[address], self._tasks[address]


def _take(queue: deque[Request]) -> list[Request]:
    if queue and queue[0].heavy:
        return [queue.popleft()]
    batch: list[Request] = []
    while queue and not queue[0].heavy and len(batch) < REQUESTS_AT_ONCE:
        batch.append(queue.popleft())
    return batch


def busy() -> UnavailableError:
    return UnavailableError("other workers are holding this session", code="session_busy")
