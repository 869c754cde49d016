"""The losses as their definitions have them, in exact arithmetic."""

from fractions import Fraction

import numpy as np

LOSSES = {
    "square": {"max_error": 2},
    "absolute": {"loss": "absolute"},
    "quantile": {"loss": "pinball", "quantile": 0.75},
    "quantiles": {"loss": "pinball", "quantiles": [0.125, 0.5, 0.625, 0.875]},
}


def of_number(settings, forecast, outcome):
    if outcome is None:
        return 0
    errors = [Fraction(value) - Fraction(outcome) for value in np.ravel(forecast).tolist()]
    if settings.get("loss") == "pinball":
        levels = map(Fraction, settings.get("quantiles") or [settings["quantile"]])
        return sum(max((1 - q) * e, -q * e) for q, e in zip(levels, errors, strict=True))
    error, bend = abs(errors[0]), settings.get("max_error")
    if settings.get("loss") == "absolute":
        return error
    return error**2 if error <= bend else 2 * bend * error - bend**2


def loss(settings, forecast, outcomes):
    return sum(of_number(settings, *pair) for pair in zip(forecast, outcomes, strict=True))


def extreme_outcomes(settings, forecast, baseline, pick=max):
    """For each number, the outcome at which `forecast` does worst against `baseline`, or best.

    The difference is monotone between the values and beyond them, so the search is complete.
    """

    def search(own, other):
        values = np.ravel([own, other]).tolist()
        tried = [*values, min(values) - 1e3, max(values) + 1e3]
        return pick(
            tried, key=lambda y: of_number(settings, own, y) - of_number(settings, other, y)
        )

    return [search(*pair) for pair in zip(forecast, baseline, strict=True)]


def draw(rng, settings, numbers, centre=50.0, spread=1.0):
    """One expert's forecast. It is rounded at times, so that values tie."""
    levels = len(settings.get("quantiles", [0]))
    values = np.sort(rng.normal(0, 2, (numbers, levels)).round(rng.choice([0, 9])), axis=1)
    values = centre + spread * values
    return (values if "quantiles" in settings else values[:, 0]).tolist()
