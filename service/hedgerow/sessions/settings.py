"""The settings that kinds share. Each kind's file adds its own."""

from typing import Annotated, Literal

from pydantic import Field

from hedgerow.learning.paper.paper_tree import MAX_Z
from hedgerow.sessions.fields import (
    OBJECT,
    TEXT,
    TEXT_OR_OBJECT,
    Amount,
    Flag,
    Id,
    Input,
    Name,
    NameOrMix,
    Number,
    Positive,
)

LONGEST_WAIT = 10**10

Z = Annotated[float, Field(strict=True, ge=1e-300, le=MAX_Z)]
Window = Annotated[float, Field(strict=True, ge=2, le=1e12)]
Wait = Annotated[float, Field(strict=True, gt=0, le=LONGEST_WAIT)]
Range = tuple[Number, Number]
Shape = Literal["chain", "balanced", "multiscale", "alternating"]
Expiry = Literal["worst_case", "default", "void"]


class TreeNode(Input):
    """A COMBINE node. An input is another node, an expert's name, or `baseline`."""

    left: Annotated[Annotated[Name, TEXT] | Annotated["TreeNode", OBJECT], TEXT_OR_OBJECT] = Field(
        description="The input that the node loses almost nothing against."
    )
    right: Annotated[Annotated[Name, TEXT] | Annotated["TreeNode", OBJECT], TEXT_OR_OBJECT] = Field(
        description="The input that it moves to while that one does better."
    )
    window: Window | None = Field(default=None, description="This node's own n.")
    z: Z | None = Field(default=None, description="This node's own Z.")


class PaperSettings(Input):
    """What only the rule `paper` reads."""

    horizon: Annotated[int, Field(strict=True, ge=2, le=10**12)] | None = Field(
        default=None, description="Rule `paper`: the rounds that its bounds are for."
    )
    z: Z | None = Field(
        default=None, description="Rule `paper`: the paper's Z, in place of `max_loss`."
    )
    window: Window | None = Field(
        default=None, description="Rule `paper`: n. The horizon by default."
    )
    width: Annotated[float, Field(strict=True, ge=1, le=1000)] | None = Field(
        default=None,
        description="Rule `paper`: the width of the curve g. 4 by default, as printed.",
    )
    norm: Annotated[float, Field(strict=True, gt=0, le=2)] | None = Field(
        default=None, description="Rule `paper`: discount by 1 − |b|^norm / n."
    )
    conservative: Flag | None = Field(
        default=None,
        description="Rule `paper`: use UPDATE. On by default over several time scales.",
    )
    tree: Annotated[Annotated[Shape, TEXT] | Annotated[TreeNode, OBJECT], TEXT_OR_OBJECT] | None = (
        Field(
            default=None, description="Rule `paper`: a shape's name, or the root of your own tree."
        )
    )
    windows: Annotated[list[Window], Field(min_length=1, max_length=40)] | None = Field(
        default=None,
        description="Rule `paper`: the time scales of a `multiscale` or `alternating` tree.",
    )


class Settings(PaperSettings):
    id: Id | None = Field(
        default=None, description="Made up if absent. Send one to make retries safe."
    )
    kind: str
    rule: Literal["cushion", "paper"] = Field(
        default="cushion",
        description="How it learns: Hedgerow's own rule, or the paper's as printed.",
    )
    max_loss: Positive | None = Field(
        default=None, description="How far behind the baseline the session may ever fall."
    )
    wait: Wait | None = Field(
        default=None, description="Seconds until an unreported decision expires."
    )
    on_expiry: Expiry = Field(
        default="worst_case", description="What is recorded for an expired decision."
    )
    default_payoff: Number | None = Field(
        default=None, description="The payoff, outcome or reward that `on_expiry: default` reports."
    )
    receipt_seconds: Annotated[int, Field(strict=True, ge=1, le=LONGEST_WAIT)] | None = Field(
        default=None,
        description="How long a settled id is remembered. The server's default is a day.",
    )
    paused: Flag = Field(
        default=False, description="Decisions are the baseline's, and reports still count."
    )


class RosterSettings(Settings):
    experts: Annotated[list[Name], Field(min_length=1, fail_fast=True)] = Field(
        description="The names of the experts, arms or assets that it starts with."
    )
    baseline: NameOrMix = Field(
        default="uniform", description="An expert, a mix of experts, `uniform` or `cash`."
    )


Clip = Annotated[Flag, Field(description="Clip a report that is out of range, not refuse it.")]
TurnoverFee = Annotated[Amount, Field(description="The cost of trading one unit of weight.")]
