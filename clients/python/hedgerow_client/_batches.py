"""Rounds of any length, in batches that are safe to repeat.

The first batch has the caller's id, and each later one that id and its first round's place. So a
repeat finds each batch done, and one that is cut differently is refused, never counted again.
"""

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from hashlib import blake2b
from typing import Any

from hedgerow_client._errors import APIError, HedgerowError, UnavailableError
from hedgerow_client._modes import Mode
from hedgerow_client._requests import send

USUAL_LIMIT, MOST_AT_ONCE = 10_000, 100_000  # rounds

Progress = bool | Callable[[int, int], object]


@dataclass(frozen=True)
class Columns:
    """A round's fields, with a list where a round has one value, and None where it has none."""

    fields: dict[str, Any]
    length: int

    def __len__(self) -> int:
        return self.length

    def rows(self) -> list[dict[str, Any]]:
        return as_rows(self.fields, self.length)


def as_rows(columns: Mapping[str, Any], length: int) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = [{} for _ in range(length)]
    for name, column in columns.items():
        if isinstance(column, Mapping):
            column = [one or None for one in as_rows(column, length)]
        for row, value in zip(rows, column or (), strict=False):
            if value is not None:
                row[name] = value
    return rows


def _cut(columns: Any, part: slice) -> Any:
    if isinstance(columns, dict):
        return {name: _cut(column, part) for name, column in columns.items()}
    return columns[part]


async def play(
    mode: Mode,
    url: str,
    rounds: list[Any] | Columns,
    id: str,
    warm: bool,
    progress: Progress,
    take: Callable[[Any, int], None] | None = None,
) -> None:
    """Give `take` each batch's response and length. What fits in one batch is all or nothing."""
    field, data = ("columns", rounds.fields) if isinstance(rounds, Columns) else ("rounds", rounds)
    total, done = len(rounds), 0
    size = total if total <= MOST_AT_ONCE else USUAL_LIMIT
    while True:
        size = min(size, total - done)
        body = {field: _cut(data, slice(done, done + size)), "warm_start": warm}
        try:
            response = await send(mode, "POST", url, body | {"batch_id": _id_at(id, done)}, id=id)
        except HedgerowError as error:
            if size > 1 and _is_too_long(error):
                size = USUAL_LIMIT if size > USUAL_LIMIT else size // 2
                continue
            if done or (warm and not isinstance(error, UnavailableError)):
                verb = "learned" if warm else "played"
                error.add_note(f"The first {done:,} rounds were {verb}; this counts from there.")
            raise
        done += size
        if take:
            take(response, size)
        if progress:
            (_print if progress is True else progress)(done, total)
        if done == total:
            return


def _id_at(id: str, start: int) -> str:
    return f"{blake2b(id.encode(), digest_size=16).hexdigest()}~{start}" if start else id


def _is_too_long(error: HedgerowError) -> bool:
    if not isinstance(error, APIError):
        return False
    is_limit = error.code == "limit_exceeded" and error.field in ("rounds", "columns")
    return is_limit or error.status == 413


def _print(done: int, total: int) -> None:
    end = "\n" if done == total else ""
    print(f"\r{done:,} of {total:,} rounds", end=end, file=sys.stderr, flush=True)
