"""Running the service: its processes, its embedded store, and their orderly end."""

import errno
import gc
import importlib
import logging
import multiprocessing
import os
import shutil
import signal
import socket
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import FrameType

import uvicorn
from starlette.types import ASGIApp
from uvicorn.config import STARTUP_FAILURE
from uvicorn.supervisors import Multiprocess

from hedgerow import logs
from hedgerow.config import Config
from hedgerow.processes import stop_with_parent, temp_folder
from hedgerow.store.embedded import data_folder

log = logging.getLogger(__name__)

COLLECT_EVERY = 20_000  # allocations; requests make few cycles, and a collection stalls them all
GRACE_SECONDS = 20  # for requests in flight when asked to stop


def serve(config: Config, host: str, port: int, workers: int, data_dir: Path) -> None:
    """Serve until told to stop. With no URL in `config`, on an embedded store in `data_dir`."""
    logs.configure(config.log_level)
    signal.signal(signal.SIGTERM, exit_in_order)
    _check_address(host, port)
    with ExitStack() as stack:
        store = None if config.store.url else stack.enter_context(data_folder.run(data_dir))
        if store is not None:
            reach = replace(
                config.store, url=data_folder.url(store.socket), exit_note=store.exit_note
            )
            config = replace(config, store=reach)
        if workers > 1:
            folder = temp_folder(data_dir)
            stack.callback(shutil.rmtree, folder, ignore_errors=True)
            os.environ["PROMETHEUS_MULTIPROC_DIR"] = str(folder)
        log.info("starting; the first start compiles, which takes about half a minute")
        with _loading():
            _compile()  # here first, so that several workers do not each do it
        if store is not None:
            store.wait_until_ready()
        _listen(config, host, port, workers)


def exit_in_order(number: int, frame: FrameType | None) -> None:
    """For SIGTERM during the start, and as uvicorn raises it again once it has drained.

    LLVM calls back into Python, where an exit would be swallowed and leave it to crash.
    """
    if any("llvmlite" in one.f_code.co_filename for one, _ in traceback.walk_stack(frame)):
        threading.Timer(0.02, os.kill, (os.getpid(), number)).start()
    else:
        sys.exit(0)


def _check_address(host: str, port: int) -> None:
    """Fail now, and not after compiling."""
    try:
        family, *_, address = socket.getaddrinfo(host or None, port, flags=socket.AI_PASSIVE)[0]
        with socket.socket(family) as trial:
            trial.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            trial.bind(address)
    except OSError as error:
        if error.errno in (errno.EADDRINUSE, errno.EACCES) or isinstance(error, socket.gaierror):
            cause = f"cannot listen on {host}:{port}: {str(error.strerror).lower()}"
            raise OSError(f"{cause}; check --host and --port") from None


def _listen(config: Config, host: str, port: int, workers: int) -> None:
    options = uvicorn.Config(
        partial(_start_worker, config),
        factory=True,
        host=host,
        port=port,
        workers=workers,
        http="hedgerow.api.protocol:Protocol",
        ws="none",
        lifespan="on",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_keep_alive=config.keep_alive,
        timeout_graceful_shutdown=GRACE_SECONDS,
        timeout_worker_healthcheck=60,
    )
    if workers > 1:
        supervisor = Multiprocess(options, sockets=[options.bind_socket()])
        supervisor.run()
        if any(process.exitcode == STARTUP_FAILURE for process in supervisor.processes):
            sys.exit(1)
        return
    server = uvicorn.Server(options)
    server.run()
    if not server.started:
        sys.exit(1)


def _start_worker(config: Config) -> ASGIApp:
    if multiprocessing.parent_process() is not None:
        stop_with_parent()
        logs.configure(config.log_level)
    # A big batch runs in a thread, and this is how long it may keep the event loop waiting.
    sys.setswitchinterval(0.001)
    try:
        with _loading():
            from hedgerow.api.app import create_app

            _compile()
            return create_app(config)
    except Exception:
        log.exception("a worker could not start")
        sys.exit(STARTUP_FAILURE)  # or it would be started again, for ever


def _compile() -> None:
    _load_numba_without_blas()
    # Imported late, so that the store loads its data meanwhile.
    from hedgerow.warm_up import warm_up

    warm_up()


def _load_numba_without_blas() -> None:
    """Numba would import SciPy's linear algebra, for a fifth of the start, only to look at it."""
    if "scipy.linalg" not in sys.modules:
        sys.modules["scipy.linalg"] = None  # type: ignore[assignment]
        try:
            importlib.import_module("numba.np.arraymath")
        finally:
            del sys.modules["scipy.linalg"]


@contextmanager
def _loading() -> Iterator[None]:
    """What is loaded at start lives for good, so the collector need never look at it."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.set_threshold(COLLECT_EVERY)
        gc.enable()
