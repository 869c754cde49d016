"""Kind `bandit`."""

from hedgerow.kinds.bandit.contextual import BanditSession
from hedgerow.kinds.bandit.settings import BanditSettings

__all__ = ["BanditSession", "BanditSettings"]
