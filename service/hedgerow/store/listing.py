"""Finding a session's decisions in the order in which they were made, or its reverse.

The key `order` has every record, by state and then by number. Records that an older release stored
are not in it, so a session that has any is scanned instead.
"""

from collections.abc import AsyncIterator
from operator import gt, lt
from typing import NamedTuple

from hedgerow.store import consistent_read
from hedgerow.store.connections.scripts import Scripts
from hedgerow.store.formats import record_codec
from hedgerow.store.formats.keys import SessionKeys
from hedgerow.store.messages import pack, session_script
from hedgerow.store.records import BAND, BANDS, is_overdue

PAGE = 256
MOST_SCANNED = 20_000  # receipts. Past this, an older release's can only be looked up by id

_COUNT = session_script("""
local open_listed = redis.call('ZCOUNT', order, 0, '(' .. call.band)
return {
  open_count - open_listed,
  redis.call('HLEN', receipts) - (redis.call('ZCARD', order) - open_listed),
  redis.call('HLEN', receipts),
}
""")
_PAGE = session_script("""
local span = {order, call.first, call.last, 'WITHSCORES', 'LIMIT', 0, call.most}
local found = call.newest and redis.call('ZREVRANGEBYSCORE', unpack(span))
  or redis.call('ZRANGEBYSCORE', unpack(span))
local rows = {}
for k = 1, #found, 2 do
  rows[#rows + 1] = {found[k], found[k + 1], redis.call('ZSCORE', due, found[k])}
end
return rows
""")


class Place(NamedTuple):
    """Where a decision stands among the others. As text, it is a cursor."""

    number: int
    id: str

    @classmethod
    def parse(cls, cursor: str) -> "Place":
        number, _, id_ = cursor.partition(".")
        return cls(min(int(number), BAND - 1), id_)

    def __str__(self) -> str:
        return f"{self.number}.{self.id}"


class Listing:
    def __init__(
        self, scripts: Scripts, keys: SessionKeys, state: str | None, newest: bool, now: float
    ) -> None:
        self._scripts, self._keys, self._state, self._now = scripts, keys, state, now
        self._newest, self._precedes = newest, gt if newest else lt

    async def after(self, cursor: str) -> AsyncIterator[list[Place]]:
        """The decisions that follow, some at a time. A few may have lapsed or moved on."""
        first, last = Place(0, ""), Place(BAND - 1, "~")
        if self._newest:
            first, last = last, first
        place, precedes = Place.parse(cursor) if cursor else first, self._precedes
        bands, scanned = await self._sources()
        while precedes(place, last):
            pages = [await self._page(band, place, last) for band in bands]
            # No further than every band has been read.
            end = sorted([last, *(end for _, end in pages)], reverse=self._newest)[0]
            found = {*scanned, *(one for page, _ in pages for one in page)}
            inside = (one for one in found if precedes(place, one) and not precedes(end, one))
            yield sorted(inside, reverse=self._newest)
            place = end if precedes(place, end) else last

    async def _sources(self) -> tuple[set[str], list[Place]]:
        """The bands to read, and what had to be found by scanning in place of the others."""
        # An overdue decision has expired, though it is stored as open until the next write.
        bands = {self._state, "open"} if self._state == "expired" else {self._state}
        wanted, scanned = {one for one in BANDS if bands & {None, one}}, list[Place]()
        counts = await self._scripts.run(_COUNT, self._keys, pack({"band": str(BAND)}))
        open_unlisted, settled_unlisted, settled = counts
        if open_unlisted > 0 and "open" in wanted:
            scanned += await self._scan_open()
            wanted.remove("open")
        if settled_unlisted > 0 and settled <= MOST_SCANNED and wanted - {"open"}:
            scanned += await self._scan_settled()
            wanted &= {"open"}
        return wanted, scanned

    async def _page(self, band: str, first: Place, last: Place) -> tuple[list[Place], Place]:
        """The next in one band, and how far it has been read."""
        start, found, place = BANDS[band], [], last
        span = {"first": str(start + first.number), "last": str(start + last.number)}
        message = pack(span | {"most": PAGE, "newest": self._newest})
        rows = await self._scripts.run(_PAGE, self._keys, message)
        for id_, score, deadline in rows:
            place = Place(int(float(score)) - start, id_.decode())
            if band != "open" or self._wants_open(deadline and float(deadline)):
                found.append(place)
        return found, place if len(rows) == PAGE else last

    def _wants_open(self, deadline: float | None) -> bool:
        return self._state in (None, "expired" if is_overdue(deadline, self._now) else "open")

    async def _scan_open(self) -> list[Place]:
        found = []
        async for id_, blob in consistent_read.scan(self._scripts, self._keys.open):
            _, deadline, number = record_codec.peek_open(blob)
            if self._wants_open(deadline):
                found.append(Place(number, id_))
        return found

    async def _scan_settled(self) -> list[Place]:
        found = []
        async for id_, blob in consistent_read.scan(self._scripts, self._keys.receipts):
            if "/" not in id_:
                ending, number = record_codec.peek_receipt(blob)
                if self._state in (None, ending):
                    found.append(Place(number, id_))
        return found
