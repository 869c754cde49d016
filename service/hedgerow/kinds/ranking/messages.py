"""What a `ranking` session takes and gives. No refusal repeats an id or a feature's value."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, NotRequired

from pydantic import ConfigDict, Field, GetPydanticSchema, WrapValidator, with_config
from pydantic_core import core_schema
from typing_extensions import TypedDict

from hedgerow.kinds.bandit.messages import Lift
from hedgerow.kinds.bandit.settings import RESERVE, GateSettings, Reserve
from hedgerow.sessions.features import MOST_FEATURES, Context
from hedgerow.sessions.fields import LARGEST, Input, Number, PrivateKeys
from hedgerow.sessions.responses import ClippingStatus, NotInPreview, Proposal, Response

MOST_ITEMS, MOST_SLOTS, MOST_ITEM_FEATURES, LONGEST_ID = 5000, 100, 256, 256

ItemId = Annotated[str, Field(strict=True, min_length=1, max_length=LONGEST_ID)]


class RankingSettings(GateSettings):
    kind: Literal["ranking"] = Field(
        description="Orders a page of items that may never come again."
    )
    reserve: Reserve = Field(default="measured", description=RESERVE)

    @property
    def silence(self) -> float:
        return self.default_payoff or 0.0


@with_config(ConfigDict(extra="forbid"))
class Item(TypedDict):
    """A candidate for the page."""

    id: Annotated[ItemId, Field(description="Nothing is declared, and it may never come again.")]
    features: NotRequired[
        Annotated[
            Context | None,
            Field(
                description="Numbers, text and booleans. Null or absent is unknown. "
                f"A session's items can have {MOST_ITEM_FEATURES} feature names."
            ),
        ]
    ]
    score: NotRequired[Annotated[Number | None, Field(description="From your own model.")]]


class _Checked(list[Item]):
    """A route checks a body before it knows the kind, and a thousand items need checking once."""


def _once(items: Any, check: Callable[[Any], list[Item]]) -> list[Item]:
    return items if type(items) is _Checked else _Checked(check(items))


def _naming_no_id(source: Any, handler: Callable[[Any], Any]) -> core_schema.CoreSchema:
    fix = f"must map the ids of shown items to finite numbers no larger than {LARGEST:g} in size"
    return core_schema.custom_error_schema(handler(source), "rewards", custom_error_message=fix)


Items = Annotated[
    list[Item], Field(min_length=1, max_length=MOST_ITEMS, fail_fast=True), WrapValidator(_once)
]
Rewards = Annotated[
    Annotated[dict[ItemId, Number], Field(fail_fast=True)],
    GetPydanticSchema(_naming_no_id),
    PrivateKeys,
]


class RankingOffer(Input):
    items: Items = Field(
        description="The candidates, in your own order. The first `slots` are the baseline."
    )
    slots: Annotated[int, Field(strict=True, ge=1, le=MOST_SLOTS)] = Field(
        default=1, description="How many items will be shown."
    )
    context: Context | None = Field(
        default=None,
        description="What is known of who is asking, as numbers, text and booleans. "
        f"Null or absent is unknown. A session can have {MOST_FEATURES} feature names.",
    )


class RankingReport(Input):
    rewards: Rewards = Field(
        description="By id, for the items that were shown. One left out gets `default_payoff`."
    )


class RankingRound(RankingOffer):
    rewards: Rewards = Field(
        description="By id: what each candidate would earn if shown or, in a warm start, what the "
        "shown ones did. One left out gets `default_payoff`."
    )
    ranking: Annotated[list[ItemId], Field(min_length=1, max_length=MOST_SLOTS)] | None = Field(
        default=None,
        description="In a warm start: the page that was shown. The first `slots` items by default.",
    )


class RankingProposal(Proposal):
    ranking: Annotated[list[str] | None, NotInPreview] = Field(
        default=None, description="The ids to show, best place first."
    )
    learned: Annotated[bool | None, NotInPreview] = Field(
        default=None, description="Whether that is the learned page, and not your own."
    )
    probability: Annotated[float | None, NotInPreview] = Field(
        default=None, description="Its chance of being drawn."
    )


class Preference(Response):
    effect: float = Field(
        description="What one standard deviation more adds to the log odds of a reward: "
        "0.1 is about 10% more clicks. It is 0 for a categorical feature."
    )
    spread: float = Field(description="How far it differs between values and between contexts.")


class RankingStatus(ClippingStatus, Lift):
    learned_share: float = Field(description="The chance now that a page is the learned one.")
    learned_pages: int = Field(description="Settled pages that were drawn as the learned one.")
    preferences: dict[str, Preference] = Field(
        description="What clearly matters, of `rank`, `score`, `id` and each `features.NAME`."
    )
    advantage_interval: tuple[float, float] = Field(
        description="95%, on the true advantage, and valid however often it is read."
    )
