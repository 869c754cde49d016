"""Blending forecasts of many numbers with one set of weights.

A forecast is a flat row of values: each number's quantiles in turn, or just the numbers. Its loss
is the sum over the row. `losses` has what one forecast gains and can lose against another, `tree`
fits the shared leader and nodes to that, and `engine` plays a round.
"""
