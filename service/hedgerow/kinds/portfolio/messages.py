"""What a `portfolio` session takes and gives."""

from typing import Annotated

from pydantic import Field

from hedgerow.sessions.fields import Amount, Flag, Input
from hedgerow.sessions.messages import Available, ByName
from hedgerow.sessions.responses import Fee, Proposal, Status, Weights

Shares = Annotated[dict[str, Amount], Field(fail_fast=True)]


class PortfolioOffer(Input):
    available: Available = None
    holdings: Shares | None = Field(
        default=None,
        description="The assets' weights that you hold now, the rest being cash. "
        "`trades` and the fee start from these.",
    )


class PortfolioReport(Input):
    payoffs: ByName = Field(
        description="Each asset's simple return, and `cash`'s if it earned any."
    )
    filled: Shares | None = Field(
        default=None,
        description="The assets' weights that you really held in the round, the rest being cash.",
    )
    confirm: Flag | None = Field(
        default=None, description="With `on_breach: refuse`: a return outside the range is true."
    )


class PortfolioRound(PortfolioOffer, PortfolioReport):
    pass


class PortfolioProposal(Proposal):
    weights: Weights
    trades: dict[str, float] = Field(
        description="By asset, the share of wealth to buy or, if negative, sell."
    )
    fee: Fee = None
    warning: str | None = Field(
        default=None, description="In a batch: the round had a return outside the range."
    )


class PortfolioStatus(Status):
    wealth: float = Field(description="It starts at 1.")
    baseline_wealth: float = Field(description="`advantage` is wealth over this, less 1.")
    drawdown: float = Field(description="How far that ratio is below its peak.")
    worst_drawdown: float = Field(description="The largest drawdown so far.")
    breaches: int = Field(description="Returns recorded from outside the range.")
