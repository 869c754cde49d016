"""Reading a whole session as of one instant, without writing to it or holding up the store.

A record never changes while it is open. So most can be read a page at a time beforehand, and one
last script then reads the state, with the decisions that were opened or closed meanwhile.
"""

import asyncio
import time
from collections import deque
from collections.abc import AsyncIterator
from itertools import islice
from typing import Any

from hedgerow.config import Limits
from hedgerow.store.cached_session import CachedSession
from hedgerow.store.connections.scripts import Script, Scripts
from hedgerow.store.formats import record_codec
from hedgerow.store.formats.checksum import damaged
from hedgerow.store.formats.keys import SessionKeys
from hedgerow.store.messages import NO_VERSION, Found, pack, pairs, session_script
from hedgerow.store.queues import busy
from hedgerow.store.record_index import OWN_NAMES
from hedgerow.store.records import Receipt, is_overdue
from hedgerow.store.snapshots import receipts
from hedgerow.store.snapshots.schema import MOST_RECEIPTS
from hedgerow.store.snapshots.spool import Spool
from hedgerow.store.transaction import Transaction

ATTEMPTS = 3
CATCH_UPS = 16
PAGE, PAGE_BYTES = 500, 4 << 20
RECEIPTS_AT_ONCE = 32

_SCAN = Script("return redis.call('HSCAN', KEYS[1], ARGV[1], 'COUNT', ARGV[2])")
_ROSTER = session_script("return former_roster(call.roster)")
_LATEST = Script("return redis.call('ZREVRANGE', KEYS[1], 0, ARGV[1] - 1, 'WITHSCORES')")
_RECORDS = session_script("return collect(true, NONE)")
_FINISH = session_script("""
local complete, fresh, gone, bytes = 1, {}, {}, 0
if not call.known and open_count > PAGE then
  complete = 0
elseif version ~= call.version or open_count ~= #call.known then
  local known = {}
  for _, id in ipairs(call.known or {}) do known[id] = true end
  for _, id in ipairs(redis.call('HKEYS', open)) do
    if known[id] then
      known[id] = nil
    elseif bytes > PAGE_BYTES then
      complete = 0
    else
      fresh[#fresh + 1] = id
      fresh[#fresh + 1] = redis.call('HGET', open, id)
      bytes = bytes + #fresh[#fresh]
    end
  end
  for id in pairs(known) do gone[#gone + 1] = id end
end
return {complete, version, fresh, gone, complete == 1 and exists and redis.call('HGETALL', state)}
""")


async def read_session(
    scripts: Scripts, keys: SessionKeys, limits: Limits
) -> tuple[CachedSession, Spool, receipts.Saved | None]:
    """The session as of now, its open decisions, and its receipts if a snapshot has those."""
    cached, spool = await _read_stored(scripts, keys)
    now, unsettled = time.time(), set(spool.entries)
    expired = await asyncio.to_thread(_catch_up, cached, spool, limits, now)
    if (seconds := cached.require_session().settings.receipt_seconds) is None:
        return cached, spool, None
    saved = receipts.Saved()
    for id_, receipt, deadline in expired:
        saved.add(id_, receipt, deadline + seconds)
    await _add_receipts(scripts, keys, cached, unsettled, saved)
    return cached, spool, saved


async def _read_stored(scripts: Scripts, keys: SessionKeys) -> tuple[CachedSession, Spool]:
    for _ in range(ATTEMPTS):
        spool = Spool()
        state = await _read(scripts, keys, spool)
        cached = await asyncio.to_thread(CachedSession.read, state, len(spool.entries))
        cached.require_session()
        # The marks differ if an id was used again meanwhile, or the session was replaced.
        if spool.mark() == cached.index.mark and await _add_rosters(scripts, keys, cached, spool):
            return cached, spool
    raise damaged("its open decisions are not those that its state counts")


async def _read(scripts: Scripts, keys: SessionKeys, spool: Spool) -> Any:
    call: dict[str, Any] = {"version": NO_VERSION}
    for attempt in range(CATCH_UPS):
        complete, version, fresh, gone, state = await scripts.run(_FINISH, keys, pack(call))
        for id_, blob in pairs(fresh):
            spool.add(id_, blob)
        for id_ in gone:
            spool.entries.pop(id_.decode(errors="replace"), None)
        if complete:
            return state
        if attempt == 0:
            async for id_, blob in scan(scripts, keys.open):
                spool.add(id_, blob)
        call = {"version": NO_VERSION if attempt else version or b"", "known": list(spool.entries)}
    raise busy()


async def scan(scripts: Scripts, key: str) -> AsyncIterator[tuple[str, bytes]]:
    """Every record in a hash, some perhaps twice."""
    cursor, count, largest = b"0", 4, 1
    while True:
        cursor, found = await scripts.run(_SCAN, [key], cursor, count)
        for record in pairs(found):
            yield record
        if cursor == b"0":
            return
        largest = max(largest, *map(len, found), 1)
        count = min(2 * count, PAGE, 1 + PAGE_BYTES // largest)


async def _add_rosters(
    scripts: Scripts, keys: SessionKeys, cached: CachedSession, spool: Spool
) -> bool:
    """Returns whether they were all there."""
    for number in {entry.roster for entry in spool.entries.values()} - {OWN_NAMES}:
        if number == cached.index.roster:
            spool.add_roster(number, record_codec.pack_roster(cached.names))
        elif blob := await scripts.run(_ROSTER, keys, pack({"roster": number})):
            spool.add_roster(number, blob)
            spool.names(number)  # any damage must show before the response starts
        else:
            return False
    return True


def _catch_up(
    cached: CachedSession, spool: Spool, limits: Limits, now: float
) -> deque[tuple[str, Receipt, float]]:
    """Put the overdue decisions through a transaction. Returns their receipts, latest first."""
    settings, entries = cached.require_session().settings, spool.entries.items()
    due = [(one.deadline or 0, id_) for id_, one in entries if is_overdue(one.deadline, now)]
    expired: deque[tuple[str, Receipt, float]] = deque(maxlen=MOST_RECEIPTS)
    for deadline, id_ in sorted(due):
        cached.forget_records()
        cached.open.add(id_, spool.record(id_, settings.kind))
        receipt = Transaction(cached, limits, now).receipts[id_]
        del spool.entries[id_]
        if settings.receipt_seconds:
            expired.appendleft((id_, receipt, deadline))
    return expired


async def _add_receipts(
    scripts: Scripts,
    keys: SessionKeys,
    cached: CachedSession,
    unsettled: set[str],
    saved: receipts.Saved,
) -> None:
    """Only those of requests that `cached` has counted."""
    made = cached.require_session().state.tally.decisions
    ages = pairs(await scripts.run(_LATEST, [keys.ages], MOST_RECEIPTS))
    wanted = (one for one in ages if not (one[0] in unsettled or one[0].startswith("roster/")))
    while not saved.is_full and (page := dict(islice(wanted, RECEIPTS_AT_ONCE))):
        reply = await scripts.run(_RECORDS, keys, pack({"now": time.time(), "ids": list(page)}))
        found, counted = Found._make(reply), list[bytes]()
        for id_, blob in pairs(found.receipts):
            if record_codec.peek_receipt(blob)[1] <= made:
                counted += id_.encode(), blob
        cached.take(found._replace(open=[], receipts=counted))
        for id_, receipt in cached.receipts.items():
            saved.add(id_, receipt, float(page[id_]))
