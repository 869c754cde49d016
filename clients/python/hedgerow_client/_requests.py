"""Sending a request until it has a response. Its ids are made first, so every retry is safe."""

import random
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote, urlencode

import httpx

from hedgerow_client._errors import HedgerowError, UnavailableError, refusal
from hedgerow_client._modes import Mode
from hedgerow_client._values import encode

FIRST_PAUSE, LONGEST_PAUSE = 0.05, 2.0
PAGE_SIZE = 500

_NOT_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout)
_NOT_APPLIED = ("state_damaged", "format_too_new")


def path(*parts: str) -> str:
    # Dots are escaped too, or an expert called ".." would name the session above it.
    return "/v1/" + "/".join(quote(part, safe="").replace(".", "%2E") for part in parts)


def should_retry(status: int, problem: Mapping[str, Any]) -> bool:
    return status in (502, 503, 504) or (
        status == 429 and problem.get("code") in (None, "rate_limited")
    )


@dataclass
class Doubt:
    """Whether some try may have been applied, so that a refusal cannot say that nothing changed."""

    raised: bool = False

    def note(self, status: int, problem: Mapping[str, Any]) -> None:
        self.raised |= status >= 500 and problem.get("code") not in _NOT_APPLIED

    def error(self, status: int, problem: Mapping[str, Any], id: str | None) -> HedgerowError:
        refused = refusal(status, problem)
        if not self.raised or _is_verdict(status, problem.get("code")):
            return refused
        error = UnavailableError(f"the request may or may not have been applied: {refused}", id)
        error.__cause__ = refused
        return error


def _is_verdict(status: int, code: str | None) -> bool:
    """Whether a refusal holds for every try. Had one been applied, its response would be repeated.

    Keys, limits and proxies refuse without looking, and a receipt can lapse.
    """
    by_session = status in (409, 410, 422) and code not in (None, "limit_exceeded")
    return by_session or code == "session_not_found"


def pauses(seconds: float) -> Iterator[float]:
    """Growing, jittered pauses, until `seconds` from now."""

    def until(deadline: float, pause: float) -> Iterator[float]:
        while (left := deadline - time.monotonic()) > 0:
            yield min(left, pause * random.uniform(0.5, 1))
            pause = min(2 * pause, LONGEST_PAUSE)

    return until(time.monotonic() + seconds, FIRST_PAUSE)


async def send(
    mode: Mode,
    method: str,
    url: str,
    body: Any = None,
    *,
    id: str | None = None,
    removes: bool = False,
    doubt: Doubt | None = None,
    retry: bool = True,
) -> Any:
    """Returns the response's JSON. `id` is what makes the request safe to repeat.

    If it `removes` its target, a retry that finds nothing there has succeeded.
    """
    content = None if body is None else encode(body)
    request = mode.http.build_request(method, url, content=content)
    waits = pauses(mode.retry_for if retry else 0)
    doubt, writes = doubt or Doubt(), method != "GET"
    while True:
        reply = await _try(mode, request)
        if isinstance(reply, httpx.RequestError):
            cause, asked = f"{type(reply).__name__}: {reply}", 0.0
            doubt.raised |= writes and not isinstance(reply, _NOT_SENT)
        elif reply.is_success:
            return _json(reply, id)
        else:
            problem = _problem(reply)
            if removes and doubt.raised and problem.get("code") == "session_not_found":
                return None
            if writes:
                doubt.note(reply.status_code, problem)
            if not should_retry(reply.status_code, problem):
                raise doubt.error(reply.status_code, problem, id)
            cause, asked = problem.get("detail", reply.reason_phrase), _retry_after(reply)
        pause = next(waits, None)
        if pause is None:
            if isinstance(reply, httpx.Response) and reply.status_code == 429:
                raise doubt.error(429, problem, id)
            raise UnavailableError(f"no response to {method} {url}: {cause}", id)
        await mode.sleep(pause + min(asked, mode.retry_for))


async def pages(
    mode: Mode, url: str, field: str, query: Mapping[str, Any], limit: int | None
) -> list[Any]:
    """Follow a listing's cursor to its end, or to `limit` entries."""
    found: list[Any] = []
    query = {name: value for name, value in query.items() if value is not None}
    while limit is None or len(found) < limit:
        query["limit"] = PAGE_SIZE if limit is None else min(PAGE_SIZE, limit - len(found))
        page = await send(mode, "GET", f"{url}?{urlencode(query)}")
        found += page[field]
        if (cursor := page["next_cursor"]) is None:
            break
        query["cursor"] = cursor
    return found


async def _try(mode: Mode, request: httpx.Request) -> httpx.Response | httpx.RequestError:
    try:
        return await mode.send(request)
    except httpx.RequestError as error:
        return error


def _json(response: httpx.Response, id: str | None) -> Any:
    try:
        return response.json() if response.content else None
    except ValueError:
        raise UnavailableError("the response is not Hedgerow's; check the URL", id) from None


def _problem(response: httpx.Response) -> dict[str, Any]:
    try:
        problem = response.json()
    except ValueError:  # a proxy's page
        return {}
    return problem if isinstance(problem, dict) else {}


def _retry_after(response: httpx.Response) -> float:
    seconds = response.headers.get("retry-after", "")
    return float(seconds) if seconds.isdecimal() else 0.0
