"""A policy's reward for each decision, by the self-normalised doubly robust estimator.

The estimate is what a model predicts of the policy's choices, plus the model's errors on the
logged choices, weighted by how much likelier the policy was to make them (Dudík, Langford and Li
2011). Predictions and policies come only from earlier rows, so the terms are a martingale.

A normal interval on them is too narrow just when a log is thin, as it cannot see the rare rows
that never came. So each end allows for one more row, at the largest weight and the worst reward.
Weights should average 1, and if they clearly fall short, the policy makes choices that the log
never does. That share of its reward could be anything. Rewards are scaled to [0, 1] throughout.
"""

import math
from statistics import NormalDist

import numpy as np

from hedgerow.learning.jit import Floats

Z = NormalDist().inv_cdf(0.975)
SHORTFALL, EXCESS = 2.33, 4.0  # standard errors, beyond which a mean weight is not 1
SMALL = 100  # an effective sample size

Interval = tuple[float, float, float]  # the estimate, and its two ends


class Policies:
    """Several policies on the same rows. Every figure follows from sums of products of the rows'
    terms, so the rows need not be kept."""

    def __init__(self, count: int) -> None:
        self.products = np.zeros((1 + 3 * count, 1 + 3 * count))
        # For each policy, alone and less the first: the range of its weights, and of a row's pull.
        self.least, self.most = np.zeros((2, 2, 2, count))

    def add(
        self,
        modelled: Floats,
        weights: Floats,
        rewards: Floats,
        predicted: Floats,
        counts: Floats | float = 1.0,
    ) -> None:
        """`modelled` and `weights` have a row for each policy: the predicted reward of its own
        choice, and its chance of the logged action over the logged chance."""
        terms = np.vstack(
            [np.ones(len(rewards)), modelled, weights, weights * (rewards - predicted)]
        )
        self.products += (terms * counts) @ terms.T
        both = np.array([weights, weights - weights[0]])
        for pulls, kind in (both, 0), (both * (1 - predicted), 1), (both * -predicted, 1):
            self.least[kind] = np.minimum(self.least[kind], pulls.min(axis=2))
            self.most[kind] = np.maximum(self.most[kind], pulls.max(axis=2))


class Policy:
    """One of them, once every row is in."""

    def __init__(self, policies: Policies, place: int = 0) -> None:
        self._all, self._place = policies, place
        products, count = policies.products, policies.most.shape[2]
        terms = 1 + place + count * np.arange(3)
        rows, (modelled, total, errors) = products[0, 0], products[0, terms].tolist()
        squares, self._total = products[terms[1], terms[1]], total or 1.0
        self.mean = _in_range(modelled / rows + errors / self._total)
        # Kish's: how many of the policy's own decisions would say as much as this log.
        self.effective_size = float(total**2 / squares) if squares else 0.0
        # With these coefficients, a row's terms make its part in the estimate's error.
        self._influence = np.zeros(len(products))
        self._influence[0] = -modelled / rows**2
        self._influence[terms] = 1 / rows, -errors / self._total**2, 1 / self._total
        shortfall, spread = float(1 - total / rows), max(0.0, squares - total**2 / rows)
        doubt = math.sqrt(spread + policies.most[0, 0, place] ** 2) / rows
        self.unseen = shortfall if shortfall > SHORTFALL * doubt else 0.0
        self.is_overweight = bool(-shortfall > EXCESS * doubt)  # more than its chances allow
        # A small sample cannot rule a shortfall out.
        self._unknown = max(0.0, shortfall) if self.effective_size < SMALL else self.unseen

    def interval(self) -> Interval:
        down, up = self._margins(self._influence, 0, self._total, self.mean)
        low, high = (_in_range(self.mean + step) * (1 - self._unknown) for step in (-down, up))
        return self.mean, min(low, self.mean), max(high + self._unknown, self.mean)

    def gain_of(self, first: "Policy") -> Interval:
        """The first policy's gain over this one. On the same rows, much of the noise cancels."""
        gain, level = first.mean - self.mean, (first.mean + self.mean) / 2
        influence, total = self._influence - first._influence, min(self._total, first._total)
        up, down = self._margins(influence, 1, total, level)
        down += first._unknown * first.mean + self._unknown * (1 - self.mean)
        up += first._unknown * (1 - first.mean) + self._unknown * self.mean
        return gain, max(-1.0, gain - down), min(1.0, gain + up)

    def _margins(self, influence: Floats, side: int, total: float, level: float) -> list[float]:
        """Of a 95% interval, given one more row that was predicted as its like, or at `level`."""
        ends = np.array([self._all.least, self._all.most])[:, :, side, self._place] / total
        pulls = np.append(np.outer(ends[:, 0], [-level, 1 - level]), ends[:, 1])
        variance = max(0.0, influence @ self._all.products @ influence)
        return [float(s + Z * math.sqrt(variance + s**2)) for s in (-pulls.min(), pulls.max())]


def named(interval: Interval, span: float, start: float = 0.0) -> dict[str, float]:
    """In the log's own units."""
    mean, low, high = (start + span * end for end in interval)
    return {"mean": mean, "low": low, "high": high}


def _in_range(reward: float) -> float:
    return min(1.0, max(0.0, float(reward)))
