"""What a session's state says of its records.

A record holds no names, only the number of a roster: the list of names as it then was. The current
roster is the state's own. When the names change, the old roster is stored once, if any record uses
it, and it stays until the last of those has lapsed.
"""

from dataclasses import dataclass

OWN_NAMES = 0  # the roster of a record from format 1, which holds its names itself


@dataclass(slots=True)
class Register:
    roster: int = 1  # the current one's number
    used: bool = False  # whether any record was made under it
    open: int = 0  # decisions under it
    mark: int = 0  # every open record's checksum, combined by XOR, which an export must match
