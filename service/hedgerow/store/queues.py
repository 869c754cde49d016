"""A queue for each busy session. Requests that wait together are served together."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Callable, Coroutine, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

from hedgerow.errors import RefusalError, UnavailableError
from hedgerow.store.connections.nodes import cancel_all
from hedgerow.store.formats.keys import Address

T = TypeVar("T")

REQUESTS_AT_ONCE = 128  # for one session
SESSIONS_AT_ONCE = 32  # in one script, which the store runs while this process goes on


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


class Queue:
    """One session's requests: the batch that is being served, and those that wait for the next."""

    __slots__ = ("address", "batch", "contended", "unfinished", "waiting")

    def __init__(self, address: Address) -> None:
        self.address = address
        self.batch: list[Request] = []
        self.waiting: list[Request] = []
        self.unfinished = False  # whether there is work to do even with no request
        self.contended = False  # whether other workers are writing to the session too

    def advance(self) -> None:
        waiting, count = self.waiting, 1
        if len(waiting) > 1 and not waiting[0].heavy:
            most = min(len(waiting), REQUESTS_AT_ONCE)
            count = next((k for k in range(most) if waiting[k].heavy), most)
        self.batch, self.waiting, self.unfinished = waiting[:count], waiting[count:], False


class Queues(ABC):
    """A batch moves on by callbacks, as a task for each would cost a tenth of a decision."""

    def __init__(self) -> None:
        self._queues: dict[Address, Queue] = {}
        self._ready: list[Queue] = []
        self._tasks: set[asyncio.Task[None]] = set()

    @cached_property
    def _loop(self) -> asyncio.AbstractEventLoop:
        return asyncio.get_running_loop()  # which makes a system call

    @abstractmethod
    def _serve(self, queues: list[Queue]) -> None:
        """Set about giving each request in their batches a result. Each ends in `_finish`."""

    def submit(
        self,
        address: Address,
        apply: Callable[[Any], T],
        ids: Sequence[str] = (),
        heavy: bool = False,
    ) -> "asyncio.Future[T]":
        if (queue := self._queues.get(address)) is None:
            queue = self._queues[address] = Queue(address)
            self._schedule(queue)
        answer: asyncio.Future[T] = self._loop.create_future()
        queue.waiting.append(Request(apply, ids, heavy, answer))
        return answer

    async def close(self) -> None:
        await cancel_all(self._tasks)

    def _schedule(self, queue: Queue) -> None:
        if not self._ready:
            self._loop.call_soon(self._serve_ready)
        self._ready.append(queue)

    def _serve_ready(self) -> None:
        ready, self._ready = self._ready[:SESSIONS_AT_ONCE], self._ready[SESSIONS_AT_ONCE:]
        if self._ready:
            self._loop.call_soon(self._serve_ready)
        for queue in ready:
            queue.advance()
        self._serve(ready)

    def _in_task(self, queue: Queue, work: Coroutine[Any, Any, None]) -> None:
        """For work that has to wait. If it fails, so does the batch."""

        def ended(task: asyncio.Task[None]) -> None:
            self._tasks.discard(task)
            if not task.cancelled() and isinstance(error := task.exception(), Exception):
                self._finish(queue, error)

        self._tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(ended)

    def _finish(self, queue: Queue, error: Exception | None = None) -> None:
        if error is not None:
            queue.unfinished = queue.contended = False
        if isinstance(error, UnavailableError):
            # Those behind would only wait as long again, to fail in the same way.
            queue.batch, queue.waiting = queue.batch + queue.waiting, []
        for request in queue.batch:
            request.finish(error or request.result)
        queue.batch = []
        if queue.waiting or queue.unfinished:
            self._schedule(queue)
        else:
            del self._queues[queue.address]


def busy() -> UnavailableError:
    return UnavailableError("other workers are holding this session", code="session_busy")
