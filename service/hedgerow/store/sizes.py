"""Weighing the sessions of a request that has many, so that it takes few large ones at once."""

import asyncio
from collections.abc import Iterator, Mapping, Sequence

from hedgerow.errors import RefusalError
from hedgerow.store.copies import Size
from hedgerow.store.scripts import Script, Scripts

AT_ONCE = 96  # items, between which other requests get their turn
BYTES_AT_ONCE = 2 << 20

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


def groups(ids: Sequence[str], sizes: Mapping[str, Size | RefusalError]) -> Iterator[slice]:
    """Cut a run of requests, given by their sessions' ids, into those to serve together."""
    start, weight = 0, 0
    seen: set[str] = set()
    for k, id_ in enumerate(ids):
        if weight >= BYTES_AT_ONCE or k - start == AT_ONCE:
            yield slice(start, k)
            start, weight, seen = k, 0, set()
        if isinstance(size := sizes.get(id_), Size):
            weight += size.core if id_ in seen else size.whole
            seen.add(id_)
    yield slice(start, len(ids))
