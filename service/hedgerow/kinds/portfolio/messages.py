"""What a `portfolio` session takes and gives."""

from pydantic import Field

from hedgerow.sessions.fields import Input
from hedgerow.sessions.messages import Available, ByName
from hedgerow.sessions.responses import Fee, Proposal, Status, Weights


class PortfolioOffer(Input):
    available: Available = None


class PortfolioReport(Input):
    payoffs: ByName = Field(description="Each asset's simple return.")


class PortfolioRound(PortfolioOffer, PortfolioReport):
    pass


class PortfolioProposal(Proposal):
    weights: Weights
    trades: dict[str, float] = Field(
        description="By asset, the share of wealth to buy or, if negative, sell."
    )
    fee: Fee = None


class PortfolioStatus(Status):
    wealth: float = Field(description="It starts at 1.")
    baseline_wealth: float = Field(description="`advantage` is wealth over this, less 1.")
    drawdown: float = Field(description="How far that ratio is below its peak.")
    worst_drawdown: float = Field(description="The largest drawdown so far.")
    breaches: int = Field(description="Returns recorded from outside the range.")
