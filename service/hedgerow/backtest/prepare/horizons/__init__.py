"""Forecasts that say when they were made: `rows` as they stand, and their `table` of numbers."""
