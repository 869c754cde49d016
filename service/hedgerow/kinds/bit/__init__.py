"""Kind `bit`."""

from hedgerow.kinds.bit.session import BitSession, BitSettings

__all__ = ["BitSession", "BitSettings"]
