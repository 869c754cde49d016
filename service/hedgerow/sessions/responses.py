"""What every kind's responses hold, for the OpenAPI spec. Each kind's file adds its own."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field


class Response(BaseModel):
    model_config = ConfigDict(defer_build=True)


class Progress(Response):
    rounds: int = Field(description="Decisions that have been reported.")
    advantage: float = Field(description="Payoff so far less the baseline's, net of fees.")
    room: float = Field(description="What new decisions may still put at risk.")
    open_decisions: int = Field(description="Decisions that wait for their report.")


class Summary(Progress):
    id: str = Field(description="The session's id.")
    kind: str = Field(description="What sort of decisions it makes.")
    rule: str = Field(description="How it learns: `cushion` or `paper`.")
    max_loss: float = Field(description="How far behind the baseline it may ever fall.")
    floor: float = Field(description="The advantage never falls below this.")
    floor_now: float = Field(description="The same, raised by a portfolio's `max_drawdown`.")
    paused: bool = Field(description="Whether its decisions are the baseline's for now.")
    last_activity: float | None = Field(
        description="When its advantage was last recorded, in seconds since the epoch, if known."
    )


class Status(Summary):
    lowest_advantage: float = Field(description="The lowest that the advantage has ever been.")
    at_risk: float = Field(description="The worst cases of the open decisions, together.")
    guard_held: bool = Field(description="Whether the guard would shrink a decision made now.")
    held_decisions: int = Field(description="Decisions that the guard has shrunk.")
    expired_decisions: int = Field(description="Decisions whose `wait` ran out.")
    fees: float = Field(description="All that has been paid in fees.")
    experts: list[str] = Field(description="The names of its experts, as of now.")
    baseline: dict[str, float] = Field(description="Each expert's weight in the baseline.")
    regret: dict[str, float] = Field(
        description="Each expert's payoff less the session's, over the rounds it took part in."
    )
    regret_bounds: dict[str, float] | None = Field(
        default=None, description="Rule `paper`: the tree theorem's bound on each regret."
    )
    advice: str | None = Field(
        default=None, description="If something needs attention: what, and what fixes it."
    )
    settings: dict[str, Any] = Field(description="Its settings, as of now.")


class ClippingStatus(Status):
    clipped: int | None = Field(
        default=None, description="With `clip`: how many values were out of range."
    )
    unclipped_advantage: float | None = Field(
        default=None, description="With `clip`: the advantage on the true values. It has no floor."
    )


class NotInPreview:
    """Marks a proposal's field, of a type that ends in `| None`, which every real decision has."""


class Proposal(Response):
    confidence: float = Field(description="The share that is moved off the baseline.")
    guard_held: bool = Field(description="Whether the guard shrank it toward the baseline.")
    at_risk: float = Field(description="The most that it can lose against the baseline.")


Weights = Annotated[dict[str, float], Field(description="By expert. They sum to 1.")]
Fee = Annotated[
    float | None, Field(description="With `turnover_fee`: the cost of trading into it.")
]
