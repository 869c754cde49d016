"""The snapshot format, version 3: a whole session as JSON, with its open decisions.

One can be far larger than a worker's memory, so it is written and read a piece at a time.
"""

from hedgerow.store.snapshots.schema import FORMAT, Snapshot

__all__ = ["FORMAT", "Snapshot"]
