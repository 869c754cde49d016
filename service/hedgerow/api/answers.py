"""What the routes answer, for the OpenAPI spec. The contract tests hold the answers to it."""

from functools import reduce
from operator import or_
from typing import Any, Literal, get_args, get_origin

from pydantic import Field, create_model

from hedgerow.api.problems import Problem
from hedgerow.kinds import KINDS, Report
from hedgerow.sessions import responses
from hedgerow.sessions.merging import optional, parts
from hedgerow.sessions.responses import Progress, Summary
from hedgerow.sessions.responses import Response as Answer
from hedgerow.store.records import DecisionState


def _of_any_kind(name: str, models: list[type[Answer]], shared: type[Answer]) -> Any:
    fields: dict[str, Any] = {
        field: optional(info)
        for model in models
        for field, info in model.model_fields.items()
        if field not in shared.model_fields
    }
    return create_model(name, __base__=shared, **fields)


_messages = [kind.messages for kind in KINDS.values()]
Status: Any = _of_any_kind("Status", [one.status for one in _messages], responses.Status)
Proposal: Any = _of_any_kind("Proposal", [one.proposal for one in _messages], responses.Proposal)


class Unreadable(Answer):
    id: str = Field(description="The session's id.")
    error: str = Field(description="The code that any request to this session gets.")


class Page(Answer):
    sessions: list[Summary | Unreadable] = Field(description="In order of id.")
    next_cursor: str | None = Field(description="Pass it as `cursor`. Null on the last page.")


class Issued(Answer):
    decision_id: str = Field(description="What to report to.")
    state: DecisionState = Field(description="As of now. Act only on a decision that is `open`.")
    expires_at: float | None = Field(
        default=None, description="With `wait`: seconds since the epoch."
    )


class Decision(Issued, Proposal):  # type: ignore[misc]
    pass


def once_decided(proposal: type[responses.Proposal]) -> dict[str, Any]:
    """The fields that only a preview lacks, as required ones for `create_model`."""
    return {
        name: (reduce(or_, get_args(info.annotation)[:-1]), Field(description=info.description))
        for name, info in proposal.model_fields.items()
        if responses.NotInPreview in info.metadata
    }


class DecisionRecord(Decision):
    report: Report | None = Field(default=None, description="As it was sent, or last corrected.")


class DecisionPage(Answer):
    decisions: list[DecisionRecord] = Field(description="In the order that was asked for.")
    next_cursor: str | None = Field(description="Pass it as `cursor`. Null on the last page.")


class Settlement(Progress):
    decision_id: str = Field(description="The decision that was reported.")
    gain: float = Field(description="This decision's payoff less the baseline's, net of its fee.")
    warning: str | None = Field(
        default=None, description="What looks wrong in the report, and how to correct it."
    )


def _as_column(field: str) -> Any:
    info = Proposal.model_fields[field]
    value: Any = info.annotation
    is_by_name = any(get_origin(one) is dict for one in parts(value))
    column = dict[str, list[float | None]] if is_by_name else list[value]
    return column | None, Field(default=None, description=info.description)


ProposalColumns: Any = create_model(
    "ProposalColumns",
    __base__=Answer,
    __doc__="A batch's decisions: a list where one has a value, and null where it has none.",
    **{field: _as_column(field) for field in Proposal.model_fields},
)


class BatchResult(Progress):
    decisions: list[Proposal] | None = Field(
        default=None, description="For `rounds`: one for each, in order."
    )
    columns: ProposalColumns | None = Field(default=None, description="For `columns`.")


class BulkResult(Answer):
    status: int = Field(description="As for the same request on its own.")
    body: Decision | Settlement | Problem = Field(
        description="The response to the same request on its own."
    )


class BulkResults(Answer):
    results: list[BulkResult] = Field(description="One for each item, in order.")


class NodeInput(Answer):
    type: Literal["node", "expert", "baseline", "leader"] = Field(
        description="`leader` is the session's own best guess."
    )
    node: int | None = Field(default=None, description="With `node`: its id.")
    expert: str | None = Field(default=None, description="With `expert`: its name.")


class Node(Answer):
    id: int = Field(description="Its place in `nodes`.")
    left: NodeInput = Field(description="The input that it loses almost nothing against.")
    right: NodeInput = Field(description="The input that it moves to while that one does better.")
    gate: float = Field(description="The share that goes to the right input.")
    rate: float | None = Field(
        default=None, description="Rule `cushion`: the part of its cushion that a round may risk."
    )
    cushion: float | None = Field(
        default=None, description="Rule `cushion`: what it has, and so the most that it can lose."
    )
    unpaid: float | None = Field(
        default=None,
        description="Rule `cushion`: its share of `max_loss` that is still to be released.",
    )
    window: float | None = Field(
        default=None, description="Rule `paper`: its n, the rounds that it remembers."
    )
    z: float | None = Field(
        default=None, description="Rule `paper`: its Z, which sets how much it may lose."
    )
    x: float | None = Field(
        default=None, description="Rule `paper`: the discounted sum of the right input's lead."
    )


class Tree(Answer):
    root: int = Field(description="The id of the node whose mix is the decision.")
    nodes: list[Node] = Field(description="Children before parents.")


class HistoryPoint(Answer):
    round: int = Field(description="How many rounds had been reported.")
    time: float | None = Field(description="Seconds since the epoch, if it is known.")
    advantage: float = Field(description="Payoff until then less the baseline's.")


class Change(Answer):
    type: Literal["settings", "rename", "correction"] = Field(
        description="What was changed: settings, an expert's name, or a report."
    )
    round: int = Field(description="How many rounds had been reported.")
    time: float | None = Field(description="Seconds since the epoch, if it is known.")
    before: dict[str, Any] = Field(description="The values that were replaced.")
    after: dict[str, Any] = Field(description="The values that replaced them.")


class History(Answer):
    floor: float = Field(description="As of now.")
    points: list[HistoryPoint] = Field(description="The end and the low point of each bucket.")
    weight_rounds: list[int] = Field(description="The round at which each bucket ends.")
    weight_times: list[float | None] = Field(
        description="The same in seconds since the epoch, where known."
    )
    weights: dict[str, list[float]] = Field(description="At `weight_rounds`, to three decimals.")
    changes: list[Change] = Field(description="The latest 200, oldest first.")


class StoreWarning(Answer):
    code: str = Field(description="Stable, for programs.")
    detail: str = Field(description="The cause and the fix, for people.")


class StoreHealth(Answer):
    warnings: list[StoreWarning] = Field(description="Empty when all is well.")


class Health(Answer):
    status: Literal["ok"] = Field(description="Anything else is an error response.")
