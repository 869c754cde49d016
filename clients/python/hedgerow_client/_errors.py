"""The SDK's errors. No httpx error gets past it."""

from collections.abc import Mapping
from typing import Any


class HedgerowError(Exception):
    """The base of every error that the SDK raises."""


class APIError(HedgerowError):
    """The service refused a request, which changed nothing."""

    def __init__(self, status: int, problem: Mapping[str, Any]) -> None:
        super().__init__(status, problem)
        self.status = status
        self.code: str = problem.get("code", "unknown")
        self.detail: str = problem.get("detail", f"HTTP {status}")
        self.field: str | None = problem.get("field")
        self.request_id: str | None = problem.get("request_id")
        self.decision_id: str | None = problem.get("decision_id")

    def __str__(self) -> str:
        return f"{self.detail} ({self.status} {self.code})"


class AuthError(APIError):
    """The API key is missing or wrong."""


class NotFoundError(APIError):
    """There is no such session or decision."""


class ConflictError(APIError):
    """The id was used for another request, or the decision ended in another way.

    With the code `decision_open`, `decision_id` is the one that is open.
    """


class ExpiredError(APIError):
    """The report came after the session's wait."""


class InvalidRequestError(APIError):
    """`field` says what was wrong."""


class LimitError(APIError):
    """Too many requests, sessions or open decisions."""


class UnavailableError(HedgerowError):
    """The request may or may not have been applied: retries ran out, or one was refused.

    It is safe to repeat with `id`: the session's, decision's or batch's id that it was sent with.
    """

    def __init__(self, message: str, id: str | None = None) -> None:
        super().__init__(message)
        self.id = id


_BY_STATUS = {
    401: AuthError,
    403: AuthError,
    404: NotFoundError,
    409: ConflictError,
    410: ExpiredError,
    413: InvalidRequestError,
    415: InvalidRequestError,
    422: InvalidRequestError,
    429: LimitError,
}


def invalid(field: str, detail: str, code: str = "invalid") -> InvalidRequestError:
    """Bad input that the SDK finds itself, as the service would refuse it."""
    return InvalidRequestError(422, {"code": code, "field": field, "detail": f"{field}: {detail}"})


def refusal(status: int, problem: Mapping[str, Any]) -> APIError:
    return _BY_STATUS.get(status, APIError)(status, problem)
