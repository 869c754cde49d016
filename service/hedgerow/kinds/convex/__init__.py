"""Kind `convex`."""

from hedgerow.kinds.convex.session import ConvexSession, ConvexSettings

__all__ = ["ConvexSession", "ConvexSettings"]
