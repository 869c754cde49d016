"""What a `bandit` session takes and gives."""

from typing import Annotated

from pydantic import Field

from hedgerow.sessions.features import MOST_FEATURES, Context
from hedgerow.sessions.fields import Input, Name, NameOrMix, Number
from hedgerow.sessions.messages import Available, ByName
from hedgerow.sessions.responses import ClippingStatus, Proposal, Response, Weights

MOST_DRAWS = 10**9
LIFT_SINCE = "The round from which lifts count: 0, or when the arms last changed how they compare."


class _Arms(Input):
    available: Available = None
    baseline: NameOrMix | None = Field(
        default=None,
        description="An arm, a mix, or `uniform`, as the baseline of this decision only.",
    )
    context: Context | None = Field(
        default=None,
        description="What is known of who is asking, as numbers, text and booleans. "
        f"Null or absent is unknown. A session can have {MOST_FEATURES} feature names.",
    )


class BanditOffer(_Arms):
    count: Annotated[int, Field(strict=True, ge=1, le=MOST_DRAWS)] | None = Field(
        default=None, description="You draw by the weights, up to this often, and report `totals`."
    )


class Total(Input):
    """One arm's part of a counted decision."""

    count: Annotated[int, Field(strict=True, ge=0, le=MOST_DRAWS)] = Field(
        description="How often the arm was drawn."
    )
    reward: Number = Field(description="The sum of those draws' rewards.")


class BanditReport(Input):
    reward: Number | None = Field(default=None, description="Of the action taken.")
    totals: Annotated[dict[str, Total], Field(fail_fast=True)] | None = Field(
        default=None, description="By arm, for a decision with a `count`."
    )


class BanditRound(_Arms):
    payoffs: ByName | None = Field(default=None, description="Every arm's reward.")
    action: Name | None = Field(
        default=None, description="In a warm start from a log: the arm that `reward` belongs to."
    )
    reward: Number | None = Field(default=None, description="Of the logged `action`.")


class BanditProposal(Proposal):
    weights: Weights
    action: str | None = Field(default=None, description="The arm to play, unless you draw.")
    probability: float | None = Field(default=None, description="Its chance of being drawn.")
    count: int | None = Field(default=None, description="If you draw: the most draws to make.")


class Lift(Response):
    lift: float | None = Field(
        default=None,
        description="Its reward over the baseline's at the same times, less 1: 0.1 is 10% better. "
        "Null where nothing can be said.",
    )
    lift_low: float | None = Field(
        default=None,
        description="The lower end of a 95% interval on `lift`, valid however often it is read.",
    )
    lift_high: float | None = Field(default=None, description="That interval's upper end.")


class ArmRecord(Lift):
    count: int = Field(description="Its draws, with open ones while only clicks have come.")
    mean: float | None = Field(
        description="Its all-time mean reward, or null before its first draw. "
        "Arms were shown at different times, so compare them by `lift`."
    )
    low: float = Field(description="The lower end of a 95% interval on the mean.")
    high: float = Field(description="That interval's upper end.")


class BanditStatus(ClippingStatus):
    arms: dict[str, ArmRecord] | None = Field(default=None, description="Each arm's record.")
    winner: str | None = Field(
        default=None,
        description="The best of the arms that are surely better than the baseline, or null. With "
        "no arm better, it is ever named in at most 5% of sessions.",
    )
    lift_since: int | None = Field(default=None, description=LIFT_SINCE)
    features: dict[str, dict[str, float]] | None = Field(
        default=None,
        description="Once it has had a `context`: for each arm, the features that "
        "clearly matter most, with how far each typically moves its predicted reward.",
    )
    advantage_interval: tuple[float, float] | None = Field(
        default=None, description="95%, on the true advantage, and valid however often it is read."
    )
