"""Serving a bulk request a group of items at a time, so that its cost stays in proportion."""

import asyncio
import time
from collections import defaultdict, deque
from collections.abc import AsyncIterator, Awaitable, Mapping, Sequence
from functools import partial

import orjson

from hedgerow.api import problems
from hedgerow.api.middleware import Call
from hedgerow.api.requests import BulkItem
from hedgerow.errors import InvalidError, RefusalError, UnavailableError
from hedgerow.kinds import AnySession, Offer
from hedgerow.kinds.forecast import shapes
from hedgerow.store import sizes
from hedgerow.store.cached_session import Size

Items = Sequence[BulkItem | InvalidError]
Sizes = Mapping[str, Size | RefusalError]
Pending = Awaitable[bytes] | RefusalError
UnderWay = deque[tuple[list[Pending], int]]  # each group, with the bytes of its sessions

GROUPS_AT_ONCE, BYTES_UNDER_WAY = 4, 8 << 20
CELL_BYTES = 8  # the least that a session stores for each


async def serve(call: Call, items: Items) -> AsyncIterator[bytes]:
    """Refuse the whole request, or return its answer, whose pieces do the work."""
    sound = [item for item in items if isinstance(item, BulkItem)]
    began = time.monotonic()
    measured = await call.sessions.measure(call.tenant, {item.session_id for item in sound})
    await _check_cells(call, sound, measured)
    failed = any(isinstance(size, UnavailableError) for size in measured.values())
    return _answer(
        call, items, measured | _grown(sound, measured), failed * (time.monotonic() - began)
    )


def _grown(items: list[BulkItem], measured: Sizes) -> dict[str, Size]:
    contexts = defaultdict(list)
    for item in items:
        if item.decide is not None and item.decide.context is not None:
            contexts[item.session_id].append(item.decide.context)
    known = ((id_, measured[id_]) for id_ in contexts)
    return {id_: sizes.grown(size, contexts[id_]) for id_, size in known if isinstance(size, Size)}


def _cells_in(offers: list[Offer], session: AnySession) -> int:
    return session.cells_in(session.rounds_of(offers))


async def _check_cells(call: Call, items: list[BulkItem], measured: Sizes) -> None:
    """Sessions are opened to count their cells only if their sizes leave any doubt."""
    offers, most = defaultdict[str, list[Offer]](list), 0
    for item in items:
        if item.decide is not None and isinstance(size := measured[item.session_id], Size):
            offers[item.session_id].append(item.decide)
            forecasts = item.decide.forecasts
            most += size.core // CELL_BYTES * (shapes.length(forecasts) if forecasts else 1)
    if most <= call.sessions.limits.max_bulk_cells:
        return
    ids, cells = list(offers), 0
    for group, _ in sizes.groups(ids, measured):
        asked = (
            call.sessions.view((call.tenant, id_), partial(_cells_in, offers[id_]))
            for id_ in ids[group]
        )
        counts = await asyncio.gather(*asked, return_exceptions=True)
        for count in counts:
            if isinstance(count, UnavailableError):
                raise count
            cells += count if isinstance(count, int) else 0
    call.sessions.limits.check("max_bulk_cells", cells, "items")


async def _answer(call: Call, items: Items, measured: Sizes, waited: float) -> AsyncIterator[bytes]:
    """A few groups are under way at once, so that the store and this process work side by side.

    Once the store has failed for as long as one call may wait, the other items fail untried.
    """
    ids = [item.session_id if isinstance(item, BulkItem) else "" for item in items]
    groups, under_way, before = sizes.groups(ids, measured), UnderWay(), b""
    yield b'{"results":['
    while True:
        began, gave_up = time.monotonic(), waited > 0.9 * call.sessions.scripts.config.timeout
        while _has_room(under_way) and (following := next(groups, None)):
            group, size = following
            pending = [_submit(call, item, measured, gave_up) for item in items[group]]
            under_way.append((pending, size))
            await asyncio.sleep(0)
        if not under_way:
            break
        pending, _ = under_way.popleft()
        results, failed = await _results(call, pending)
        waited += failed * (time.monotonic() - began)
        yield before + results
        before = b","
    yield b"]}"


def _has_room(under_way: UnderWay) -> bool:
    return len(under_way) < GROUPS_AT_ONCE and sum(size for _, size in under_way) < BYTES_UNDER_WAY


async def _results(call: Call, group: list[Pending]) -> tuple[bytes, bool]:
    """Also whether the store failed any of them."""
    results, failed = [], False
    for pending in group:
        try:
            result = pending if isinstance(pending, RefusalError) else await pending
        except RefusalError as refusal:
            result = refusal.with_traceback(None)
        if isinstance(result, bytes):
            results.append(b'{"status":200,"body":%b}' % result)
        else:
            failed |= isinstance(result, UnavailableError)
            problem = problems.describe(result, call.request_id)
            results.append(orjson.dumps({"status": result.status, "body": problem}))
    return b",".join(results), failed


def _submit(call: Call, item: BulkItem | InvalidError, measured: Sizes, gave_up: bool) -> Pending:
    if isinstance(item, InvalidError):
        return item
    if (item.decide is None) == (item.report is None):
        return InvalidError("item", "give exactly one of decide and report")
    if item.report is not None and item.decision_id is None:
        return InvalidError("decision_id", "a report needs the id of its decision")
    if isinstance(size := measured[item.session_id], RefusalError):
        return size
    if gave_up:
        return UnavailableError("the store failed earlier items, so this was not tried; repeat it")
    address = call.tenant, item.session_id
    if item.report is not None and item.decision_id is not None:
        return call.sessions.report(address, item.decision_id, item.report)
    return call.sessions.decide(address, item.decision_id, item.decide or Offer())
