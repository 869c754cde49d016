"""Many decisions or reports in few requests, retrying only the items that need it."""

from typing import Any

from hedgerow_client._errors import APIError, UnavailableError
from hedgerow_client._modes import Mode
from hedgerow_client._requests import Doubt, path, pauses, send, should_retry

ITEMS_AT_ONCE = 1000


async def send_all(mode: Mode, items: list[dict[str, Any]], retry: bool = True) -> list[Any]:
    """Returns each item's response or error. It raises only if no item can have been applied."""
    results: list[Any] = []
    size = ITEMS_AT_ONCE
    while len(results) < len(items):
        group = items[len(results) : len(results) + size]
        try:
            results += await _send_group(mode, group, retry)
        except UnavailableError as error:
            results += [_unknown(error, item) for item in items[len(results) :]]
        except APIError as error:
            if error.code in ("limit_exceeded", "too_large") and len(group) > 1:
                size = len(group) // 2
            elif results:
                results += [error] * len(group)
            else:
                raise
    return results


async def _send_group(mode: Mode, items: list[dict[str, Any]], retry: bool) -> list[Any]:
    results: list[Any] = [None] * len(items)
    doubts = [Doubt() for _ in items]
    waiting, waits = list(range(len(items))), pauses(mode.retry_for if retry else 0)
    while True:
        body, shared = {"items": [items[k] for k in waiting]}, Doubt()
        try:
            response = await send(mode, "POST", path("bulk"), body, doubt=shared, retry=retry)
        except (APIError, UnavailableError) as error:
            if results[0] is None:
                raise
            # The failure of a later request says nothing of what the earlier ones did.
            for k in waiting:
                unsure = doubts[k].raised or isinstance(error, UnavailableError)
                results[k] = _unknown(error, items[k]) if unsure else error
            return results
        sent, waiting = waiting, []
        for k, result in zip(sent, response["results"], strict=True):
            doubts[k].raised |= shared.raised
            results[k] = _outcome(result, items[k]["decision_id"], doubts[k])
            if should_retry(result["status"], result["body"]):
                waiting.append(k)
        if not waiting or (pause := next(waits, None)) is None:
            return results
        await mode.sleep(pause)


def _outcome(result: dict[str, Any], id: str, doubt: Doubt) -> Any:
    status, body = result["status"], result["body"]
    if status == 200:
        return body
    doubt.note(status, body)
    if should_retry(status, body):
        return UnavailableError(body["detail"], id)
    return doubt.error(status, body, id)


def _unknown(error: Exception, item: dict[str, Any]) -> UnavailableError:
    unknown = UnavailableError(str(error), item["decision_id"])
    unknown.__cause__ = error
    return unknown
