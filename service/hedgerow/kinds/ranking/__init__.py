"""Kind `ranking`: a page is chosen from candidates that come and go."""

from hedgerow.kinds.ranking.session import RankingSession

__all__ = ["RankingSession"]
