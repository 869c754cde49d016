"""A queue for each busy session. Requests that wait together are served together."""

import asyncio
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from hedgerow.errors import RefusalError, UnavailableError
from hedgerow.store.connections.nodes import cancel_all
from hedgerow.store.formats.keys import Address

T = TypeVar("T")

REQUESTS_AT_ONCE = 128


@dataclass(slots=True)
class Request:
    apply: Callable[[Any], Any]
    ids: Sequence[str]  # of the decisions or batches that it looks up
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


class Queue(deque[Request]):
    """One session's requests, and what one batch leaves for the next."""

    task: "asyncio.Task[None] | None" = None
    unfinished = False  # whether there is work to do even with no request
    contended = False  # whether other workers are writing to the session too

    def take(self) -> list[Request]:
        if self and self[0].heavy:
            return [self.popleft()]
        batch: list[Request] = []
        while self and not self[0].heavy and len(batch) < REQUESTS_AT_ONCE:
            batch.append(self.popleft())
        return batch

    def fail(self, batch: list[Request], error: Exception) -> None:
        self.unfinished = self.contended = False
        if isinstance(error, UnavailableError):
            # Those behind would only wait as long again, to fail in the same way.
            batch = [*batch, *self]
            self.clear()
        for request in batch:
            request.finish(error)


class Queues(ABC):
    def __init__(self) -> None:
        self._queues: dict[Address, Queue] = {}

    @abstractmethod
    async def _serve(self, address: Address, queue: Queue, batch: list[Request]) -> None:
        """Give each request its result."""

    def submit(
        self,
        address: Address,
        apply: Callable[[Any], T],
        ids: Sequence[str] = (),
        heavy: bool = False,
    ) -> "asyncio.Future[T]":
        loop, queue = asyncio.get_running_loop(), self._queues.get(address)
        if queue is None:
            queue = self._queues[address] = Queue()
            queue.task = loop.create_task(self._drain(address, queue))
        answer: asyncio.Future[T] = loop.create_future()
        queue.append(Request(apply, ids, heavy, answer))
        return answer

    async def close(self) -> None:
        await cancel_all(queue.task for queue in self._queues.values() if queue.task)

    async def _drain(self, address: Address, queue: Queue) -> None:
        while queue or queue.unfinished:
            batch, queue.unfinished = queue.take(), False
            try:
                await self._serve(address, queue, batch)
            except Exception as error:
                queue.fail(batch, error)
            else:
                for request in batch:
                    request.finish(request.result)
        del self._queues[address]


def busy() -> UnavailableError:
    return UnavailableError("other workers are holding this session", code="session_busy")
