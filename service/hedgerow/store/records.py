"""What is kept of each request, so that repeating it gives the first answer."""

from dataclasses import dataclass
from hashlib import blake2b
from typing import Any, Literal

import orjson
from pydantic import BaseModel

from hedgerow.sessions.state import Decision

Ending = Literal["reported", "cancelled", "expired", "played"]


@dataclass(slots=True)
class Open:
    request: bytes  # a fingerprint
    answer: bytes  # JSON
    deadline: float | None  # seconds since the epoch
    decision: Decision


@dataclass(slots=True)
class Receipt:
    """A decision that is settled, or a batch that was played."""

    request: bytes
    answer: bytes
    ending: Ending
    report: bytes = b""
    report_answer: bytes = b""


def fingerprint(*parts: Any) -> bytes:
    """The same for requests that say the same, however their JSON was laid out."""
    text = orjson.dumps(parts, default=_given_fields, option=orjson.OPT_SORT_KEYS)
    return blake2b(text, digest_size=12).digest()


def _given_fields(message: BaseModel) -> dict[str, Any]:
    # Leaving out what is absent keeps a fingerprint the same when a release adds a field.
    fields = vars(message).items()
    return {name: value for name, value in fields if value is not None and name != "decision_id"}
