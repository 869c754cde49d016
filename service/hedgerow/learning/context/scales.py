"""Standardising numbers whose scale nobody declared, and which may have outliers or drift.

Numbers are gathered in windows that double in length. Each window proposes a centre and a scale
from its own numbers alone, without outliers, so no wild value has an effect that lasts.
"""

import math
from typing import Any

from hedgerow.learning.context.state import Feature
from hedgerow.learning.jit import everywhere, inner

FIRST_WINDOW, LONGEST_WINDOW = 4, 4096
YOUTH = 512  # numbers, during which every proposal is taken up
OUTLIER = 3.5  # scales from the centre
MOST_OUTLIERS = 0.25  # of a window; any more, and it is the scale that is wrong
FAR_SHIFT, FAR_RATIO = 2.0, 4.0  # past these, what was learned on the old scale misleads
LARGEST_INPUT = 6.0


@inner
def standardise(feature: Feature, number: float) -> float:
    """Nearly linear within two scales of the centre, and logarithmic beyond."""
    squeezed = 2 * math.asinh((number - feature.centre) / feature.scale / 2)
    return max(-LARGEST_INPUT, min(LARGEST_INPUT, squeezed))


@everywhere
def bend(standardised: Any) -> Any:
    """Beside the number itself, this lets each side of the centre have its own slope."""
    return abs(standardised) - 0.8  # about its mean


@inner
def note(feature: Feature, number: float) -> bool:
    """Count a number. Returns whether the scale has just moved far."""
    feature.seen += 1
    feature.zeros += number == 0.0
    feature.count += 1
    step = number - feature.mean
    feature.mean += step / feature.count
    feature.squares += step * (number - feature.mean)
    # An amount that is mostly 0 is measured against its other values, or all would be outliers.
    reach = OUTLIER * math.sqrt(feature.seen / (feature.seen - feature.zeros + 1))
    if abs(number - feature.centre) < reach * feature.scale:
        feature.near_count += 1
        step = number - feature.near_mean
        feature.near_mean += step / feature.near_count
        feature.near_squares += step * (number - feature.near_mean)
    if feature.count < min(LONGEST_WINDOW, max(FIRST_WINDOW, feature.seen - feature.count)):
        return False
    return _end_window(feature)


@inner
def _end_window(feature: Feature) -> bool:
    if feature.near_count >= (1 - MOST_OUTLIERS) * feature.count:
        centre, scale = feature.near_mean, math.sqrt(feature.near_squares / feature.near_count)
    else:
        centre, scale = feature.mean, math.sqrt(feature.squares / feature.count)
    if feature.scale == 0.0 and scale == 0.0:
        # A number that is steady for long stretches may differ only between windows.
        scale = abs(centre - feature.centre) if feature.seen > feature.count else 0.0
        feature.centre = centre
    feature.count = feature.near_count = 0
    feature.mean = feature.squares = feature.near_mean = feature.near_squares = 0.0
    if scale == 0.0:
        return False
    old = feature.scale
    far = abs(centre - feature.centre) > FAR_SHIFT * old or not (
        old / FAR_RATIO < scale < old * FAR_RATIO
    )
    if far or feature.seen <= YOUTH:
        feature.centre, feature.scale = centre, scale
    return far
