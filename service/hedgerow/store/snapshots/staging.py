"""Uploading an import's open decisions a few at a time, so that the store is never held up.

They go to keys of their own, which the import's one write then renames into place.
"""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from hedgerow.store.connections.scripts import Script, Scripts
from hedgerow.store.snapshots.spool import Pile

AT_ONCE, BYTES_AT_ONCE = 500, 1 << 20
ABANDONED_SECONDS = 600

_ADD = Script("""
for k = 2, #ARGV, 4 do
  redis.call('HSET', KEYS[tonumber(ARGV[k])], ARGV[k + 1], ARGV[k + 2])
  if ARGV[k + 3] ~= '' then redis.call('ZADD', KEYS[2], ARGV[k + 3], ARGV[k + 1]) end
end
for _, key in ipairs(KEYS) do redis.call('EXPIRE', key, ARGV[1]) end
""")
_DISCARD = Script("redis.call('UNLINK', unpack(KEYS))")
_OPEN, _ROSTERS = 1, 3  # among the staged keys


async def upload(scripts: Scripts, staged: list[str], pile: Pile, current_roster: int) -> None:
    arguments: list[Any] = []
    size = 0
    for item in _items(pile, current_roster):
        arguments += item
        size += len(item[2])
        if size >= BYTES_AT_ONCE or len(arguments) >= len(item) * AT_ONCE:
            await scripts.run(_ADD, staged, ABANDONED_SECONDS, *arguments)
            arguments, size = [], 0
    if arguments:
        await scripts.run(_ADD, staged, ABANDONED_SECONDS, *arguments)


def _items(pile: Pile, current_roster: int) -> Iterator[tuple[int, str, bytes, float | str]]:
    """Each one's key, field, value and deadline."""
    for number, count in Counter(entry.roster for entry in pile.entries.values()).items():
        if number != current_roster:
            yield _ROSTERS, str(number), pile.spool.read(*pile.rosters[number]), ""
            yield _ROSTERS, f"open/{number}", b"%d" % count, ""
    for id_, entry in pile.entries.items():
        yield _OPEN, id_, pile.blob(id_), "" if entry.deadline is None else entry.deadline


async def discard(scripts: Scripts, staged: list[str]) -> None:
    await scripts.run(_DISCARD, staged)
