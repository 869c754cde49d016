"""What is kept of each request, so that repeating it gives the first response."""

from collections.abc import Iterator
from dataclasses import dataclass
from hashlib import blake2b
from typing import Any, Literal

import orjson
from pydantic import BaseModel

from hedgerow.kinds import Offer
from hedgerow.sessions.batches import Responses
from hedgerow.sessions.state import Decision
from hedgerow.store.formats import batches
from hedgerow.store.formats.responses import Condensed, expand

DecisionState = Literal["open", "reported", "cancelled", "expired"]
Ending = Literal["reported", "cancelled", "expired", "played"]
Kept = Condensed | bytes  # format 1 kept a response's JSON

# A record's score in the key `order` is its band's start plus its number. Part of the format.
BAND = 2**48
BANDS = {"open": 0, "reported": BAND, "cancelled": 2 * BAND, "expired": 3 * BAND}
OTHERS = 4 * BAND  # batches and former rosters


@dataclass(slots=True)
class Open:
    request: bytes  # a fingerprint
    answer: Kept
    roster: int  # which of the session's lists of names it was made under
    deadline: float | None  # seconds since the epoch
    decision: Decision
    mark: int = 0  # its share of the index's, once it is stored
    numbers: int = 0  # in its arrays, once it is cached

    @property
    def names(self) -> list[str]:
        return self.decision.names

    @property
    def number(self) -> int:
        return self.decision.number


@dataclass(slots=True)
class Receipt:
    """A decision that is settled, or a batch, whose `answer` is as `formats.batches` keeps it."""

    request: bytes
    answer: Any
    roster: int
    names: list[str]
    ending: Ending
    report_request: bytes = b""  # the first report's fingerprint
    report_answer: Kept = b""
    number: int = 0  # of the decision, or of a batch's last. 0 before format 3
    report: Condensed | None = None  # as last corrected
    expired: Decision | None = None  # while a late report can replace its expiry


def score(state: str, number: int) -> int:
    return BANDS.get(state, OTHERS) + min(number, BAND - 1)


def is_overdue(deadline: float | None, now: float) -> bool:
    return deadline is not None and deadline <= now


def state_of(record: Open | Receipt, now: float) -> str:
    if isinstance(record, Receipt):
        return record.ending
    return "expired" if is_overdue(record.deadline, now) else "open"


def fields_of(answer: Kept, names: list[str]) -> dict[str, Any]:
    """A kept response, without its id."""
    if not isinstance(answer, bytes):
        return expand(answer, names)
    fields: dict[str, Any] = orjson.loads(answer or b"{}")
    fields.pop("decision_id", None)
    return fields


def render(decision_id: str, answer: Kept, names: list[str], **more: Any) -> bytes:
    return orjson.dumps({"decision_id": decision_id, **fields_of(answer, names), **more})


def render_with_report(decision_id: str, record: Open | Receipt, now: float) -> bytes:
    more: dict[str, Any] = {"state": state_of(record, now)}
    if isinstance(record, Receipt) and record.report is not None:
        more["report"] = expand(record.report, record.names)
    return render(decision_id, record.answer, record.names, **more)


def render_batch(receipt: Receipt, as_columns: bool = False) -> Iterator[bytes]:
    """A piece at a time, as it can be far larger than what is kept."""
    kept, names = receipt.answer, receipt.names
    if isinstance(kept, bytes) and not as_columns:
        yield kept
        return
    if isinstance(kept, bytes):
        progress = orjson.loads(kept)
        responses = Responses.of_rows(progress.pop("decisions"))
    else:
        progress = fields_of(receipt.report_answer, names)
        responses = batches.unpack(kept, names)
    yield from (batches.as_columns if as_columns else batches.as_rows)(responses, progress)


def fingerprint(*parts: Any) -> bytes:
    """The same for requests that say the same, however their JSON was laid out."""
    text = orjson.dumps(parts, default=given_fields, option=orjson.OPT_SORT_KEYS)
    return blake2b(text, digest_size=12).digest()


def given_fields(message: BaseModel) -> dict[str, Any]:
    # Leaving out what is absent keeps a fingerprint the same when a release adds a field.
    fields = vars(message).items()
    return {name: value for name, value in fields if value is not None and name != "decision_id"}


_EMPTY = fingerprint({})


def offer_fingerprint(offer: Offer) -> bytes:
    """Most offers say nothing but their id."""
    return _EMPTY if offer.model_fields_set <= {"decision_id"} else fingerprint(offer)
