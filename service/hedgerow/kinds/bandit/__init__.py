"""Kind `bandit`."""

from hedgerow.kinds.bandit.session import BanditSession
from hedgerow.kinds.bandit.settings import BanditSettings

__all__ = ["BanditSession", "BanditSettings"]
