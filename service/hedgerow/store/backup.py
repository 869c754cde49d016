"""All sessions of all tenants in one file: gzipped JSON, a snapshot to a line.

Each session is saved as of one instant, but not all as of the same one. The checksum at the end
of a gzip file shows whether a backup is whole.
"""

import gzip
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

import orjson
from pydantic import Field

from hedgerow.config import TENANT_PATTERN
from hedgerow.errors import (
    ConflictError,
    DamagedError,
    InvalidError,
    LimitError,
    NewerFormatError,
    NotFoundError,
)
from hedgerow.files import draft_of
from hedgerow.sessions.fields import Id, Input, validated
from hedgerow.store.sessions import Sessions
from hedgerow.store.snapshot import Snapshot

HEADER = b'{"hedgerow_backup":1}\n'


class _Entry(Input):
    tenant: Annotated[str, Field(pattern=TENANT_PATTERN)]
    id: Id
    snapshot: Snapshot


@dataclass
class Outcome:
    done: int = 0
    skipped: list[str] = field(default_factory=list)  # each with its reason


async def back_up(sessions: Sessions, path: Path) -> Outcome:
    """Write the file. An earlier one is replaced only by one that is complete."""
    outcome = Outcome()
    addresses = sorted({address async for address in sessions.addresses()})
    with draft_of(path) as draft, gzip.open(draft, "wb", compresslevel=3) as lines:
        if draft != path:
            draft.chmod(0o600)  # it holds every tenant's data
        lines.write(HEADER)
        for tenant, session_id in addresses:
            try:
                saved = orjson.Fragment(await sessions.export((tenant, session_id)))
            except NotFoundError:  # deleted meanwhile
                continue
            except (DamagedError, NewerFormatError) as error:
                outcome.skipped.append(f"{tenant}/{session_id}: {error}")
                continue
            lines.write(
                orjson.dumps({"tenant": tenant, "id": session_id, "snapshot": saved}) + b"\n"
            )
            outcome.done += 1
    return outcome


async def restore(sessions: Sessions, path: Path, replace: bool) -> Outcome:
    """Check the whole file, then import every session in it."""
    for number, entry in _entries(path):
        try:
            sessions.unpack(entry.id, entry.snapshot)
        except (InvalidError, LimitError) as error:
            raise InvalidError(f"line {number}", str(error)) from None
    outcome = Outcome()
    for _, entry in _entries(path):
        try:
            await sessions.import_((entry.tenant, entry.id), entry.snapshot, replace)
            outcome.done += 1
        except (ConflictError, DamagedError, NewerFormatError) as error:
            outcome.skipped.append(f"{entry.tenant}/{entry.id}: {error.detail}")
    return outcome


def _entries(path: Path) -> Iterator[tuple[int, _Entry]]:
    number = 1
    try:
        with gzip.open(path) as lines:
            if lines.readline() != HEADER:
                raise InvalidError(None, "this is not a backup that this release can read")
            for number, line in enumerate(lines, 2):
                yield number, validated(_Entry.model_validate_json, line)
    except (InvalidError, gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InvalidError(f"{path.name}, line {number}", str(error)) from None
