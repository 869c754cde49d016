"""How a client waits and where it connects: `Sync` blocks, and `Async` is awaited.

Each operation is written once, as a coroutine that waits only through its mode. In `Sync` nothing
ever suspends, so the coroutine runs to its end with no event loop.
"""

import asyncio
import os
import socket
import threading
import time
import weakref
from collections.abc import Coroutine
from dataclasses import dataclass, field, replace
from functools import cached_property
from hashlib import blake2b
from typing import Any, ClassVar, Generic, TypeVar

import anyio
import httpx

from hedgerow_client._forks import process_lock, without_connections
from hedgerow_client._proxies import open_http

R = TypeVar("R")
C = TypeVar("C", httpx.Client, httpx.AsyncClient)


@dataclass(frozen=True)
class Options:
    url: str
    timeout: float
    retry_for: float
    api_key: str = field(repr=False)
    transport: Any = None

    @property
    def identity(self) -> tuple[str, bytes]:
        """The service, and enough of a hash to tell one tenant from another. It holds no secret."""
        url = httpx.URL(self.url)
        secrets = url.userinfo + self.api_key.encode()
        return str(url.copy_with(userinfo=b"")), blake2b(secrets, digest_size=4).digest()


class _Mode(Generic[C]):
    _client: ClassVar[Any]

    def __init__(self, options: Options) -> None:
        self.options, self.retry_for, self.closed = options, options.retry_for, False
        self._opened: list[C] = [self._open(options.transport)]
        self._process = os.getpid()
        _known.append(weakref.ref(self, _known.remove))

    def _open(self, transport: Any) -> C:
        options, headers = self.options, {"Content-Type": "application/json"}
        if options.api_key:
            headers["Authorization"] = f"Bearer {options.api_key}"
        opened: C = open_http(
            self._client, options.url, transport, headers=headers, timeout=options.timeout
        )
        return opened

    @property
    def http(self) -> C:
        """This process's connections. The parent's are kept, and neither used nor closed."""
        if self._process != os.getpid():
            with process_lock():
                if self._process != os.getpid():
                    self._opened.append(self._open(without_connections(self.options.transport)))
                    self._process = os.getpid()
        return self._opened[-1]

    def __reduce__(self) -> tuple[Any, ...]:
        options = self.options
        return _reconnect, (type(self), options.identity, options.timeout, options.retry_for)


class Sync(_Mode[httpx.Client]):
    """Marks an object whose calls block, as in `Session[Sync]`."""

    _client = httpx.Client

    @property
    def blocking(self) -> "Sync":
        return self

    async def send(self, request: httpx.Request) -> httpx.Response:
        return self.http.send(request)

    async def sleep(self, seconds: float) -> None:
        time.sleep(seconds)  # noqa: ASYNC251, as there is no event loop

    async def wait(self, event: threading.Event, seconds: float | None = None) -> bool:
        return event.wait(None if seconds is None else min(seconds, threading.TIMEOUT_MAX))

    async def wait_out(self, event: threading.Event, seconds: float) -> bool:
        return await self.wait(event, seconds)

    async def close(self) -> None:
        self.closed = True
        self.http.close()


class Async(_Mode[httpx.AsyncClient]):
    """Marks an object whose calls are awaited, as in `Session[Async]`."""

    _client = httpx.AsyncClient

    @cached_property
    def blocking(self) -> Sync:
        """The same service for a sampler's thread, which must outlive the caller's event loop."""
        transport = self.options.transport
        return Sync(replace(self.options, transport=transport and _Blocking(transport)))

    async def send(self, request: httpx.Request) -> httpx.Response:
        return await self.http.send(request)

    async def sleep(self, seconds: float) -> None:
        await anyio.sleep(seconds)

    async def wait(self, event: threading.Event, seconds: float | None = None) -> bool:
        with anyio.move_on_after(seconds):
            while not event.is_set():  # noqa: ASYNC110, as another thread sets it
                await anyio.sleep(0.002)
        return event.is_set()

    async def wait_out(self, event: threading.Event, seconds: float) -> bool:
        """Wait even in a scope that has been cancelled."""
        with anyio.CancelScope(shield=True):
            await self.wait(event, seconds)
        return event.is_set()

    async def close(self) -> None:
        self.closed = True
        if "blocking" in vars(self):
            await self.blocking.close()
        await self.http.aclose()


class _Borrowed(Async):
    """For unpickled objects with no client to join. Nobody closes it, so it keeps no connection."""

    async def send(self, request: httpx.Request) -> httpx.Response:
        request.headers["Connection"] = "close"
        return await super().send(request)


M = TypeVar("M", Sync, Async)
Mode = Sync | Async

_known: "list[weakref.ref[Any]]" = []
_made_up: list[Mode] = []


def _reconnect(
    kind: type[Mode], identity: tuple[str, bytes], timeout: float, retry_for: float
) -> Mode:
    """A pickle holds no key. It joins a client with the same one, or else uses the variable's."""
    wanted = Sync if kind is Sync else Async
    options = Options(identity[0], timeout, retry_for, key_from_environment())
    modes = [mode for one in _known[::-1] if isinstance(mode := one(), wanted) and not mode.closed]
    for one in (identity, options.identity):
        for mode in modes:
            if mode.options.identity == one:
                return mode
    _made_up.append(Sync(options) if kind is Sync else _Borrowed(options))
    return _made_up[-1]


def key_from_environment() -> str:
    return os.environ.get("HEDGEROW_API_KEY", "").strip()


def finish(coroutine: Coroutine[Any, Any, R]) -> R:
    """Run a coroutine that waits only through a `Sync`."""
    try:
        coroutine.send(None)
    except StopIteration as end:
        return end.value  # type: ignore[no-any-return]
    raise RuntimeError("a blocking call waited for an event loop")


class _Blocking(httpx.BaseTransport):
    """Sends through a copy of a caller's async transport, on an event loop of its own."""

    def __init__(self, transport: httpx.AsyncBaseTransport) -> None:
        self._transport = transport

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        with asyncio.Runner(loop_factory=_ThreadlessLoop) as runner:
            return runner.run(self._send(request))

    async def _send(self, request: httpx.Request) -> httpx.Response:
        request.headers["Connection"] = "close"
        response = await without_connections(self._transport).handle_async_request(request)
        body = await response.aread()
        response.headers.pop("Content-Encoding", None)
        return httpx.Response(response.status_code, headers=response.headers, content=body)


class _ThreadlessLoop(asyncio.SelectorEventLoop):
    """It looks names up by itself, as a program that is exiting can start no thread."""

    async def getaddrinfo(self, host: Any, port: Any, **hints: Any) -> Any:
        return socket.getaddrinfo(host, port, **hints)
