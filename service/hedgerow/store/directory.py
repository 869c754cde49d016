"""Each tenant's list of sessions, for paging and for the limit on their number.

In a Cluster the list and a session are in different slots, so they cannot change as one. The steps
are ordered so that a session is never missing from the list, whatever fails or races. The list
may name one that is not there, and whoever notices takes it out.
"""

from hedgerow.config import flag
from hedgerow.errors import TooManyError
from hedgerow.store.connections.scripts import Script, Scripts
from hedgerow.store.formats.keys import Keys

_ADD = Script("""
if not redis.call('ZSCORE', KEYS[1], ARGV[1]) and ARGV[2]
    and redis.call('ZCARD', KEYS[1]) >= tonumber(ARGV[2]) then
  return 0
end
redis.call('ZADD', KEYS[1], 0, ARGV[1])
return 1
""")
_REMOVE = Script("return redis.call('ZREM', KEYS[1], ARGV[1])")
_PAGE = Script("return redis.call('ZRANGEBYLEX', KEYS[1], ARGV[1], '+', 'LIMIT', 0, ARGV[2])")
_EXISTS = Script("return redis.call('EXISTS', KEYS[1])")


class Directory:
    def __init__(self, scripts: Scripts, keys: Keys) -> None:
        self._scripts, self._keys = scripts, keys

    async def admit(self, tenant: str, session_id: str, limit: int) -> None:
        """List a session before it is written."""
        if not await self._scripts.run(_ADD, [self._keys.directory(tenant)], session_id, limit):
            raise TooManyError(
                f"you have {limit:,} sessions, the limit ({flag('max_sessions')}); delete some",
                code="too_many_sessions",
            )

    async def confirm(self, tenant: str, session_id: str) -> None:
        """List a session again once it is written, in case it was taken out meanwhile."""
        await self._scripts.run(_ADD, [self._keys.directory(tenant)], session_id)

    async def drop(self, tenant: str, session_id: str) -> None:
        """Take out a session that is gone, unless it has come back meanwhile."""
        await self._scripts.run(_REMOVE, [self._keys.directory(tenant)], session_id)
        if await self._scripts.run(_EXISTS, self._keys.session(tenant, session_id)[:1]):
            await self.confirm(tenant, session_id)

    async def page(self, tenant: str, after: str | None, limit: int) -> list[str]:
        start = f"({after}" if after else "-"
        ids = await self._scripts.run(_PAGE, [self._keys.directory(tenant)], start, limit)
        return [session_id.decode() for session_id in ids]
