"""Refusals as RFC 9457 problem details."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

import orjson
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.responses import Response

from hedgerow.errors import MethodError, RefusalError

MEDIA_TYPE = "application/problem+json"

_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    429: {"Retry-After": "1"},
    503: {"Retry-After": "1"},
}


class Problem(BaseModel):
    type: str = Field(description="Always `about:blank`. Use `code`.")
    title: str = Field(description="The HTTP status, in words.")
    status: int = Field(description="The HTTP status.")
    code: str = Field(description="Stable, for programs.")
    detail: str = Field(description="The cause and the fix, for people.")
    field: str | None = Field(None, description="The path of the field at fault.")
    request_id: str = Field(description="As in `X-Request-Id` and the service's log.")
    decision_id: str | None = Field(None, description="With `decision_open`: the open one.")


class HttpError(RefusalError):
    """Starlette's own way to refuse, from an endpoint or a dependency."""

    def __init__(self, error: HTTPException) -> None:
        super().__init__(str(error.detail), code=HTTPStatus(error.status_code).name.lower())
        self.status, self.headers = error.status_code, error.headers


def describe(refusal: RefusalError, request_id: str) -> dict[str, Any]:
    return {
        "type": "about:blank",
        "title": HTTPStatus(refusal.status).phrase,
        "status": refusal.status,
        "code": refusal.code,
        "detail": str(refusal),
        "field": refusal.field,
        "request_id": request_id,
    } | ({"decision_id": refusal.decision_id} if refusal.decision_id else {})


def respond(
    refusal: RefusalError, request_id: str, headers: Mapping[str, str] | None = None
) -> Response:
    body = orjson.dumps(describe(refusal, request_id))
    if isinstance(refusal, MethodError):
        headers = {"Allow": refusal.allowed}
    elif isinstance(refusal, HttpError):
        headers = refusal.headers
    return Response(body, refusal.status, headers or _HEADERS.get(refusal.status), MEDIA_TYPE)
