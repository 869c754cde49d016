"""Forecasts and outcomes as they are sent, checked and laid out as the engine's flat rows."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hedgerow.errors import InvalidError, LimitError
from hedgerow.learning.jit import Floats

# An open decision keeps every forecast, and must still fit in a snapshot.
MOST_VALUES = 250_000  # in one forecast: numbers times quantiles
MOST_CELLS = 2_000_000  # in a decision: that, times the session's experts

Shape = tuple[int, ...]


def length(forecasts: Mapping[str, Any] | None) -> int:
    """How many values a forecast has, going by the first, and before any check."""
    first = next((one for one in (forecasts or {}).values() if one is not None), 0.0)
    return math.prod(outline(first))


def outline(forecast: Any) -> Shape:
    """Its shape, if its lists are all as long as its first."""
    return (len(forecast), *outline(forecast[0])) if isinstance(forecast, list) else ()


def most_values(experts: int) -> int:
    return min(MOST_VALUES, max(1, MOST_CELLS // experts))


def check_size(values: int, experts: int) -> None:
    if values > (most := most_values(experts)):
        raise LimitError(
            f"a forecast has {values:,} values, and with {experts:,} experts the limit is "
            f"{most:,}; split it into several decisions",
            field="forecasts",
        )


def stack(forecasts: Mapping[str, Any], quantiles: Sequence[float] | None) -> Floats:
    """The forecasts, each in the shape that it was sent in, along a first axis."""
    try:
        stacked = np.array(list(forecasts.values()), dtype=float)
    except ValueError:
        raise _misfit(forecasts, quantiles) from None
    if not (stacked.shape[1:][-1:] == (len(quantiles),) if quantiles else stacked.ndim < 3):
        raise _misfit(forecasts, quantiles)
    if quantiles:
        _check_order(list(forecasts), stacked, quantiles)
    return stacked


def _misfit(forecasts: Mapping[str, Any], quantiles: Sequence[float] | None) -> InvalidError:
    """Name the first forecast whose shape is wrong, or is not the first's."""
    found = {name: _shape(name, one, quantiles) for name, one in forecasts.items()}
    first = next(iter(found))
    name = next(name for name in found if found[name] != found[first])
    own, other = (_spelt(found[one], quantiles) for one in (name, first))
    fix = "every expert must forecast the same numbers, or be left out"
    return InvalidError(_field(name), f"it has {own}, but {first!r} has {other}; {fix}")


def _field(name: str, *path: int) -> str:
    return ".".join(["forecasts", name[:128], *map(str, path)])


def _spelt(shape: Shape, quantiles: Sequence[float] | None) -> str:
    numbers = shape[:-1] if quantiles else shape
    return f"a list of {numbers[0]:,}" if numbers else "a single number"


def _shape(name: str, forecast: Any, quantiles: Sequence[float] | None) -> Shape:
    is_list = isinstance(forecast, list)
    is_nested = is_list and isinstance(forecast[0], list)
    if not quantiles:
        if is_nested:
            fix = "lists of lists need the setting quantiles; without it, send one flat list"
            raise InvalidError(_field(name), fix)
        return (len(forecast),) if is_list else ()
    for k, number in enumerate(forecast if is_nested else [forecast]):
        if not is_list or len(number) != len(quantiles):
            raise InvalidError(
                _field(name, *[k] * is_nested),
                f"each number must be a list of {len(quantiles)}, one value for each of the "
                f"session's quantiles, but this is {_spelt(np.shape(number), None)}",
            )
    return (len(forecast), len(quantiles)) if is_nested else (len(quantiles),)


def _check_order(names: list[str], stacked: Floats, quantiles: Sequence[float]) -> None:
    if (crossed := stacked[..., 1:] < stacked[..., :-1]).any():
        expert, *number, q = map(int, np.unravel_index(crossed.argmax(), crossed.shape))
        low, high = stacked[(expert, *number)][q : q + 2].tolist()
        raise InvalidError(
            _field(names[expert], *number),
            f"its quantiles cross: {low!r} at {quantiles[q]:g} is above {high!r} at "
            f"{quantiles[q + 1]:g}; sort each number's values",
            code="crossing_quantiles",
        )


def outcomes(outcome: float | list[float | None], numbers: int) -> Floats:
    """With NaN for each that is unknown."""
    found = np.array(outcome, dtype=float, ndmin=1)
    if len(found) != numbers:
        raise InvalidError(
            "outcome",
            f"it has {len(found):,}, but the decision forecast {numbers:,} "
            f"number{'s' * (numbers > 1)}; send a list with one for each, "
            "and null for any that will never be known",
        )
    return found
