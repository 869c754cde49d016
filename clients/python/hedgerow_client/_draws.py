"""The draws of one counted decision. Nothing here uses the network, or locks."""

import math
import random
from collections.abc import Mapping
from dataclasses import dataclass, field
from hashlib import blake2b

_BITS = 128
_MASK, _UNIT = 2**_BITS - 1, 2.0**-_BITS


def _hash(salt: bytes, text: str) -> int:
    return int.from_bytes(
        blake2b(text.encode(errors="surrogatepass"), digest_size=16, salt=salt).digest()
    )


class Lottery:
    """Picks an arm by its weight, and the same one for the same user in every process.

    Each user has a fixed random time for each arm, and the least time over weight wins: weighted
    rendezvous hashing. When weights move by d, at most 2d / (1 + d) of the users change arm, and
    no method that keeps no record of each user does better.
    """

    def __init__(self, session_id: str, weights: Mapping[str, float]) -> None:
        self._salt = blake2b(session_id.encode(), digest_size=16).digest()
        total = math.fsum(weights.values())
        self.chances = {arm: weight / total for arm, weight in weights.items() if weight > 0}
        self._arms = [(arm, _hash(self._salt, arm) | 1, p) for arm, p in self.chances.items()]

    def pick(self, user: str | int | None) -> str:
        key = (random.getrandbits(_BITS) if user is None else _hash(self._salt, str(user))) | 1
        winner, best = "", -math.inf
        for arm, multiplier, chance in self._arms:
            score = math.log((key * multiplier & _MASK) * _UNIT) / chance
            if score >= best:
                winner, best = arm, score
        return winner


@dataclass(eq=False)
class Allotment:
    """A counted decision, and what has been drawn from it. Times are on the monotonic clock."""

    id: str
    lottery: Lottery
    size: int
    fetched: float
    used: int = 0
    first_draw: float = 0.0
    last_draw: float = 0.0
    counts: dict[str, int] = field(default_factory=dict)
    above_silence: dict[str, float] = field(default_factory=dict)  # each arm's rewards
    sealed: bool = False  # its totals are being sent, and a retry must send the same

    def take(self, user: str | int | None, now: float) -> str:
        arm = self.lottery.pick(user)
        self.counts[arm] = self.counts.get(arm, 0) + 1
        self.first_draw, self.last_draw = self.first_draw or now, now
        self.used += 1
        return arm

    def totals(self, silence: float) -> dict[str, dict[str, float]]:
        return {
            arm: {"count": count, "reward": count * silence + self.above_silence.get(arm, 0.0)}
            for arm, count in self.counts.items()
        }
