"""Kind `forecast`: one blend of the experts' forecasts, paid by the loss that it saves."""

from hedgerow.kinds.forecast.session import ForecastSession

__all__ = ["ForecastSession"]
