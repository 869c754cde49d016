"""Each tenant's list of sessions: for paging, for the limit on their number, and to notice losses.

In a Cluster the list and a session are in different slots, so they cannot change as one. The steps
are ordered so that a session is never missing from the list, whatever fails or races. While one is
being created or deleted it is also `pending`. So one that is listed, is not pending and is not
there has been lost by the store. Whoever notices takes it out, and notes the loss.
"""

import logging
import time
from contextlib import suppress

from hedgerow import metrics
from hedgerow.config import flag
from hedgerow.errors import LostError, NotFoundError, TooManyError, UnavailableError
from hedgerow.store.cached_session import no_such_session
from hedgerow.store.connections.risks import Risk
from hedgerow.store.connections.scripts import Script, Scripts
from hedgerow.store.formats.keys import Keys

log = logging.getLogger(__name__)

LOSSES_SHOWN_SECONDS = 7 * 86_400
LOSSES_NAMED = 5
_RECEIPTS = "receipts/"  # then the id of a session that is still there


def _script(body: str) -> Script:
    return Script(f"local listed, pending, lost = unpack(KEYS)\nlocal id = ARGV[1]\n{body}")


_ADMIT = _script("""
if redis.call('ZSCORE', listed, id) then return 1 end
if redis.call('ZCARD', listed) >= tonumber(ARGV[2]) then return 0 end
redis.call('ZADD', pending, 0, id)
redis.call('ZADD', listed, 0, id)
return 1
""")
_CONFIRM = _script("redis.call('ZADD', listed, 0, id) redis.call('ZREM', pending, id)")
# These two start with a removal, as a full store checks only a script's first write.
_DISMISS = _script("""
redis.call('ZREM', lost, id, 'receipts/' .. id)
redis.call('ZADD', pending, 0, id)
""")
_NOTE_LOSS = _script("""
redis.call('ZREMRANGEBYRANK', lost, 0, -1000)
redis.call('ZADD', lost, ARGV[2], id)
""")
_REMOVE = _script("redis.call('ZREM', listed, id) redis.call('ZREM', pending, id)")
_STANDING = _script("""
local is_due = redis.call('ZSCORE', listed, id) and not redis.call('ZSCORE', pending, id)
return {is_due and 1 or 0, redis.call('ZSCORE', lost, id) and 1 or 0}
""")
_PAGE = _script("return redis.call('ZRANGEBYLEX', listed, id, ARGV[3], 'LIMIT', 0, ARGV[2])")
_LOSSES = _script("return redis.call('ZRANGEBYSCORE', lost, ARGV[1], '+inf')")
_EXISTS = Script("return redis.call('EXISTS', KEYS[1])")


class Directory:
    def __init__(self, scripts: Scripts, keys: Keys) -> None:
        self._scripts, self._keys = scripts, keys

    async def admit(self, tenant: str, session_id: str, limit: int) -> None:
        """List a session before it is written."""
        if not await self._scripts.run(_ADMIT, self._keys.directory(tenant), session_id, limit):
            raise TooManyError(
                f"you have {limit:,} sessions, the limit ({flag('max_sessions')}); delete some",
                code="too_many_sessions",
            )

    async def confirm(self, tenant: str, session_id: str) -> None:
        """List a session again once it is written, in case it was taken out meanwhile."""
        await self._scripts.run(_CONFIRM, self._keys.directory(tenant), session_id)

    async def dismiss(self, tenant: str, session_id: str) -> None:
        """Say that a session is about to be deleted."""
        await self._scripts.run(_DISMISS, self._keys.directory(tenant), session_id)

    async def drop(self, tenant: str, session_id: str) -> None:
        """Take out a session that is gone, unless it has come back meanwhile."""
        await self._scripts.run(_REMOVE, self._keys.directory(tenant), session_id)
        if await self._exists(tenant, session_id):
            await self.confirm(tenant, session_id)

    async def page(self, tenant: str, after: str | None, limit: int, prefix: str = "") -> list[str]:
        start = f"({after}" if after and after >= prefix else f"[{prefix}"
        end = f"({prefix}\x7f"  # which follows every letter of an id
        ids = await self._scripts.run(_PAGE, self._keys.directory(tenant), start, limit, end)
        return [session_id.decode() for session_id in ids]

    async def _exists(self, tenant: str, session_id: str) -> bool:
        state = self._keys.session(tenant, session_id).state
        return bool(await self._scripts.run(_EXISTS, [state]))

    # Losses.

    async def explain_absence(self, tenant: str, session_id: str) -> NotFoundError:
        """The refusal for a session that is not there. If it should be, the loss is noted."""
        keys = self._keys.directory(tenant)
        is_due, was_lost = await self._scripts.run(_STANDING, keys, session_id)
        # Asked again on both sides, as it may have been created or deleted meanwhile.
        if is_due and not await self._exists(tenant, session_id):
            is_due, was_lost = await self._scripts.run(_STANDING, keys, session_id)
            if is_due:
                was_lost = True
                await self._note_loss(tenant, session_id, "session", session_id)
                with suppress(UnavailableError):
                    await self.drop(tenant, session_id)
        if not was_lost:
            return no_such_session()
        detail = "the store has lost this session, which nobody deleted; restore it from a backup"
        return LostError(detail, field="session_id", code="session_not_found")

    async def note_lost_receipts(self, tenant: str, session_id: str) -> None:
        await self._note_loss(tenant, session_id, "receipts", _RECEIPTS + session_id)

    async def _note_loss(self, tenant: str, session_id: str, what: str, entry: str) -> None:
        metrics.losses(what).inc()
        fields = {"code": f"lost_{what}", "tenant": tenant, "session_id": session_id}
        whole = "a session" if what == "session" else "a session's receipts"
        log.error("the store has lost %s", whole, extra={"fields": fields})
        with suppress(UnavailableError):
            await self._scripts.run(_NOTE_LOSS, self._keys.directory(tenant), entry, time.time())

    async def losses(self, tenant: str) -> list[Risk]:
        since = time.time() - LOSSES_SHOWN_SECONDS
        found = await self._scripts.run(_LOSSES, self._keys.directory(tenant), since)
        entries = [entry.decode() for entry in reversed(found)]
        whole = [one for one in entries if not one.startswith(_RECEIPTS)]
        partly = [one.removeprefix(_RECEIPTS) for one in entries if one.startswith(_RECEIPTS)]
        kinds = (
            ("lost_sessions", "sessions", whole),
            ("lost_receipts", "sessions' receipts", partly),
        )
        return [
            Risk(code, f"in the last week the store has lost these {what}: {_some_of(ids)}")
            for code, what, ids in kinds
            if ids
        ]


def _some_of(ids: list[str]) -> str:
    more = len(ids) - LOSSES_NAMED
    return ", ".join(ids[:LOSSES_NAMED]) + f" and {more:,} more" * (more > 0)
