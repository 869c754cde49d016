"""Many rounds at once, kept as columns from the request to the kernel and back."""

from hedgerow.sessions.batches.responses import Named, Responses
from hedgerow.sessions.batches.rounds import Rounds, Sent, count_of, require

__all__ = ["Named", "Responses", "Rounds", "Sent", "count_of", "require"]
