"""Plain insurance, which learns nothing, as a yardstick for a portfolio under the same limits."""

from typing import Any

import numpy as np

from hedgerow.learning.jit import Floats

EXPOSURE = 0.9  # of the cushion, which one worst round would lose


class Insurance:
    """CPPI (Black and Jones, 1987) between the baseline and the equal mix. Under `max_drawdown`
    its floor rises with each peak, as in TIPP (Estep and Kritzman, 1988)."""

    def __init__(self, settings: Any, is_cash: bool) -> None:
        low, high = settings.payoff_range
        worst = -low if is_cash else (high - low) / (1 + high)
        self._multiple = EXPOSURE / max(worst, 1e-9)
        self._fee = settings.turnover_fee * (1 if is_cash else 2)
        self._floor, self._kept = 1 - (settings.max_loss or 1), 1 - (settings.max_drawdown or 1)
        self._state = 1.0, 1.0, 0.0  # wealth over the baseline's, its peak, and the mix's share

    def returns(self, mix: Floats, baseline: Floats) -> Floats:
        (ratio, peak, held), earned = self._state, []
        for risky, safe in zip(mix.tolist(), baseline.tolist(), strict=True):
            cushion = 1 - max(self._floor, self._kept * peak) / ratio
            share = min(1.0, max(0.0, self._multiple * cushion))
            gross = max(1 + safe + share * (risky - safe), 1e-100)
            earned.append(gross * (1 - self._fee * abs(share - held)) - 1)
            ratio = min(max(ratio * (1 + earned[-1]) / max(1 + safe, 1e-100), 1e-100), 1e100)
            peak, held = max(peak, ratio), share * (1 + risky) / gross
        self._state = ratio, peak, held
        return np.array(earned)
