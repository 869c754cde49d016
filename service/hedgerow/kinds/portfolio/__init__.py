"""Kind `portfolio`: a floor and a drawdown limit on compounded wealth, net of fees."""

from hedgerow.kinds.portfolio.session import PortfolioSession
from hedgerow.kinds.portfolio.settings import PortfolioSettings

__all__ = ["PortfolioSession", "PortfolioSettings"]
