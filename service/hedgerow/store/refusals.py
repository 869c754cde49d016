"""How a transaction refuses a request that does not fit what is on record."""

from collections.abc import Collection
from datetime import UTC, datetime
from typing import Any

import orjson

from hedgerow.errors import ConflictError, ExpiredError
from hedgerow.kinds import AnySession
from hedgerow.store.records import Receipt


def reused(field: str, by: str, fix: str = "use a new id") -> ConflictError:
    detail = f"this id belongs to {by}; repeat that request exactly, or {fix}"
    return ConflictError(detail, field=field, code="id_reused")


def reported_otherwise(session: AnySession) -> ConflictError:
    fix = "correct its report with PUT" if session.correctable else "use a new id"
    return reused("decision_id", "a decision that was reported with another body", fix)


def other_settings(before: dict[str, Any], after: dict[str, Any]) -> ConflictError:
    def brief(value: Any) -> str:
        text = orjson.dumps(value).decode()
        return text if len(text) <= 80 else f"{text[:79]}…"

    names = ["kind"] if "kind" in after else after
    differing = "; ".join(f"{one} {brief(before[one])}, not {brief(after[one])}" for one in names)
    fix = "use a new id. PATCH changes a live session's limits"
    return reused("id", f"a session that was created with other settings ({differing})", fix)


def settled(receipt: Receipt) -> ConflictError | ExpiredError:
    if receipt.ending == "expired":
        fix = "the session's wait ran out and its expiry rule was applied; report sooner"
        return ExpiredError(fix, field="decision_id")
    detail = f"this decision was already {receipt.ending}"
    return ConflictError(detail, field="decision_id", code=f"decision_{receipt.ending}")


def naming_the_open_one(refusal: ConflictError, open_ids: Collection[str]) -> ConflictError:
    """A session knows that a decision is open, but not its id."""
    if refusal.code != "decision_open" or len(open_ids) != 1:
        return refusal
    (decision_id,) = open_ids
    named = ConflictError(f"{refusal.detail}; its id is {decision_id!r}", code=refusal.code)
    named.decision_id = decision_id
    return named


def receipts_lost(field: str, until: float) -> ConflictError:
    return ConflictError(
        "the store has lost this session's receipts, so a repeat cannot be told from a new request "
        f"until {datetime.fromtimestamp(until, UTC):%Y-%m-%d %H:%M:%S} UTC; set maxmemory-policy "
        "noeviction. Once no caller has anything to repeat, export the session and import it again",
        field=field,
        code="receipts_lost",
    )
