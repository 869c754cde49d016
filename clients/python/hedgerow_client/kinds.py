"""Each kind's types, for annotations. `create_session(kind=…)` gives them by itself.

Their fields are None only where the service may leave one out. The kinds `bit`, `experts` and
`forecast` need none of their own.
"""

from hedgerow_client._modes import M
from hedgerow_client._responses import Arm, BanditStatus, PortfolioStatus, RankingStatus
from hedgerow_client._session import (
    BanditDecision,
    BanditSession,
    ConvexDecision,
    CountedDecision,
    Decision,
    RankingDecision,
    Session,
)

ConvexSession = Session[M, ConvexDecision[M]]
PortfolioSession = Session[M, Decision[M], PortfolioStatus]
RankingSession = Session[M, RankingDecision[M], RankingStatus]

__all__ = [
    "Arm",
    "BanditDecision",
    "BanditSession",
    "BanditStatus",
    "ConvexDecision",
    "ConvexSession",
    "CountedDecision",
    "PortfolioSession",
    "PortfolioStatus",
    "RankingDecision",
    "RankingSession",
    "RankingStatus",
]
