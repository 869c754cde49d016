"""What one forecast saves against another, and the most that it can lose.

Every loss has a bounded slope, so no outcome is out of range. Square loss continues as a straight
line past `max_error`, which makes it Huber's. An outcome that is NaN is unknown, and costs nothing.
"""

import math

from hedgerow.learning.jit import Floats, Table, inner


class Loss:
    """How a value is scored. There is a row for each quantile, or else one."""

    rising: float  # the slope far above the outcome
    falling: float  # and far below it, without its sign
    max_error: float  # within this the loss is the square. It is 0 for pinball and absolute loss


@inner
def slope(loss: Loss, error: float) -> float:
    """The derivative of the loss, where `error` is the value less the outcome."""
    if loss.max_error > 0.0:
        return 2 * min(max(error, -loss.max_error), loss.max_error)
    if error == 0.0:
        return 0.0
    return loss.rising if error > 0.0 else -loss.falling


@inner
def saved(loss: Loss, value: float, other: float, outcome: float) -> float:
    """How much less `value` lost than `other`."""
    # Far from both values the two losses are parallel lines, so the outcome can be brought
    # close, where subtracting them keeps its precision.
    near = min(max(outcome, min(value, other) - loss.max_error), max(value, other) + loss.max_error)
    error, others = value - near, other - near
    if loss.max_error > 0.0:
        bent, others_bent = slope(loss, error) / 2, slope(loss, others) / 2
        beyond = abs(others - others_bent) - abs(error - bent)
        amount = (others_bent - bent) * (others_bent + bent) + 2 * loss.max_error * beyond
    else:
        amount = others * slope(loss, others) - error * slope(loss, error)
    return min(max(amount, -_steepest(loss, value - other)), _steepest(loss, other - value))


@inner
def _steepest(loss: Loss, move: float) -> float:
    """The most that moving one value can cost."""
    return max(move * loss.rising, -move * loss.falling)


@inner
def gain(losses: Table[Loss], forecast: Floats, other: Floats, outcomes: Floats) -> float:
    """How much less `forecast` lost than `other`, over the outcomes that are known."""
    total, count = 0.0, len(losses)
    for n in range(len(outcomes)):
        if not math.isnan(outcomes[n]):
            for q in range(count):
                j = n * count + q
                total += saved(losses[q], forecast[j], other[j], outcomes[n])
    return total


@inner
def exposure(losses: Table[Loss], forecast: Floats, other: Floats) -> float:
    """The most that `forecast` can lose against `other`. Some outcomes cost exactly this."""
    total = 0.0
    if len(losses) == 1:
        for j in range(len(forecast)):
            total += _steepest(losses[0], forecast[j] - other[j])
    else:
        for first in range(0, len(forecast), len(losses)):
            total += _of_quantiles(losses, forecast, other, first)
    return total


@inner
def _of_quantiles(losses: Table[Loss], forecast: Floats, other: Floats, first: int) -> float:
    """The same for one number, whose quantiles start at `first` and do not cross.

    They share an outcome, so they cannot all meet their own worst cases. As the outcome rises, the
    extra loss is piecewise linear: its slope is how many more of `forecast`'s quantiles it has
    passed than of `other`'s. So it peaks at one of `other`'s, and one merge visits them all.
    """
    extra, end = 0.0, first + len(losses)
    for j in range(first, end):
        extra += losses[j - first].rising * (forecast[j] - other[j])
    worst, own, at = max(extra, 0.0), first, min(forecast[first], other[first])
    for j in range(first, end):
        while own < end and forecast[own] < other[j]:
            extra += (own - j) * (forecast[own] - at)
            at, own = forecast[own], own + 1
        extra += (own - j) * (other[j] - at)
        at, worst = other[j], max(worst, extra)
    return worst
