"""Drawing arms by their weights. Nothing here uses the network, or locks."""

import math
import random
from collections.abc import Mapping
from hashlib import blake2b

_from_bytes = int.from_bytes  # looked up once, as each draw needs it
_BITS = 60
_MASK = (1 << _BITS) - 1
_UNIT = (1 - 2.0**-52) / 2**_BITS  # so that no rounding reaches 1


class Lottery:
    """Picks an arm by its weight, and the same one for the same user in every process.

    Each user has a fixed random time for each arm, and the least time over weight wins: weighted
    rendezvous hashing. When weights move by d, at most 2d / (1 + d) of the users change arm, and
    no method that keeps no record of each user does better.
    """

    def __init__(self, session_id: str, weights: Mapping[str, float]) -> None:
        salt = blake2b(session_id.encode(), digest_size=16).digest()
        self._random = random.Random().getrandbits  # not the module's, which a fork may copy
        self._hasher = blake2b(digest_size=8, salt=salt)
        total = math.fsum(weights.values())
        self.chances = {arm: weight / total for arm, weight in weights.items() if weight > 0}
        likeliest_first = sorted(self.chances.items(), key=lambda item: -item[1])
        self._arms = [(arm, self._hash(arm), chance) for arm, chance in likeliest_first]

    def _hash(self, text: str) -> int:
        hasher = self._hasher.copy()
        hasher.update(text.encode("utf-8", "surrogatepass"))
        return _from_bytes(hasher.digest()) & _MASK | 1

    def pick(self, user: str | int | None) -> str:
        key = self._random(_BITS) | 1 if user is None else self._hash(str(user))
        winner, least = "", math.inf
        for arm, multiplier, chance in self._arms:
            # An arm's time is at least its uniform number, which rules out most with no logarithm.
            uniform = (key * multiplier & _MASK) * _UNIT
            if uniform < least * chance and (time := -math.log1p(-uniform) / chance) < least:
                winner, least = arm, time
        return winner
