"""Every refusal, with its stable code. A refused request changes nothing."""

from typing import ClassVar


class RefusalError(Exception):
    status: int
    default_code: ClassVar[str]
    decision_id: str | None = None  # of the open decision that is in the way

    def __init__(self, detail: str, *, field: str | None = None, code: str | None = None) -> None:
        super().__init__(f"{field}: {detail}" if field else detail)
        self.detail, self.field, self.code = detail, field, code or self.default_code


class UnauthorizedError(RefusalError):
    status, default_code = 401, "unauthorized"


class ForbiddenError(RefusalError):
    status, default_code = 403, "cross_site"


class NotFoundError(RefusalError):
    status, default_code = 404, "not_found"


class LostError(NotFoundError):
    """A session is not there, though nobody deleted it."""


class MethodError(RefusalError):
    status, default_code = 405, "method_not_allowed"

    def __init__(self, allowed: str) -> None:
        super().__init__(f"this route takes {allowed}")
        self.allowed = allowed


class ConflictError(RefusalError):
    status, default_code = 409, "conflict"


class ExpiredError(RefusalError):
    status, default_code = 410, "decision_expired"


class TooLargeError(RefusalError):
    status, default_code = 413, "too_large"


class MediaTypeError(RefusalError):
    status, default_code = 415, "unsupported_media_type"


class InvalidError(RefusalError, ValueError):
    status, default_code = 422, "invalid"

    def __init__(self, field: str | None, detail: str, *, code: str | None = None) -> None:
        super().__init__(detail, field=field, code=code)

    def within(self, parent: str) -> "InvalidError":
        """The same refusal, for a field nested in `parent`."""
        field = f"{parent}.{self.field}" if self.field else parent
        return InvalidError(field, self.detail, code=self.code)


class LimitError(RefusalError):
    """No ValueError, so that pydantic lets it through and stops reading at once."""

    status, default_code = 422, "limit_exceeded"


class TooManyError(RefusalError):
    status, default_code = 429, "rate_limited"


class InternalError(RefusalError):
    status, default_code = 500, "internal_error"


class DamagedError(RefusalError):
    status, default_code = 500, "state_damaged"


class UnavailableError(RefusalError):
    """The store did not confirm the request, which may or may not have been applied."""

    status, default_code = 503, "store_unavailable"


class NewerFormatError(RefusalError):
    """A later release stored the session, so in a rolling upgrade another replica can serve it."""

    status, default_code = 503, "format_too_new"
