"""The bodies that only HTTP has. Settings, offers and reports belong to the kinds."""

from collections.abc import Callable
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    WrapValidator,
    create_model,
    model_validator,
)

from hedgerow.api.columns import Columns
from hedgerow.config import flag
from hedgerow.errors import InvalidError, LimitError
from hedgerow.kinds import KINDS, Offer, Report, Round
from hedgerow.sessions.batches import Sent
from hedgerow.sessions.changes import CHANGEABLE
from hedgerow.sessions.fields import Flag, Id, Input, Name, validated
from hedgerow.sessions.merging import optional, widest


def _counted(limit: str, field: str) -> AfterValidator:
    """Stop at the first item past a limit. Being Python, it also lets other threads run."""

    def count(item: Any, info: ValidationInfo) -> Any:
        if info.context:
            limits, seen = info.context
            info.context[1] += 1
            if seen >= (most := getattr(limits, limit)):
                raise LimitError(f"send at most {most:,} at a time ({flag(limit)})", field=field)
        return item

    return AfterValidator(count)


def _or_refusal(item: Any, validate: Callable[[Any], Any]) -> Any:
    """Keep a bad item's refusal in its place, so that the others go ahead."""
    try:
        return validated(validate, item, root="item")
    except InvalidError as refusal:
        return InvalidError(refusal.field, refusal.detail)  # without all the errors behind it


class DecisionRequest(Offer):
    decision_id: Id | None = Field(
        default=None, description="Made up if absent. Send one to retry safely."
    )


def _changeable() -> dict[str, Any]:
    settings = widest([kind.messages.settings for kind in KINDS.values()])
    return {name: optional(settings[name]) for name in CHANGEABLE if name in settings}


class _Changes(Input):
    """The settings to change. Null removes one. The session refuses any that cannot change."""

    model_config = ConfigDict(extra="allow", json_schema_extra={"additionalProperties": False})


Changes: Any = create_model("Changes", __base__=_Changes, __doc__=_Changes.__doc__, **_changeable())


class Rename(Input):
    name: Name = Field(description="The expert's new name.")


_Rows = Annotated[
    list[Annotated[Round, _counted("max_batch_rounds", "rounds")]],
    Field(min_length=1, fail_fast=True),
]


class Batch(Input):
    """Exactly one of `rounds` and `columns`."""

    rounds: _Rows | None = Field(
        default=None, description="Each has the fields of a decision and of its report."
    )
    columns: Columns | None = Field(
        default=None, description="The same as lists, which is faster. The response has `columns`."
    )
    batch_id: Id | None = Field(default=None, description="Makes the batch safe to repeat.")
    warm_start: Flag = Field(
        default=False, description="Teach the tree, and leave the ledger alone."
    )

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if self.rounds is None and self.columns is None:
            raise InvalidError("rounds", "this field is required, or `columns` in its place")
        if self.rounds is not None and self.columns is not None:
            raise InvalidError("columns", "send rounds or columns, not both")
        return self

    @property
    def sent(self) -> Sent:
        return self.rounds or self.columns or ()


class BulkItem(Input):
    """A decision or a report: exactly one of `decide` and `report`."""

    session_id: Id = Field(description="The session that it is for.")
    decision_id: Id | None = Field(
        default=None, description="A report needs it. A decision's is made up if absent."
    )
    decide: Offer | None = Field(default=None, description="A decision's request, without its id.")
    report: Report | None = Field(default=None, description="What came of the decision.")


_OR_REFUSAL = WrapValidator(_or_refusal)


class Bulk(Input):
    items: list[Annotated[BulkItem, _OR_REFUSAL, _counted("max_bulk_items", "items")]] = Field(
        description="Those for one session apply in order. A malformed one gets its own 422."
    )
