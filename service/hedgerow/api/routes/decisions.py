"""Deciding and reporting: one at a time, in batches, and across sessions."""

from typing import Annotated, Literal

from fastapi import Query

from hedgerow.api import answers, examples, route
from hedgerow.api.bulk import serve as serve_bulk
from hedgerow.api.replies import Json
from hedgerow.api.requests import Batch, Bulk, DecisionRequest
from hedgerow.api.route import Caller, DecisionId, SessionId
from hedgerow.kinds import Report
from hedgerow.sessions.fields import ID_PATTERN
from hedgerow.store.records import DecisionState

router = route.router("decisions", "/v1")
direct = route.direct_router("decisions", "/v1")

_NO_BODY = DecisionRequest()
_CURSOR = rf"^$|^[0-9]{{1,16}}\.{ID_PATTERN[1:]}"


@direct.post(
    "/sessions/{session_id}/decisions",
    response_model=answers.Decision,
    openapi_extra=examples.spec(examples.DECISIONS),
)
async def decide(
    call: Caller,
    session_id: SessionId,
    body: DecisionRequest = _NO_BODY,
) -> Json:
    """Its worst case stays reserved until it is reported, cancelled or expired."""
    return Json(await call.sessions.decide((call.tenant, session_id), body.decision_id, body))


@direct.post(
    "/sessions/{session_id}/decisions/{decision_id}/report",
    response_model=answers.Settlement,
    openapi_extra=examples.spec(examples.REPORTS),
)
async def report(
    call: Caller,
    session_id: SessionId,
    decision_id: DecisionId,
    body: Report,
) -> Json:
    """It is learned exactly once, however often it is sent."""
    return Json(await call.sessions.report((call.tenant, session_id), decision_id, body))


@router.put(
    "/sessions/{session_id}/decisions/{decision_id}/report",
    response_model=answers.Settlement,
    openapi_extra=examples.spec({"portfolio": examples.REPORTS["portfolio"]}),
)
async def correct_report(
    call: Caller, session_id: SessionId, decision_id: DecisionId, body: Report
) -> Json:
    """Replaces one of a portfolio's latest reports. Sending it again changes nothing."""
    return Json(await call.sessions.correct((call.tenant, session_id), decision_id, body))


@router.get("/sessions/{session_id}/decisions", response_model=answers.DecisionPage)
async def list_decisions(
    call: Caller,
    session_id: SessionId,
    state: Annotated[DecisionState | None, Query(description="Only those in this state.")] = None,
    order: Annotated[
        Literal["oldest", "newest"], Query(description="Which come first.")
    ] = "oldest",
    cursor: Annotated[
        str, Query(pattern=_CURSOR, description="The last page's `next_cursor`.")
    ] = "",
    limit: Annotated[int, Query(ge=1, le=1000, description="The most on a page.")] = 100,
) -> Json:
    """Those that are open or still remembered, in the order in which they were made."""
    address, newest = (call.tenant, session_id), order == "newest"
    return Json(await call.sessions.decisions(address, state, newest, cursor, limit))


@router.get("/sessions/{session_id}/decisions/{decision_id}", response_model=answers.DecisionRecord)
async def get_decision(call: Caller, session_id: SessionId, decision_id: DecisionId) -> Json:
    """As it was made, with its state as of now and any report."""
    return Json(await call.sessions.decision((call.tenant, session_id), decision_id))


@router.delete("/sessions/{session_id}/decisions/{decision_id}", status_code=204)
async def cancel(call: Caller, session_id: SessionId, decision_id: DecisionId) -> None:
    """For a decision that was never acted on."""
    await call.sessions.cancel((call.tenant, session_id), decision_id)


@direct.post(
    "/sessions/{session_id}/rounds",
    response_model=answers.BatchResult,
    openapi_extra=examples.spec(examples.BATCHES),
)
async def play_rounds(call: Caller, session_id: SessionId, body: Batch) -> Json:
    """Decides and reports each round in turn, all or nothing."""
    address = call.tenant, session_id
    return Json(await call.sessions.play(address, body.batch_id, body.sent, body.warm_start))


@direct.post(
    "/bulk", response_model=answers.BulkResults, openapi_extra=examples.spec(examples.BULKS)
)
async def bulk(call: Caller, body: Bulk) -> Json:
    """Decides or reports in many sessions. Each item succeeds or fails on its own.

    Items for one session apply in order, and each counts toward the request rate.
    """
    call.sessions.rates.count(call.tenant, max(0, len(body.items) - 1))
    return Json(await serve_bulk(call, body.items))
