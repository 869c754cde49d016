"""Deciding and reporting: one at a time, in batches, and across sessions."""

import asyncio
from collections.abc import Awaitable
from typing import Any

import orjson

from hedgerow.api import answers, examples, problems, route
from hedgerow.api.requests import Batch, Bulk, BulkItem, DecisionRequest
from hedgerow.api.route import Caller, DecisionId, SessionId
from hedgerow.errors import InvalidError, RefusalError
from hedgerow.sessions.messages import Report

router = route.router("decisions", "/v1")

ITEMS_AT_ONCE = 128  # of a bulk request, between which other requests get their turn

_NO_BODY = DecisionRequest()


@router.post(
    "/sessions/{session_id}/decisions",
    response_model=answers.Decision,
    openapi_extra=examples.spec(examples.DECISIONS),
)
async def decide(
    call: Caller,
    session_id: SessionId,
    body: DecisionRequest = _NO_BODY,
) -> Any:
    """Its worst case stays reserved until it is reported, cancelled or expired."""
    return await call.sessions.decide((call.tenant, session_id), body.decision_id, body)


@router.post(
    "/sessions/{session_id}/decisions/{decision_id}/report",
    response_model=answers.Settlement,
    openapi_extra=examples.spec(examples.REPORTS),
)
async def report(
    call: Caller,
    session_id: SessionId,
    decision_id: DecisionId,
    body: Report,
) -> Any:
    """It is learned exactly once, however often it is sent."""
    return await call.sessions.report((call.tenant, session_id), decision_id, body)


@router.delete("/sessions/{session_id}/decisions/{decision_id}", status_code=204)
async def cancel(call: Caller, session_id: SessionId, decision_id: DecisionId) -> None:
    """For a decision that was never acted on."""
    await call.sessions.cancel((call.tenant, session_id), decision_id)


@router.post(
    "/sessions/{session_id}/rounds",
    response_model=answers.BatchResult,
    openapi_extra=examples.spec(examples.BATCHES),
)
async def play_rounds(call: Caller, session_id: SessionId, body: Batch) -> Any:
    """Decides and reports each round in turn, all or nothing."""
    address = call.tenant, session_id
    return await call.sessions.play(address, body.batch_id, body.rounds, body.warm_start)


@router.post(
    "/bulk", response_model=answers.BulkResults, openapi_extra=examples.spec(examples.BULKS)
)
async def bulk(call: Caller, body: Bulk) -> Any:
    """Decides or reports in many sessions. Each item succeeds or fails on its own.

    Items for one session apply in order, and each counts toward the request rate.
    """
    call.sessions.rates.count(call.tenant, max(0, len(body.items) - 1))
    results: list[dict[str, Any]] = []
    for start in range(0, len(body.items), ITEMS_AT_ONCE):
        items = body.items[start : start + ITEMS_AT_ONCE]
        results += await asyncio.gather(*(_result(call, item) for item in items))
        if results[-1]["status"] == 503 and all(one["status"] == 503 for one in results[start:]):
            # The store is away, so waiting on it for each further group would help nobody.
            results += results[-1:] * (len(body.items) - len(results))
            break
    return {"results": results}


async def _result(call: Caller, item: BulkItem | InvalidError) -> dict[str, Any]:
    try:
        return {"status": 200, "body": orjson.Fragment(await _submit(call, item))}
    except RefusalError as refusal:
        return {"status": refusal.status, "body": problems.describe(refusal, call.request_id)}


def _submit(call: Caller, item: BulkItem | InvalidError) -> Awaitable[bytes]:
    if isinstance(item, InvalidError):
        raise item
    address = call.tenant, item.session_id
    if item.decide is not None and item.report is None:
        return call.sessions.decide(address, item.decision_id, item.decide)
    if item.report is None or item.decide is not None:
        raise InvalidError("item", "give exactly one of decide and report")
    if item.decision_id is None:
        raise InvalidError("decision_id", "a report needs the id of its decision")
    return call.sessions.report(address, item.decision_id, item.report)
