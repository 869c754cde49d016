"""What a kind takes and gives in a round. Each kind states its own, from these parts."""

from dataclasses import dataclass, field
from functools import cache
from typing import Annotated, Any, TypeVar, cast

from pydantic import Field

from hedgerow.errors import InvalidError
from hedgerow.sessions.fields import Input, Name, Number, validated
from hedgerow.sessions.responses import Proposal, Status
from hedgerow.sessions.settings import Settings

M = TypeVar("M", bound=Input)

Available = Annotated[
    Annotated[list[Name], Field(fail_fast=True)] | None,
    Field(description="The experts that take part. All of them by default."),
]
ByName = Annotated[dict[str, Number], Field(fail_fast=True)]


@dataclass(frozen=True)
class Messages:
    """A kind's side of the API, from which the routes and the OpenAPI spec are made."""

    settings: type[Settings]
    offer: type[Input]  # what is known when deciding
    report: type[Input]  # what came of a decision
    round: type[Input]  # both in one, in a batch
    proposal: type[Proposal]
    status: type[Status]


@dataclass(frozen=True)
class Tour:
    """A short life of a session. A kind's tours reach all of its compiled code."""

    settings: dict[str, Any]
    report: dict[str, Any]
    offer: dict[str, Any] = field(default_factory=dict)
    round: dict[str, Any] | None = None  # the offer and the report together, by default
    logged: dict[str, Any] | None = None  # a round for a warm start


def as_own(message: Input, own: type[M], kind: str) -> M:
    """A message as its kind states it. A route reads a body before it knows the session's kind."""
    if type(message) is own:
        return message
    sent = vars(message)
    given = {name: sent[name] for name in message.model_fields_set if sent[name] is not None}
    given.pop("decision_id", None)
    return own_message(given, own, kind) if given else cast("M", _empty(own))


def own_message(given: dict[str, Any], own: type[M], kind: str) -> M:
    takes = own.__pydantic_fields__
    for name in given.keys() - takes.keys():
        fields = " or ".join(sorted(takes)) or "no fields"
        raise InvalidError(name, f"a {kind} session takes {fields} here")
    return validated(own.model_validate, given)


@cache
def _empty(own: type[Input]) -> Input:
    return validated(own.model_validate, {})
