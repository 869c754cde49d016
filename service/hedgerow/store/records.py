"""What is kept of each request, so that repeating it gives the first answer."""

from collections.abc import Iterator
from dataclasses import dataclass
from hashlib import blake2b
from typing import Any, Literal

import orjson
from pydantic import BaseModel

from hedgerow.kinds import Offer
from hedgerow.sessions.state import Decision
from hedgerow.store.formats.responses import Condensed, expand

Ending = Literal["reported", "cancelled", "expired", "played"]
Kept = Condensed | bytes  # format 1 kept an answer's JSON


@dataclass(slots=True)
class Open:
    request: bytes  # a fingerprint
    answer: Kept
    roster: int  # which of the session's lists of names it was made under
    deadline: float | None  # seconds since the epoch
    decision: Decision
    mark: int = 0  # its share of the register's, once it is stored

    @property
    def names(self) -> list[str]:
        return self.decision.names


@dataclass(slots=True)
class Receipt:
    """A decision that is settled, or a batch, whose `answer` is a list of its decisions'."""

    request: bytes
    answer: Kept
    roster: int
    names: list[str]
    ending: Ending
    report: bytes = b""
    report_answer: Kept = b""


def render(decision_id: str, answer: Kept, names: list[str]) -> bytes:
    if isinstance(answer, bytes):
        return answer
    return orjson.dumps({"decision_id": decision_id, **expand(answer, names)})


def render_batch(receipt: Receipt) -> Iterator[bytes]:
    """A piece at a time, as every decision spells out the names."""
    if isinstance(receipt.answer, bytes) or isinstance(receipt.report_answer, bytes):
        yield bytes(receipt.answer)
        return
    yield b'{"decisions":['
    for k, answer in enumerate(receipt.answer):
        yield b"," * (k > 0) + orjson.dumps(expand(answer, receipt.names))
    yield b"]," + orjson.dumps(expand(receipt.report_answer, receipt.names))[1:]


def fingerprint(*parts: Any) -> bytes:
    """The same for requests that say the same, however their JSON was laid out."""
    text = orjson.dumps(parts, default=_given_fields, option=orjson.OPT_SORT_KEYS)
    return blake2b(text, digest_size=12).digest()


def _given_fields(message: BaseModel) -> dict[str, Any]:
    # Leaving out what is absent keeps a fingerprint the same when a release adds a field.
    fields = vars(message).items()
    return {name: value for name, value in fields if value is not None and name != "decision_id"}


_EMPTY = fingerprint({})


def offer_fingerprint(offer: Offer) -> bytes:
    """Most offers say nothing but their id."""
    return _EMPTY if offer.model_fields_set <= {"decision_id"} else fingerprint(offer)
