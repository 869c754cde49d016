"""Whole-unit bets: the confidence is read as the chance of betting one unit."""

import math

from hedgerow.learning.jit import Floats
from hedgerow.sessions import draws
from hedgerow.sessions.settings import Range

REALISED, AT_STAKE, STOPPED = range(3)


def paper_stop_loss(epsilon: float) -> float:
    """The loss that the paper's high-probability theorem allows, at δ = ε."""
    return 2 * math.log(1 / epsilon) / epsilon


class WholeBets:
    """What the bets really earned, beside the ledger, which holds their expectation."""

    def __init__(self, book: Floats, bounds: Range, cost: float, stop_loss: float) -> None:
        self._book, self._bounds, self._cost, self._stop_loss = book, bounds, cost, stop_loss

    @property
    def realised(self) -> float:
        return float(self._book[REALISED])

    @property
    def stopped(self) -> bool:
        return bool(self._book[STOPPED])

    def place(self, confidence: float, seed: int, number: int) -> float:
        """Draw a bet of +1, −1 or 0. None is placed that could cross the stop-loss."""
        if self.stopped or draws.uniform(seed, number) >= abs(confidence):
            return 0.0
        bet = math.copysign(1.0, confidence)
        left = self._stop_loss + self.realised + self.worst(bet)
        if left < self._book[AT_STAKE]:
            self._book[STOPPED] = left < 0
            return 0.0
        self._book[AT_STAKE] -= self.worst(bet)
        return bet

    def gain(self, bet: float, outcome: float) -> float:
        return bet * outcome - abs(bet) * self._cost

    def worst(self, bet: float) -> float:
        return min(self.gain(bet, outcome) for outcome in self._bounds)

    def settle(self, bet: float, gain: float) -> None:
        self._book[AT_STAKE] = max(0.0, self._book[AT_STAKE] + self.worst(bet))
        self._book[REALISED] += gain
