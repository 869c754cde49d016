"""What a position gains, and can lose, against another.

A position is a vector of weights on the simplex, and elsewhere the weighted mix of the experts'
points: a confidence, a forecast, or a point of a convex domain.
"""

import math

from hedgerow.learning.jit import Floats, inner
from hedgerow.learning.model import Game

EPSILON = 2.0**-52


@inner
def locate(game: Game, weights: Floats, points: Floats, position: Floats) -> None:
    """Write the position that `weights` stand for."""
    if game.simplex:
        for i in range(len(weights)):
            position[i] = weights[i]
        return
    for j in range(len(position)):
        total, least, most = 0.0, math.inf, -math.inf
        for i in range(len(weights)):
            if weights[i] > 0.0:
                total += weights[i] * points[i, j]
                least, most = min(least, points[i, j]), max(most, points[i, j])
        position[j] = min(max(total, least), most)  # rounding must not leave the domain


@inner
def exposure(game: Game, position: Floats, other: Floats) -> float:
    """The most that `position` can lose against `other`, over every possible report."""
    total = 0.0
    if game.simplex:
        for i in range(len(position)):
            if i != game.cash:
                total += max(
                    (other[i] - position[i]) * game.high, (other[i] - position[i]) * game.low
                )
        return max(total, 0.0)
    if len(position) == 1:
        move = position[0] - other[0]
        return float(max(move * game.rising, -move * game.falling))
    for j in range(len(position)):
        total += (position[j] - other[j]) ** 2
    return game.rising * math.sqrt(total)


@inner
def distance(game: Game, position: Floats, other: Floats) -> float:
    """The turnover between two positions. Cash is not counted."""
    total = 0.0
    for i in range(len(position)):
        if i != game.cash:
            total += abs(position[i] - other[i])
    return total


@inner
def rounding_error(game: Game, position: Floats, other: Floats) -> float:
    """A bound on the floating-point error of `exposure` or `gain`."""
    scale = max(abs(game.low), abs(game.high), game.rising, game.falling)
    return (len(position) + 8) * EPSILON * scale * distance(game, position, other)


@inner
def value_of(position: Floats, feedback: Floats) -> float:
    """A position's payoff. `feedback` is the payoffs, the outcome, or minus the gradient."""
    total = 0.0
    for i in range(len(position)):
        total += position[i] * feedback[i]
    return total


@inner
def gain(position: Floats, other: Floats, feedback: Floats) -> float:
    """What `position` earned over `other`, before fees."""
    total = 0.0
    for i in range(len(position)):
        total += (position[i] - other[i]) * feedback[i]
    return total
