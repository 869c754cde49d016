"""Standardising numbers whose scale nobody declared, and which may have outliers or drift.

Numbers are gathered in windows that double in length. Each window proposes a centre and a scale
from its own numbers alone, without outliers, so no wild value has an effect that lasts.

A change of unit, as from dollars to cents, shows within a few dozen numbers in the size of the
steps between them. The windows then start again, and what was learned stays.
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
# In logarithms of a step's size: the most that one step counts for, what it must pass, the alarm.
MOST_EVIDENCE, SLACK, NEW_UNIT = 2.0, 1.2, 20.0
STEPS_REMEMBERED = 500


@inner
def standardise(feature: Feature, number: float) -> float:
    """Nearly linear within two scales of the centre, and logarithmic beyond."""
    half = (number - feature.centre) / feature.scale / 2
    squeezed = 2 * math.log(abs(half) + math.sqrt(half * half + 1))  # asinh, in a fifth of its time
    return math.copysign(min(LARGEST_INPUT, squeezed), half)


@everywhere
def bend(standardised: Any) -> Any:
    """Beside the number itself, this lets each side of the centre have its own slope."""
    return abs(standardised) - 0.8  # about its mean


@inner
def note(feature: Feature, number: float) -> bool:
    """Count a number. Returns whether what was learned of the feature now misleads."""
    if _has_new_unit(feature, number):
        feature.rescaled = feature.seen
        _empty_window(feature)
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
    before = feature.seen - feature.rescaled - feature.count
    if feature.count < min(LONGEST_WINDOW, max(FIRST_WINDOW, before)):
        return False
    return _end_window(feature)


@inner
def _has_new_unit(feature: Feature, number: float) -> bool:
    size, feature.last = abs(number - feature.last), number
    if size == 0.0 or feature.seen == 0:
        return False
    surprise = math.log(size) - feature.step
    feature.steps += 1
    feature.step += surprise / min(feature.steps, STEPS_REMEMBERED)
    evidence = max(-MOST_EVIDENCE, min(MOST_EVIDENCE, surprise))
    feature.longer = max(0.0, feature.longer + evidence - SLACK)
    feature.shorter = max(0.0, feature.shorter - evidence - SLACK)
    if max(feature.longer, feature.shorter) < NEW_UNIT:
        return False
    feature.steps, feature.longer, feature.shorter = 0, 0.0, 0.0
    return True


@inner
def _empty_window(feature: Feature) -> None:
    feature.count = feature.near_count = 0
    feature.mean = feature.squares = feature.near_mean = feature.near_squares = 0.0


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
    _empty_window(feature)
    if scale == 0.0:
        return False
    old = feature.scale
    far = abs(centre - feature.centre) > FAR_SHIFT * old or not (
        old / FAR_RATIO < scale < old * FAR_RATIO
    )
    is_young = feature.seen - feature.rescaled <= YOUTH
    if far or is_young:
        feature.centre, feature.scale = centre, scale
    return far and not (is_young and feature.rescaled > 0)
