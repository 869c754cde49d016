"""Repairing the end of the embedded store's log (its AOF), after a power cut.

A write is acknowledged only once it is on disk, so an unfinished last write was promised to nobody,
and can go. But a disk that loses blocks it has confirmed leaves an end that looks the same, so the
warning claims no more than it can know. Damage with whole commands after it is left to a person.
"""

import os
import re
import shlex
import subprocess
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import hiredis

_COMMAND = re.compile(rb"\*\d+\r\n\$\d+\r\n[A-Za-z]+\r\n")


class DamagedLogError(Exception):
    pass


def fix(folder: Path, binary: str) -> str | None:
    """Cut off a torn end, keeping a copy. Returns what was done, if anything."""
    if (log := _last_log(folder)) is None or (sound := _sound_bytes(log, binary)) is None:
        return None
    with log.open("r+b") as file:
        file.seek(sound)
        if not (rest := file.read()):
            return None
        copy = folder / f"{log.name}.cut-{datetime.now(UTC):%Y%m%dT%H%M%S.%f}"
        if not _is_one_unfinished_write(rest):
            quoted = shlex.quote(str(log))
            raise DamagedLogError(
                f"its log is damaged, with later writes in the {len(rest):,} bytes that follow. "
                "Restore a backup into a new folder, or give those writes up, keeping a copy:\n"
                f"  cp {quoted} {shlex.quote(str(copy))} && truncate -s {sound} {quoted}"
            )
        _save(copy, rest)
        file.truncate(sound)
        os.fsync(file.fileno())
    return (
        f"cut {len(rest):,} unreadable bytes from the end of the store's log; they are in {copy}. "
        "After a power cut that is an unfinished write. If the disk was damaged, acknowledged "
        "writes may be lost with it, so compare the latest rounds with your own records"
    )


def _last_log(folder: Path) -> Path | None:
    """The file that was being appended to. The manifest lists it last."""
    with suppress(OSError, IndexError):
        manifest = (folder / "appendonlydir/appendonly.aof.manifest").read_text(errors="replace")
        log = folder / "appendonlydir" / str(re.findall(r"file (\S+) seq \d+ type i", manifest)[-1])
        return log if log.exists() else None
    return None


def _sound_bytes(log: Path, binary: str) -> int | None:
    """How much of the log is whole transactions. Under this name the server is its own checker."""
    check = subprocess.run(["valkey-check-aof", log], executable=binary, capture_output=True)
    found = re.search(rb"ok_up_to=(\d+)", check.stdout)
    return int(found[1]) if found else None


def _is_one_unfinished_write(rest: bytes) -> bool:
    """Whether no command starts after the first one that cannot be read."""
    reader, readable = hiredis.Reader(), 0
    reader.feed(rest)
    with suppress(hiredis.ProtocolError):
        while _COMMAND.match(rest, readable) and (command := reader.gets()):
            readable += len(hiredis.pack_command(tuple(command)))
    return _COMMAND.search(rest, readable + 1) is None


def _save(path: Path, contents: bytes) -> None:
    try:
        with path.open("wb") as file:
            file.write(contents)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        path.unlink(missing_ok=True)
        raise DamagedLogError(
            f"the end of its log is torn, and no copy of it can be kept in {path.parent} "
            f"({error.strerror}); fix that, and the next start will cut it"
        ) from None
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
