"""The score of a log of pages: how well rewards were predicted and, if pages were drawn, a gain.

A page's rewards count for a policy in proportion to how much likelier it was to show them:

    uniform, places   each item by its chance of that place, as if its neighbours did not matter
    pages             the whole page by its chance, which assumes nothing and needs far more data
    own               Hedgerow's log: the learned pages that it drew, against the caller's
    fixed, unlisted   no chances, or no list of what else could have been drawn: no gain is given
"""

import math
from typing import Any

import numpy as np

from hedgerow.backtest.metrics import Curves, Rounds, Score, Statistics
from hedgerow.backtest.ope.estimates import FEW_DECISIONS, FEW_REWARDS
from hedgerow.backtest.ope.estimators import Policies, Policy, Z, named
from hedgerow.backtest.prepare.pages import Page
from hedgerow.backtest.read.arrow import Ints
from hedgerow.learning.jit import Floats
from hedgerow.sessions.state import Played

# The rest of a session's status is about its floor.
_OF_A_LOG = ("id", "kind", "max_loss", "settings", "preferences", "experts")


class PageEstimates(Score):
    def __init__(self, design: str, has_order: bool, span: tuple[float, float]) -> None:
        """Unless it `has_order`, the caller's is unknown, and the logged policy is the baseline."""
        self._design, self._has_order, self._span = design, has_order, span
        self._is_drawn, self._policies = design not in ("fixed", "unlisted"), Policies(2)
        self._sums: dict[str, float] = {}

    def _weights(self, page: Page, shown: Ints, ranking: Ints) -> Floats:
        """Of each place, for the learned page and for the baseline."""
        chances = page.chances
        if self._design == "own":  # a page that was sure is both
            return (
                np.array([[bool(page.learned)], [not page.learned]]) / chances
                if chances[0] < 1
                else np.ones((2, len(shown)))
            )
        places = np.minimum(page.places, len(ranking) - 1)
        matches = np.array([ranking[places] == shown, places == shown])
        if self._design == "pages":
            matches &= matches.all(axis=1, keepdims=True)
        weights: Floats = matches / (1 / len(ranking) if self._design == "uniform" else chances)
        weights[1] = weights[1] if self._has_order else 1
        return weights

    def count(
        self, page: Page, shown: Ints, ranking: Ints, rewards: Floats, expected: Floats
    ) -> dict[str, float]:
        """Returns the page's point on each curve. `expected` is by the model, and blindly."""
        sums, slots, (low, high) = self._sums, len(shown), self._span
        expected = expected.clip(1e-6, 1 - 1e-6)
        own, blind = -(np.log(expected) @ rewards + np.log1p(-expected) @ (1 - rewards))
        gain, level = 0.0, sums.get("paid", 0) / sums.get("items", 1)
        if self._is_drawn:
            weights, paid = self._weights(page, shown, ranking), rewards
            gain = (weights[0] - weights[1]) @ (rewards - level) * (high - low)
            if self._design in ("own", "pages"):  # one draw made the page, so it is one row
                weights, paid = weights[:, :1], rewards.mean(keepdims=True)
            self._policies.add(
                np.full(weights.shape, level), weights, paid, np.full(len(paid), level)
            )
        callers = np.arange(slots) if self._has_order else shown
        terms = {
            "pages": 1,
            "items": slots,
            "paid": rewards.sum(),
            "rewarded": np.count_nonzero(rewards * (high - low) + low),
            "loss": own,
            "blind_loss": blind,
            "saved_squares": (blind - own) ** 2,
            "gain": gain,
            "gain_squares": gain**2,
            "differs": (ranking[:slots] != callers).any(),
            "unseen_items": len({*ranking[:slots].tolist()} - {*shown.tolist()}),
            "has_unshown": len(ranking) > slots,
            "reordered": (shown != callers).any(),
        }
        for name, term in terms.items():
            sums[name] = sums.get(name, 0.0) + float(term)
        margin, gain = (
            Z * math.sqrt(sums["gain_squares"]),
            sums["gain"] if self._is_drawn else math.nan,
        )
        return {
            "advantage": gain,
            "band_low": gain - margin,
            "band_high": gain + margin,
            "differs": float(terms["differs"]),
            "differing": sums["differs"] / sums["pages"],
            "saved": sums["blind_loss"] - sums["loss"],
        }

    def add(self, first: int, rounds: Rounds, played: Played) -> Curves:
        return played.notes

    def _estimates(self) -> dict[str, Any]:
        own, base, (low, high) = Policy(self._policies, 0), Policy(self._policies, 1), self._span

        found: dict[str, Any] = {
            name: named(one.interval(), high - low, low)
            | {"effective_sample_size": one.effective_size, "unseen": one.unseen}
            for name, one in (("learned", own), ("baseline", base))
        }
        is_enough = min(own.effective_size, base.effective_size) >= FEW_DECISIONS
        return found | {
            "gain": named(base.gain_of(own), high - low),
            "enough_data": is_enough and self._sums["rewarded"] >= FEW_REWARDS,
            "miscounted": own.is_overweight or base.is_overweight,
        }

    def statistics(self, status: dict[str, Any]) -> Statistics:
        sums, kept = self._sums, {name: status[name] for name in _OF_A_LOG}
        saved, blind = sums["blind_loss"] - sums["loss"], sums["blind_loss"]
        margin = Z * math.sqrt(max(0.0, sums["saved_squares"] - saved**2 / sums["pages"]))
        status.clear()
        status |= kept | {
            "rounds": int(sums["pages"]),
            "design": self._design,
            "baseline": {"caller" if self._has_order else "logged": 1.0},
            "estimates": self._estimates() if self._is_drawn else None,
            "log_loss_saved": {
                "mean": saved / blind,
                "low": (saved - margin) / blind,
                "high": (saved + margin) / blind,
            },
            "differing_pages": sums["differs"] / sums["pages"],
            "unseen_items": sums["unseen_items"] / sums["items"],
        }
        counts = {
            name: int(sums[name]) for name in ("items", "rewarded", "has_unshown", "reordered")
        }
        return {"measure": "pages", "experts": {}} | counts
