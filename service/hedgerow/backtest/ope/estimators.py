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
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist

import numpy as np

from hedgerow.learning.jit import Floats

Z = NormalDist().inv_cdf(0.975)
SHORTFALL, EXCESS = 2.33, 4.0  # standard errors, beyond which a mean weight is not 1
SMALL = 100  # an effective sample size


@dataclass(frozen=True)
class Interval:
    mean: float
    low: float
    high: float


@dataclass(frozen=True)
class Policy:
    """A policy as the log sees it. Each array has an entry for every row."""

    modelled: Floats  # the predicted reward of its own choice
    weights: Floats  # its chance of the logged action, over the logged chance
    rewards: Floats
    predicted: Floats  # of the logged action

    @cached_property
    def _errors(self) -> Floats:
        return self.rewards - self.predicted

    @cached_property
    def mean_weight(self) -> float:
        return float(self.weights.mean())

    @cached_property
    def effective_size(self) -> float:
        """Kish's: how many of the policy's own decisions would say as much as this log."""
        squares = float(self.weights @ self.weights)
        return float(self.weights.sum()) ** 2 / squares if squares else 0.0

    @cached_property
    def _weight_error(self) -> float:
        rows = len(self.weights)
        return math.sqrt(self.weights.var() / rows + (self.weights.max() / rows) ** 2)

    @cached_property
    def unseen(self) -> float:
        """The share of its choices that the log never makes."""
        shortfall = 1 - self.mean_weight
        return shortfall if shortfall > SHORTFALL * self._weight_error else 0.0

    @property
    def _unknown(self) -> float:
        """The share whose reward could be anything. A small sample cannot rule a shortfall out."""
        return max(0.0, 1 - self.mean_weight) if self.effective_size < SMALL else self.unseen

    @property
    def is_overweight(self) -> bool:
        """Whether the log agrees with it more often than the logged chances allow."""
        return self.mean_weight - 1 > EXCESS * self._weight_error

    @cached_property
    def _shares(self) -> Floats:
        return self.weights / (self.weights.sum() or 1.0)

    @cached_property
    def mean(self) -> float:
        return _in_range(float(self.modelled.mean() + self._shares @ self._errors))

    @cached_property
    def _influence(self) -> Floats:
        """Each row's part in the estimate's error."""
        own = (self.modelled - self.modelled.mean()) / len(self.weights)
        return np.asarray(own + self._shares * (self._errors - self._shares @ self._errors))

    def interval(self) -> Interval:
        low, high = self._ends(self.mean, self._influence, self._shares, self.mean)
        seen = 1 - self._unknown
        return Interval(self.mean, seen * _in_range(low), seen * _in_range(high) + self._unknown)

    def less(self, other: "Policy") -> Interval:
        """Its gain over `other`. Both are judged on the same rows, so much of the noise cancels."""
        gain, level = self.mean - other.mean, (self.mean + other.mean) / 2
        influence, shares = self._influence - other._influence, self._shares - other._shares
        low, high = self._ends(gain, influence, shares, level)
        low -= self._unknown * self.mean + other._unknown * (1 - other.mean)
        high += self._unknown * (1 - self.mean) + other._unknown * other.mean
        return Interval(gain, max(-1.0, low), min(1.0, high))

    def _ends(
        self, mean: float, influence: Floats, shares: Floats, level: float
    ) -> tuple[float, float]:
        """A 95% interval, given one more row that was predicted as its like, or at `level`."""
        moves = [shares * (end - guess) for end in (0, 1) for guess in (self.predicted, level)]
        steps = max(-move.min() for move in moves), max(move.max() for move in moves)
        down, up = (step + Z * math.sqrt(influence @ influence + step**2) for step in steps)
        return mean - float(down), mean + float(up)


def _in_range(reward: float) -> float:
    return min(1.0, max(0.0, reward))
