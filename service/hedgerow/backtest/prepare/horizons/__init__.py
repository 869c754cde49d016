"""Forecasts that say when they were made, from the source's rows to a table of numbers."""

from hedgerow.backtest.prepare.horizons.table import load

__all__ = ["load"]
