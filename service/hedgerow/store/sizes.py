"""Measuring the sessions of a request that has many, so that it takes few large ones at once."""

import asyncio
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from hedgerow.errors import RefusalError
from hedgerow.kinds.bandit import personaliser
from hedgerow.store.cached_session import Size
from hedgerow.store.connections.scripts import Script, Scripts

AT_ONCE = 96  # items, between which other requests get their turn
BYTES_AT_ONCE = 2 << 20
ARM_BYTES = 150  # the least that a bandit stores for each

_MEASURE = Script("""
local whole, core = 0, 0
for _, name in ipairs(redis.call('HKEYS', KEYS[1])) do
  local bytes = redis.call('HSTRLEN', KEYS[1], name)
  whole = whole + bytes
  if name == 'ledger' or name == 'tree' or name == 'learned' then core = core + bytes end
end
return {whole, core}
""")


async def measure(scripts: Scripts, state_keys: Sequence[str]) -> list[Size | RefusalError]:
    async def one(key: str) -> Size | RefusalError:
        try:
            return Size(*await scripts.run(_MEASURE, [key]))
        except RefusalError as refusal:
            return refusal

    return await asyncio.gather(*map(one, state_keys))


def grown(size: Size, contexts: Sequence[Mapping[str, Any]]) -> Size:
    """A context can make a session hundreds of times larger, so it is counted as it may become."""
    arms = size.cells or size.core // ARM_BYTES
    return size._replace(whole=max(size.whole, personaliser.bytes_for(arms, contexts)))


def groups(
    ids: Sequence[str], sizes: Mapping[str, Size | RefusalError]
) -> Iterator[tuple[slice, int]]:
    """Cut a run of requests, given by their sessions' ids, into those to serve together.

    Each group comes with the bytes of its sessions.
    """
    start = held = made = 0
    seen: set[str] = set()
    for k, id_ in enumerate(ids):
        is_full = made >= BYTES_AT_ONCE or (held >= BYTES_AT_ONCE and id_ not in seen)
        if is_full or k - start == AT_ONCE:
            yield slice(start, k), held
            start, held, made, seen = k, 0, 0, set()
        if isinstance(size := sizes.get(id_), Size):
            held, made = held + size.whole * (id_ not in seen), made + size.core
            seen.add(id_)
    yield slice(start, len(ids)), held
