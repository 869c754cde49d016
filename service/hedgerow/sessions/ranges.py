"""Payoffs that must lie in a declared range, unless the session clips them."""

import numpy as np

from hedgerow.errors import InvalidError
from hedgerow.learning.jit import Floats
from hedgerow.sessions.fields import LARGEST
from hedgerow.sessions.settings import Range

# Weights near 1 are this coarse, with some to spare for the sums that they go through.
WEIGHT_GRAIN = 1e-13


def check(bounds: Range) -> None:
    if bounds[1] - bounds[0] < 1 / LARGEST:
        raise InvalidError("payoff_range", "give [low, high], with low below high")


def outside(field: str, value: float, bounds: Range) -> InvalidError:
    return InvalidError(
        field,
        f"{value!r} is outside the payoff_range [{bounds[0]!r}, {bounds[1]!r}]; "
        "report a value inside it, or use a session with a wider range or with clip",
        code="out_of_range",
    )


def admit(field: str, value: float, bounds: Range, clip: bool) -> float:
    if not clip and not bounds[0] <= value <= bounds[1]:
        raise outside(field, value, bounds)
    return value


def admits(values: Floats, bounds: Range, clip: bool) -> bool:
    """Whether `admit` would take them all, and none is NaN."""
    low, high = (-np.inf, np.inf) if clip else bounds
    return bool(((low <= values) & (values <= high)).all())


def clipped(values: Floats, bounds: Range, clip: bool) -> Floats:
    return np.clip(values, *bounds) if clip else values
