"""What a `bit` session takes and gives."""

from pydantic import Field

from hedgerow.sessions.fields import Input, Number, Positive
from hedgerow.sessions.responses import ClippingStatus, Fee, Proposal


class BitOffer(Input):
    price: Positive | None = Field(
        default=None, description="The price that the bet is made at. The last one by default."
    )


class BitReport(Input):
    outcome: Number | None = Field(default=None, description="What a bet of 1 earned.")
    price: Positive | None = Field(
        default=None, description="The new price, in place of `outcome`."
    )


class BitProposal(Proposal):
    confidence: float = Field(description="The bet, in [−1, 1].")
    bet: int | None = Field(default=None, description="With `whole_bets`: −1, 0 or 1.")
    fee: Fee = None


class BitStatus(ClippingStatus):
    realised_advantage: float | None = Field(
        default=None, description="With `whole_bets`: what they really earned."
    )
    stopped: bool | None = Field(
        default=None, description="With `whole_bets`: whether they have met their stop-loss."
    )
