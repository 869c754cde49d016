"""What a session's state says of its records, which are in other keys.

It is how a lost key is noticed, as a store that evicts takes one key at a time.

A record holds no names, only the number of a roster: the list of names as it then was. The current
roster is the state's own. When the names change, the old roster is stored once, if any record uses
it, and it stays until the last of those has lapsed.
"""

from dataclasses import dataclass, field
from typing import Any

OWN_NAMES = 0  # the roster of a record that holds its names itself


@dataclass(slots=True)
class RecordIndex:
    roster: int = 1  # the current one's number
    used: bool = False  # whether any record was made under it
    open: int = 0  # decisions under it
    mark: int = 0  # every open record's checksum, combined by XOR, which an export must match
    timed: int = 0  # open decisions that have a deadline
    kept_until: float = 0.0  # when the last receipt lapses
    lost_until: float = 0.0  # when the last would have, of those that the store has lost
    # The reports that can still be corrected, which may outlast their receipts. By decision id:
    # its number, and then the fingerprint and the response of its latest correction, if any.
    correctable: dict[str, list[Any]] = field(default_factory=dict)
