"""All sessions of all tenants in one file: gzipped JSON, a snapshot to a line.

Each session is saved as of one instant, but not all as of the same one. The checksum at the end
of a gzip file shows whether a backup is whole.
"""

import asyncio
import gzip
import logging
import time
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from io import BufferedWriter
from pathlib import Path
from typing import Annotated, BinaryIO

import orjson
from pydantic import Field

from hedgerow.config import TENANT_PATTERN, Limits
from hedgerow.errors import (
    ConflictError,
    DamagedError,
    InvalidError,
    LimitError,
    LostError,
    NewerFormatError,
    NotFoundError,
    UnavailableError,
)
from hedgerow.files import draft_of
from hedgerow.sessions.fields import Id, Input, validated
from hedgerow.store.connections import scan
from hedgerow.store.formats.keys import Address
from hedgerow.store.sessions import Sessions
from hedgerow.store.snapshots import Snapshot
from hedgerow.store.snapshots.pieces import CHUNK, Pieces

log = logging.getLogger(__name__)

HEADER = b'{"hedgerow_backup":1}\n'
PATIENCE_SECONDS = 10.0  # in all, for sessions that are out of reach, as while their slot moves
PAUSE_SECONDS = 0.25


class _Entry(Input):
    tenant: Annotated[str, Field(pattern=TENANT_PATTERN)]
    id: Id
    snapshot: Snapshot


@dataclass
class Outcome:
    done: int = 0
    skipped: list[str] = field(default_factory=list)  # each with its reason
    instead: Path | None = None  # where an incomplete backup went


class _Backup:
    def __init__(self, sessions: Sessions, lines: BinaryIO) -> None:
        self._sessions, self._lines = sessions, lines
        self._patience = PATIENCE_SECONDS
        self._dealt_with: set[Address] = set()
        self._gone: set[Address] = set()
        self._lost: set[Address] = set()
        self.outcome = Outcome()
        self.lacking: dict[Address, str] = {}  # with no session id, a tenant's directory

    async def make(self) -> None:
        """The second scan finds what dodged the first, and what only seemed to be deleted."""
        await self._save_all(await scan.scan(self._sessions))
        gone, found = self._gone.copy(), await scan.scan(self._sessions)
        await self._save_all(found)
        while self.lacking and self._patience > 0:
            self._patience -= PAUSE_SECONDS
            await asyncio.sleep(PAUSE_SECONDS)
            await self._save_all(set(self.lacking))
        self.lacking |= dict.fromkeys(self._lost & self._gone, "the store has lost it")
        for address in gone & found & self._gone:
            self.lacking[address] = "its keys are on a node that does not serve their slot"

    async def _save_all(self, found: set[Address]) -> None:
        waiting = sorted((found | {(tenant, "") for tenant, _ in found}) - self._dealt_with)
        for address in waiting:  # which grows by what the directories add
            if address in self._dealt_with:
                continue
            if self._patience <= 0:
                self.lacking.setdefault(address, "not tried, as the store kept failing")
                continue
            began = time.monotonic()
            try:
                if address[1]:
                    await self._save(address)
                else:
                    waiting += sorted(await scan.listed(self._sessions, address[0]) - found)
                    self._dealt_with.add(address)
            except UnavailableError as error:
                self.lacking[address] = error.detail.partition(". It did not confirm")[0]
                self._patience -= time.monotonic() - began
            else:
                self.lacking.pop(address, None)

    async def _save(self, address: Address) -> None:
        self._gone.discard(address)
        try:
            pieces = await self._sessions.export(address)
        except NotFoundError as error:
            if isinstance(error, LostError):
                self._lost.add(address)
            self._gone.add(address)
            return
        except (DamagedError, NewerFormatError) as error:
            self.outcome.skipped.append(f"{'/'.join(address)}: {error}")
        else:
            self._lines.write(
                b'{"tenant":%b,"id":%b,"snapshot":' % tuple(map(orjson.dumps, address))
            )
            self._lines.writelines(pieces)
            self._lines.write(b"}\n")
            self.outcome.done += 1
        self._dealt_with.add(address)


async def back_up(sessions: Sessions, path: Path) -> Outcome:
    """Write the file. An earlier one is replaced only by one with every session that is sound."""
    with suppress(_IncompleteError), draft_of(path) as draft:
        with gzip.open(draft, "wb", compresslevel=3) as zipped, BufferedWriter(zipped) as lines:
            if draft != path:
                draft.chmod(0o600)  # it holds every tenant's data
            lines.write(HEADER)
            backup = _Backup(sessions, lines)
            await backup.make()
        outcome = backup.outcome
        if not outcome.done and not backup.lacking and draft != path:
            _check_nothing_is_lost(path, sessions.keys.prefix)
        for (tenant, session_id), reason in sorted(backup.lacking.items()):
            what = session_id or "(the list of its sessions, so there may be others)"
            outcome.skipped.append(f"{tenant}/{what}: {reason}")
        if backup.lacking and draft != path:
            outcome.instead = draft.replace(draft.parents[1] / f"{draft.name}.partial")
            raise _IncompleteError
    return outcome


def _check_nothing_is_lost(path: Path, prefix: str) -> None:
    """For a backup with no sessions, which is more often a wrong flag than the truth."""
    nothing = f"there are no sound sessions under the key prefix {prefix!r} in this store"
    flags = "--key-prefix, --redis-url and --data-dir"
    if path.exists() and path.stat().st_size and not _is_empty(path):
        raise ConflictError(
            f"{nothing}, so {path} is left as it was. Give the service's own {flags}; "
            "or, if the sessions are meant to be gone, remove that file first"
        )
    log.warning("%s; check %s", nothing, flags)


def _is_empty(path: Path) -> bool:
    with suppress(OSError, EOFError, zlib.error), gzip.open(path) as lines:
        return lines.read(len(HEADER) + 1) == HEADER
    return False


class _IncompleteError(Exception):
    """Leaves a draft without putting it in place."""


async def restore(sessions: Sessions, path: Path, replace: bool) -> Outcome:
    """Check the whole file, then import every session in it."""
    for number, entry, pieces in _entries(path, sessions.limits):
        try:
            sessions.unpack(entry.id, entry.snapshot, pieces)
        except (InvalidError, LimitError) as error:
            raise InvalidError(f"line {number}", str(error)) from None
    outcome = Outcome()
    for _, entry, pieces in _entries(path, sessions.limits):
        try:
            await sessions.import_((entry.tenant, entry.id), entry.snapshot, pieces, replace)
            outcome.done += 1
        except (ConflictError, DamagedError, NewerFormatError) as error:
            outcome.skipped.append(f"{entry.tenant}/{entry.id}: {error.detail}")
    return outcome


def _entries(path: Path, limits: Limits) -> Iterator[tuple[int, _Entry, Pieces]]:
    number = 1
    try:
        with gzip.open(path) as lines:
            if lines.readline(CHUNK) != HEADER:
                raise InvalidError(None, "this is not a backup that this release can read")
            while chunk := lines.readline(CHUNK):
                number, pieces = number + 1, Pieces(limits, depth=2)
                pieces.feed(chunk)
                while not chunk.endswith(b"\n") and (chunk := lines.readline(CHUNK)):
                    pieces.feed(chunk)
                yield number, validated(_Entry.model_validate_json, pieces.take_head()), pieces
    except (InvalidError, LimitError, gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InvalidError(f"{path.name}, line {number}", str(error)) from None
