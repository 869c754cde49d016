"""Keeping the embedded store's process running, and saying why whenever it stops."""

import logging
import socket
import subprocess
import threading
import time
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import IO

from hedgerow.processes import remake_folder, stop_with_parent
from hedgerow.store.embedded import aof_repair

log = logging.getLogger(__name__)

FIRST_PAUSE, LONGEST_PAUSE = 0.2, 3.0  # seconds before starting it again
WATCH_SECONDS = 1.0
NOTE_BYTES = 200


class EmbeddedStoreError(Exception):
    pass


class Supervisor:
    def __init__(self, command: list[str], folder: Path, socket_path: Path, lock: IO[str]) -> None:
        self._command, self._folder, self._lock = command, folder, lock
        self.socket, self.exit_note = socket_path, socket_path.with_name("last-exit")
        self._stopping, self._guard = threading.Event(), threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._ever_ready, self._failure = False, ""
        self._make_note()
        # The store is told to stop when the thread that started it ends, so one thread starts all.
        self._thread = threading.Thread(target=self._supervise, daemon=True)
        self._thread.start()

    def _make_note(self) -> None:
        if not self.exit_note.exists():
            remake_folder(self.exit_note.parent)
            self.exit_note.write_text(
                " " * NOTE_BYTES
            )  # so that it needs no space when none is left

    def _supervise(self) -> None:
        pause = FIRST_PAUSE
        while True:
            try:
                code, output = self._run_once()
                if self._stopping.is_set():
                    return
                reason = _reason(code, output)
                self._note(reason)
                # It could not load its log, so no process is writing to it.
                if "reading the append only file" in output and (
                    repair := aof_repair.fix(self._folder, self._command[0])
                ):
                    log.warning(repair)
                    continue
                self._failure = f"{reason}. Its last words, in {self._folder}:\n{output}"
            except (aof_repair.DamagedLogError, OSError) as error:
                output, self._failure = "", str(error)
            if not self._ever_ready:
                return
            log.error("the embedded store stopped, and will be started again: %s", self._failure)
            loaded = output and "append only file" not in output
            pause = FIRST_PAUSE if loaded else min(2 * pause, LONGEST_PAUSE)
            if self._stopping.wait(pause):
                return

    def _run_once(self) -> tuple[int, str]:
        """Returns its exit code and its last lines."""
        with self._guard:
            if self._stopping.is_set():
                return 0, ""
            self._make_note()
            process = self._process = subprocess.Popen(
                self._command,
                cwd=self._folder,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,  # as a full disk would swallow what it says of that
                stderr=subprocess.STDOUT,
                pass_fds=[self._lock.fileno()],  # locked for as long as the store lives
                start_new_session=True,  # so that Ctrl-C stops the service first
                restore_signals=False,  # so that a limit on file sizes is an error that it explains
                preexec_fn=stop_with_parent,
            )
        last: deque[bytes] = deque(maxlen=4)
        # Its own thread, because a child that is rewriting the log can hold the pipe open.
        copier = threading.Thread(target=self._copy, args=[process.stdout, last], daemon=True)
        copier.start()
        threading.Thread(target=self._watch_socket, args=[process], daemon=True).start()
        code = process.wait()
        copier.join(0.5)
        return code, b"".join(last.copy()).decode(errors="replace").strip()

    def _watch_socket(self, process: "subprocess.Popen[bytes]") -> None:
        """Only a restart brings back a socket that a clean-up of temporary folders has removed."""
        while not self.socket.exists() and process.returncode is None:
            time.sleep(0.01)
        while not self._stopping.wait(WATCH_SECONDS) and process.returncode is None:
            if not self.socket.exists():
                log.warning("the embedded store's socket has been removed, so it is restarted")
                process.terminate()
                return

    def _copy(self, output: IO[bytes], last: deque[bytes]) -> None:
        with output:
            for line in output:
                last.append(line)
                with suppress(OSError), (self._folder / "valkey.log").open("ab") as file:
                    file.write(line)

    def _note(self, reason: str) -> None:
        """Tell the workers, which see only a closed connection."""
        with suppress(OSError), self.exit_note.open("r+") as note:
            note.write(reason.ljust(NOTE_BYTES))

    def wait_until_ready(self) -> None:
        while not answers(self.socket):
            if not self._thread.is_alive():
                raise EmbeddedStoreError(f"the embedded store did not start: {self._failure}")
            time.sleep(0.005)
        self._ever_ready = True

    def stop(self) -> None:
        with self._guard:
            self._stopping.set()
            if self._process is not None:
                self._process.terminate()
        self._thread.join(30)
        if self._process is not None:
            self._process.kill()


def _reason(code: int, output: str) -> str:
    if any(mark in output for mark in ("AOF write error", "persist AOF", "No space left")):
        return "it cannot write to its disk, which is full or failing; free some space"
    if "reading the append only file" in output:
        return "it cannot read its log; restore a backup into a new folder"
    return f"it was killed by signal {-code}" if code < 0 else f"it exited with code {code}"


def answers(path: Path) -> bool:
    with socket.socket(socket.AF_UNIX) as connection, suppress(OSError):
        connection.settimeout(5)
        connection.connect(str(path))
        connection.sendall(b"PING\r\n")
        return connection.recv(64).startswith(b"+PONG")
    return False
