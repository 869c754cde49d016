"""Sending samplers' totals when their process ends without having closed them.

A host's signal handlers are never replaced. SIGTERM is caught only while it has none, where it
would end the process on the spot, and the process still dies of it afterwards.
"""

import atexit
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from hedgerow_client._forks import process_lock
from hedgerow_client._modes import Async, Mode
from hedgerow_client._prefetcher import Prefetcher

log = logging.getLogger("hedgerow_client")

EXIT_SECONDS = 5.0  # half of what Docker allows between SIGTERM and SIGKILL

_watched: list[Prefetcher] = []
_hooked_in = 0  # a process id


def watch(prefetcher: Prefetcher) -> None:
    global _hooked_in
    with process_lock():
        _watched[:] = [*_running(), prefetcher]
        if _hooked_in != os.getpid() and (util := sys.modules.get("multiprocessing.util")):
            _hooked_in = os.getpid()
            if sys.modules["multiprocessing"].parent_process():  # a child skips atexit
                util.Finalize(None, _at_exit, exitpriority=0)
    if _is_sigterm_free():
        with suppress(ValueError):  # only the main thread may
            signal.signal(signal.SIGTERM, _on_sigterm)


def tidy() -> None:
    """Give SIGTERM back, once there is nothing left to send."""
    if not _running() and signal.getsignal(signal.SIGTERM) is _on_sigterm:
        with suppress(ValueError):
            signal.signal(signal.SIGTERM, signal.SIG_DFL)


async def close_samplers(mode: Mode) -> None:
    """Those of one client."""
    own = vars(mode).get("blocking") if isinstance(mode, Async) else mode
    prefetchers = [one for one in _running() if one.mode is own]
    deadline = _stop(prefetchers)
    for one in prefetchers:
        if not await mode.wait_out(one.done, max(0.0, deadline - time.monotonic())):
            tell_of_unsent(one)
    tidy()


def tell_of_unsent(prefetcher: Prefetcher) -> None:
    said = "session %s: the totals of %d draws could not be sent, so their decisions expire: %s"
    cause = prefetcher.error or "no response"
    log.error(said, prefetcher.plan.session_id, prefetcher.leases.unsent, cause)


def is_unattended() -> bool:
    """Whether this is uWSGI's master, which after loading the app runs no thread and no atexit."""
    worker_id = getattr(sys.modules.get("uwsgi"), "worker_id", None)
    return worker_id is not None and worker_id() == 0


def _running() -> list[Prefetcher]:
    return [one for one in _watched if one.leases.process == os.getpid() and not one.done.is_set()]


def _stop(prefetchers: Iterable[Prefetcher]) -> float:
    for one in prefetchers:
        one.stop()
    return time.monotonic() + EXIT_SECONDS


def _at_exit() -> None:
    prefetchers = _running()
    deadline = _stop(prefetchers)
    for one in prefetchers:
        if not one.done.wait(max(0.0, deadline - time.monotonic())):
            tell_of_unsent(one)
    _watched.clear()  # so that a second hook does not wait again


def _is_sigterm_free() -> bool:
    """Python does not see a handler that a host set in C, as uWSGI does, but Linux tells."""
    if signal.getsignal(signal.SIGTERM) is not signal.SIG_DFL or "uwsgi" in sys.modules:
        return False
    with suppress(OSError, IndexError):
        caught = Path("/proc/self/status").read_bytes().split(b"SigCgt:")[1].split()[0]
        return not int(caught, 16) >> (signal.SIGTERM - 1) & 1
    return True


def _on_sigterm(number: int, frame: object) -> None:
    if signal.getsignal(number) is not _on_sigterm:
        return  # a later handler passed it on, and the host decides what follows
    if any(one.leases.lock.locked() for one in _running()):
        # It may have interrupted a draw, which cannot let go until this returns.
        threading.Timer(0.001, os.kill, [os.getpid(), number]).start()
        return
    signal.signal(number, signal.SIG_DFL)
    try:
        _at_exit()
    finally:
        signal.raise_signal(number)


atexit.register(_at_exit)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=tidy)
