"""Uploading an import's records a few at a time, so that the store is never held up.

They go to keys of their own, which the import's one write then renames into place.
"""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from hedgerow.store.connections.scripts import Script, Scripts
from hedgerow.store.formats import record_codec
from hedgerow.store.records import score
from hedgerow.store.snapshots.reading import Loaded

AT_ONCE, BYTES_AT_ONCE = 1500, 1 << 20
ABANDONED_SECONDS = 600

# The first two change nothing. A full store refuses one, and one without EXPIRE the other.
_ADD = Script("""
redis.call('ZADD', KEYS[2], 'XX', 0, '')
redis.call('EXPIRE', KEYS[1], ARGV[1])
for k = 2, #ARGV, 4 do
  redis.call(ARGV[k], KEYS[tonumber(ARGV[k + 1])], ARGV[k + 2], ARGV[k + 3])
end
for _, key in ipairs(KEYS) do redis.call('EXPIRE', key, ARGV[1]) end
""")
_DISCARD = Script("redis.call('UNLINK', unpack(KEYS))")
_OPEN, _DUE, _ROSTERS, _RECEIPTS, _AGES, _ORDER = range(1, 7)  # among the staged keys


async def upload(scripts: Scripts, staged: list[str], loaded: Loaded) -> dict[str, int]:
    """Returns the size of each key."""
    arguments: list[Any] = []
    sizes, held = dict.fromkeys(staged, 0), 0
    for command in _commands(loaded):
        arguments += command
        sizes[staged[command[1] - 1]] += 1
        held += len(command[3])
        if held >= BYTES_AT_ONCE or len(arguments) >= len(command) * AT_ONCE:
            await scripts.run(_ADD, staged, ABANDONED_SECONDS, *arguments)
            arguments, held = [], 0
    if arguments:
        await scripts.run(_ADD, staged, ABANDONED_SECONDS, *arguments)
    return sizes


def _commands(loaded: Loaded) -> Iterator[tuple[str, int, str | float, str | bytes]]:
    spool = loaded.spool
    for number, count in Counter(entry.roster for entry in spool.entries.values()).items():
        if number != loaded.index.roster:
            yield "HSET", _ROSTERS, str(number), spool.file.read(*spool.rosters[number])
            yield "HSET", _ROSTERS, f"open/{number}", b"%d" % count
    for id_, entry in spool.entries.items():
        yield "HSET", _OPEN, id_, spool.blob(id_)
        yield "ZADD", _ORDER, score("open", entry.number), id_
        if entry.deadline is not None:
            yield "ZADD", _DUE, entry.deadline, id_
    for id_, (receipt, lapse_at) in loaded.receipts.items():
        yield "HSET", _RECEIPTS, id_, record_codec.pack_receipt(receipt)
        yield "ZADD", _ORDER, score(receipt.ending, receipt.number), id_
        yield "ZADD", _AGES, lapse_at, id_


async def discard(scripts: Scripts, staged: list[str]) -> None:
    await scripts.run(_DISCARD, staged)
