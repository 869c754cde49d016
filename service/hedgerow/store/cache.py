"""A worker's cached sessions, within a bound on their memory.

The LRU of cachetools takes nearly twice as long to take an entry out and put it back.
"""

from collections import OrderedDict
from typing import Generic, TypeVar

from hedgerow.store.formats.keys import Address

T = TypeVar("T")


class Cache(Generic[T]):
    """An entry is taken out while in use, so a failure discards it. The longest idle go first."""

    def __init__(self, most_bytes: int) -> None:
        self._entries: OrderedDict[Address, tuple[T, int]] = OrderedDict()
        self._most_bytes = self._free = most_bytes

    def peek(self, address: Address) -> T | None:
        entry = self._entries.get(address)
        return None if entry is None else entry[0]

    def take(self, address: Address) -> T | None:
        if (entry := self._entries.pop(address, None)) is None:
            return None
        self._free += entry[1]
        return entry[0]

    def put(self, address: Address, value: T, size: int) -> None:
        """For an address that is not in it."""
        if size > self._most_bytes:
            return
        self._entries[address] = value, size
        self._free -= size
        while self._free < 0:
            self._free += self._entries.popitem(last=False)[1][1]
