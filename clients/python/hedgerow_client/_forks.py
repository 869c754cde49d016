"""Living on in a forked process.

A fork is noticed by the process id, since some servers fork in C and run none of Python's hooks.
"""

import copy
import os
import threading
from typing import Any, TypeVar

import httpx

T = TypeVar("T")

_locks: dict[int, threading.RLock] = {}


def process_lock() -> threading.RLock:
    """This process's own lock. An inherited one may be held by a thread that was left behind."""
    return _locks.setdefault(os.getpid(), threading.RLock())


def without_connections(transport: T) -> T:
    """A copy of a caller's transport that shares no socket with it, nor with any that it wraps.

    httpx has no public way to do this. Closing the original would also take its sockets off the
    parent's event loop.
    """
    twin = copy.copy(transport)
    for name, part in getattr(transport, "__dict__", {}).items():
        if isinstance(part, httpx.BaseTransport | httpx.AsyncBaseTransport):
            setattr(twin, name, without_connections(part))
    if isinstance(twin, httpx.HTTPTransport | httpx.AsyncHTTPTransport):
        pool: Any = copy.copy(twin._pool)
        pool._connections, pool._requests = [], []
        pool._optional_thread_lock = type(pool._optional_thread_lock)()
        twin._pool = pool
    return twin
