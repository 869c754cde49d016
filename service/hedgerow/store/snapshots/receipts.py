"""Receipts in a snapshot.

Only a session with its own `receipt_seconds` has them there. The others' are many, and are only for
retries, which are over long before a backup is restored.
"""

from collections.abc import Container, Iterable
from typing import Any

import orjson

from hedgerow.json_limits import CONTAINER, VALUES
from hedgerow.store.formats.keys import batch_receipt
from hedgerow.store.formats.responses import condense, expand
from hedgerow.store.record_index import OWN_NAMES
from hedgerow.store.records import Receipt, fields_of, render_batch
from hedgerow.store.snapshots.arrays import invalid
from hedgerow.store.snapshots.schema import MOST_RECEIPTS, SavedCorrectable, SavedReceipt

MOST_BYTES, MOST_VALUES = 16 << 20, VALUES // 2  # so that an import can parse them with the state


class Saved:
    """As many receipts as fit, given latest first."""

    def __init__(self) -> None:
        self._texts: list[bytes] = []
        self._bytes = self._values = 0
        self.is_full = False

    def add(self, id_: str, receipt: Receipt, lapse_at: float) -> None:
        if self.is_full:
            return
        fields = {
            "id": id_.removeprefix(batch_receipt("")),
            "state": receipt.ending,
            "number": receipt.number,
            "lapse_at": lapse_at,
            "request": receipt.request.hex(),
        }
        if receipt.ending == "played":
            fields["answer"] = orjson.Fragment(_batch_answer(receipt))
        else:
            fields["answer"] = fields_of(receipt.answer, receipt.names)
        if receipt.ending == "reported":
            fields["report_request"] = receipt.report_request.hex()
            fields["report_answer"] = fields_of(receipt.report_answer, [])
            fields["report"] = receipt.report and expand(receipt.report, receipt.names)
        text = orjson.dumps(fields)
        self._bytes += len(text)
        self._values += text.count(b",") + CONTAINER * (text.count(b"{") + text.count(b"["))
        self.is_full = (
            self._bytes > MOST_BYTES
            or self._values > MOST_VALUES
            or len(self._texts) == MOST_RECEIPTS
        )
        if not self.is_full:
            self._texts.append(text)

    def json(self) -> bytes:
        return b"[%b]" % b",".join(reversed(self._texts))


def _batch_answer(receipt: Receipt) -> bytes:
    """Cut short once it is too long to fit."""
    text = bytearray()
    for piece in render_batch(receipt):
        text += piece
        if len(text) > MOST_BYTES:
            break
    return bytes(text)


def load(
    saved: Iterable[SavedReceipt], open_ids: Container[str]
) -> dict[str, tuple[Receipt, float]]:
    """By id, each with when it lapses. Responses stay as JSON, which holds any names itself."""
    receipts = {}
    for k, one in enumerate(saved):
        id_ = batch_receipt(one.id) if one.state == "played" else one.id
        if id_ in receipts or id_ in open_ids:
            raise invalid(f"receipts.{k}.id", "another decision has this id")
        receipt = Receipt(
            bytes.fromhex(one.request),
            _json(one.answer, f"receipts.{k}.answer"),
            OWN_NAMES,
            [],
            one.state,
            bytes.fromhex(one.report_request or ""),
            orjson.dumps(one.report_answer),
            one.number,
            None if one.report is None else condense(one.report, []),
        )
        receipts[id_] = receipt, one.lapse_at
    return receipts


def _json(fields: dict[str, Any], field: str) -> bytes:
    try:
        return orjson.dumps(fields)
    except TypeError:
        raise invalid(field, "it holds a number that is too large") from None


def dump_correctable(correctable: dict[str, list[Any]]) -> list[dict[str, Any]]:
    return [
        {"id": id_, "number": number}
        | ({"request": last[0].hex(), "answer": fields_of(last[1], [])} if last else {})
        for id_, (number, *last) in correctable.items()
    ]


def load_correctable(saved: Iterable[SavedCorrectable]) -> dict[str, list[Any]]:
    return {
        one.id: [one.number]
        + ([bytes.fromhex(one.request), orjson.dumps(one.answer)] if one.request else [])
        for one in saved
    }
