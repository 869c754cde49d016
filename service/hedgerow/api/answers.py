"""What the routes answer, for the OpenAPI spec. The contract tests hold the answers to it."""

from typing import Any, Literal

from pydantic import Field, create_model

from hedgerow.api.problems import Problem
from hedgerow.kinds import KINDS, Report
from hedgerow.sessions import responses
from hedgerow.sessions.merging import optional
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
    id: str
    error: str = Field(description="The code that any request to this session gets.")


class Page(Answer):
    sessions: list[Summary | Unreadable]
    next_cursor: str | None = Field(description="Pass it as `cursor`. Null on the last page.")


class Decision(Proposal):  # type: ignore[misc]
    decision_id: str
    state: DecisionState = Field(description="As of now. Act only on a decision that is `open`.")
    expires_at: float | None = Field(
        default=None, description="With `wait`: seconds since the epoch."
    )


class DecisionRecord(Decision):
    report: Report | None = Field(default=None, description="As it was sent, or last corrected.")


class DecisionPage(Answer):
    decisions: list[DecisionRecord]
    next_cursor: str | None = Field(description="Pass it as `cursor`. Null on the last page.")


class Settlement(Progress):
    decision_id: str
    gain: float = Field(description="This decision's payoff less the baseline's, net of its fee.")
    warning: str | None = Field(
        default=None, description="What looks wrong in the report, and how to correct it."
    )


class BatchResult(Progress):
    decisions: list[Proposal]


class BulkResult(Answer):
    status: int = Field(description="As for the same request on its own.")
    body: Decision | Settlement | Problem


class BulkResults(Answer):
    results: list[BulkResult] = Field(description="One for each item, in order.")


class NodeInput(Answer):
    type: Literal["node", "expert", "baseline", "leader"]
    node: int | None = None
    expert: str | None = None


class Node(Answer):
    id: int
    left: NodeInput
    right: NodeInput
    gate: float = Field(description="The share that goes to the right input.")
    rate: float | None = Field(default=None, description="Rule `cushion`, as are the next two.")
    cushion: float | None = None
    unpaid: float | None = None
    window: float | None = Field(default=None, description="Rule `paper`, as are the next two.")
    z: float | None = None
    x: float | None = None


class Tree(Answer):
    root: int
    nodes: list[Node]


class HistoryPoint(Answer):
    round: int
    time: float | None = Field(description="Seconds since the epoch, if it is known.")
    advantage: float


class Change(Answer):
    type: Literal["settings", "rename", "correction"]
    round: int
    time: float | None = Field(description="Seconds since the epoch, if it is known.")
    before: dict[str, Any]
    after: dict[str, Any]


class History(Answer):
    floor: float
    points: list[HistoryPoint] = Field(description="The end and the low point of each bucket.")
    weight_rounds: list[int]
    weight_times: list[float | None]
    weights: dict[str, list[float]] = Field(description="At `weight_rounds`, to three decimals.")
    changes: list[Change] = Field(description="The latest 200, oldest first.")


class StoreWarning(Answer):
    code: str = Field(description="Stable, for programs.")
    detail: str = Field(description="The cause and the fix, for people.")


class StoreHealth(Answer):
    warnings: list[StoreWarning] = Field(description="Empty when all is well.")


class Health(Answer):
    status: Literal["ok"]
