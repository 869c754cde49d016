"""A forecast session's settings, and the loss that they describe."""

from itertools import pairwise
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from hedgerow.errors import InvalidError
from hedgerow.learning.forecast.losses import Loss
from hedgerow.learning.jit import Table, table
from hedgerow.sessions.fields import Positive
from hedgerow.sessions.settings import RosterSettings

MOST_QUANTILES = 1000

Level = Annotated[float, Field(strict=True, gt=0, lt=1)]
Levels = Annotated[list[Level], Field(min_length=1, max_length=MOST_QUANTILES, fail_fast=True)]


class ForecastSettings(RosterSettings):
    kind: Literal["forecast"] = Field(description="Blends the experts' forecasts.")
    loss: Literal["square", "absolute", "pinball"] = Field(
        default="square", description="How a number is scored. A decision's loss is the sum."
    )
    max_error: Positive | None = Field(
        default=None, description="The error in a number past which square loss turns straight."
    )
    quantile: Level | None = Field(
        default=None, description="The quantile that pinball loss aims at."
    )
    quantiles: Levels | None = Field(
        default=None,
        description="For pinball loss, in place of `quantile`: several, in rising order. "
        "Each number of a forecast is then a list, with a value for each.",
    )


def check(settings: ForecastSettings) -> None:
    given = [name for name in ("quantile", "quantiles") if getattr(settings, name) is not None]
    if len(given) > 1:
        raise InvalidError("quantiles", "give either quantile or quantiles, not both")
    if given and settings.loss != "pinball":
        raise InvalidError(given[0], "only pinball loss takes this; set loss to 'pinball'")
    if not given and settings.loss == "pinball":
        raise InvalidError("quantile", "pinball loss needs a quantile, or a list of quantiles")
    for low, high in pairwise(settings.quantiles or ()):
        if low >= high:
            fix = f"{high:g} comes after {low:g}; list each once, in rising order"
            raise InvalidError("quantiles", fix)
    if settings.max_error is None and (settings.loss == "square" or settings.rule == "paper"):
        fix = "square loss and the rule 'paper' need the largest error that you expect"
        raise InvalidError("max_error", fix)


def losses(settings: ForecastSettings) -> Table[Loss]:
    if settings.loss == "absolute":
        return table(Loss, 1, rising=1.0, falling=1.0)
    if settings.loss == "square":
        bend = settings.max_error or 0.0
        return table(Loss, 1, rising=2 * bend, falling=2 * bend, max_error=bend)
    levels = np.array(settings.quantiles or settings.quantile, dtype=float, ndmin=1)
    return table(Loss, len(levels), rising=1 - levels, falling=levels)
