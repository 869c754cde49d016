"""Reading a whole session as of one instant, without writing to it or holding up the store.

A record never changes while it is open. So most can be read a page at a time beforehand, and one
last script then reads the state, with the decisions that were opened or closed meanwhile.
"""

import asyncio
import time
from typing import Any

from hedgerow.kinds import AnySession
from hedgerow.store.cached_session import (
    NO_VERSION,
    Copy,
    message,
    no_such_session,
    pairs,
    session_script,
)
from hedgerow.store.connections.scripts import Script, Scripts
from hedgerow.store.formats import record_codec
from hedgerow.store.formats.checksum import damaged
from hedgerow.store.queues import busy
from hedgerow.store.register import OWN_NAMES
from hedgerow.store.snapshots.spool import Pile
from hedgerow.store.transaction import expire

ATTEMPTS = 3
CATCH_UPS = 16
PAGE, PAGE_BYTES = 500, 4 << 20

_SCAN = Script("return redis.call('HSCAN', KEYS[1], ARGV[1], 'COUNT', ARGV[2])")
_ROSTER = session_script("return former_roster(call.roster)")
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


async def gather(scripts: Scripts, keys: list[str]) -> tuple[AnySession, Pile]:
    """The session and its open decisions, with the expiry rule applied to those overdue."""
    for _ in range(ATTEMPTS):
        pile = Pile()
        state = await _read(scripts, keys, pile)
        copy = await asyncio.to_thread(Copy.read, state, len(pile.entries))
        if copy.session is None:
            raise no_such_session()
        # The marks differ if an id was used again meanwhile, or the session was replaced.
        if pile.mark() == copy.register.mark and await _add_rosters(scripts, keys, copy, pile):
            await asyncio.to_thread(_expire_overdue, copy.session, pile)
            return copy.session, pile
    raise damaged("its open decisions are not those that its state counts")


async def _read(scripts: Scripts, keys: list[str], pile: Pile) -> Any:
    call: dict[str, Any] = {"version": NO_VERSION}
    for attempt in range(CATCH_UPS):
        complete, version, fresh, gone, state = await scripts.run(_FINISH, keys, message(call))
        _add(pile, fresh)
        for id_ in gone:
            pile.entries.pop(id_.decode(errors="replace"), None)
        if complete:
            return state
        if attempt == 0:
            await _scan(scripts, keys[1], pile)
        call = {"version": NO_VERSION if attempt else version or b"", "known": list(pile.entries)}
    raise busy()


async def _scan(scripts: Scripts, key: str, pile: Pile) -> None:
    cursor, count, largest = b"0", 4, 1
    while True:
        cursor, found = await scripts.run(_SCAN, [key], cursor, count)
        _add(pile, found)
        if cursor == b"0":
            return
        largest = max(largest, *map(len, found), 1)
        count = min(2 * count, PAGE, 1 + PAGE_BYTES // largest)


def _add(pile: Pile, records: list[bytes]) -> None:
    for id_, blob in pairs(records):
        pile.add(id_, blob)


async def _add_rosters(scripts: Scripts, keys: list[str], copy: Copy, pile: Pile) -> bool:
    """Returns whether they were all there."""
    for number in {entry.roster for entry in pile.entries.values()} - {OWN_NAMES}:
        if number == copy.register.roster:
            pile.add_roster(number, record_codec.pack_roster(copy.names))
        elif blob := await scripts.run(_ROSTER, keys, message({"roster": number})):
            pile.add_roster(number, blob)
            pile.names(number)  # any damage must show before the answer starts
        else:
            return False
    return True


def _expire_overdue(session: AnySession, pile: Pile) -> None:
    now, entries = time.time(), pile.entries.items()
    due = [
        (one.deadline, id_)
        for id_, one in entries
        if one.deadline is not None and one.deadline <= now
    ]
    for _, id_ in sorted(due):
        expire(session, pile.record(id_, session.settings.kind))
        del pile.entries[id_]
