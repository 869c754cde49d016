"""Finding a session's decisions in the order in which they were made.

The key `order` has every record, by state and then by number. Records that an older release stored
are not in it, so a session that has any is scanned instead.
"""

import heapq
from collections.abc import AsyncIterator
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
local found = redis.call(
  'ZRANGEBYSCORE', order, call.first, call.last, 'WITHSCORES', 'LIMIT', 0, call.most)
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
        return cls(int(number or 0), id_)

    def __str__(self) -> str:
        return f"{self.number}.{self.id}"


class Listing:
    def __init__(self, scripts: Scripts, keys: SessionKeys, state: str | None, now: float) -> None:
        self._scripts, self._keys, self._state, self._now = scripts, keys, state, now
        # An overdue decision has expired, though it is stored as open until the next write.
        self._bands = [one for one in BANDS if state in (None, one)] + ["open"] * (
            state == "expired"
        )

    async def after(self, place: Place) -> AsyncIterator[list[Place]]:
        """The decisions that follow `place`, some at a time. A few may have lapsed or moved on."""
        counts = await self._scripts.run(_COUNT, self._keys, pack({"band": str(BAND)}))
        open_unlisted, settled_unlisted, settled = counts
        scanned: list[Place] = []
        bands = self._bands
        if open_unlisted > 0 and "open" in bands:
            scanned += await self._scan_open()
            bands = [band for band in bands if band != "open"]
        if settled_unlisted > 0 and settled <= MOST_SCANNED and self._state != "open":
            scanned += await self._scan_settled()
            bands = [band for band in bands if band == "open"]
        scanned.sort()
        while True:
            pages = [await self._page(band, place) for band in bands]
            # No further than every band has been read.
            end = min((last for _, last in pages if last), default=None)
            merged = heapq.merge(scanned, *(found for found, _ in pages))
            yield [one for one in dict.fromkeys(merged) if place < one <= (end or one)]
            if end is None or end <= place:
                return
            place = end

    async def _page(self, band: str, after: Place) -> tuple[list[Place], Place | None]:
        """The next in one band, and the last that was read if more may follow."""
        start = BANDS[band]
        span = {"first": str(start + after.number), "last": str(start + BAND - 1), "most": PAGE}
        found, place = [], None
        for id_, score, deadline in (
            rows := await self._scripts.run(_PAGE, self._keys, pack(span))
        ):
            place = Place(int(float(score)) - start, id_.decode())
            if band != "open" or self._wants_open(deadline and float(deadline)):
                found.append(place)
        return found, place if len(rows) == PAGE else None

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
