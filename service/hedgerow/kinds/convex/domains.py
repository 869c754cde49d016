"""The convex sets that a `convex` session can choose its points from."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from hedgerow.errors import InvalidError
from hedgerow.learning import descent
from hedgerow.learning.jit import Floats
from hedgerow.sessions.fields import LARGEST, Input, Number, Positive

MAX_DIMENSION = 10_000

Point = Annotated[list[Number], Field(min_length=1, max_length=MAX_DIMENSION)]


class Box(Input):
    type: Literal["box"] = Field(description="Each coordinate has bounds of its own.")
    low: Point = Field(description="Each coordinate's least value.")
    high: Point = Field(description="Each coordinate's greatest value.")

    def middle(self) -> Floats:
        if len(self.low) != len(self.high):
            raise InvalidError("domain.high", "low and high must have the same length")
        if np.greater(self.low, self.high).any() or self.diameter() < 1 / LARGEST:
            raise InvalidError("domain.high", "high must be above low")
        return np.asarray(np.add(self.low, self.high) / 2)

    def diameter(self) -> float:
        return math.dist(self.low, self.high)

    def project(self, points: Floats) -> Floats:
        return np.asarray(np.clip(points, self.low, self.high))


class Ball(Input):
    type: Literal["ball"] = Field(description="The points within a distance of a center.")
    center: Point = Field(description="Its coordinates.")
    radius: Positive = Field(description="The distance, which is Euclidean.")

    def middle(self) -> Floats:
        return np.array(self.center)

    def diameter(self) -> float:
        return 2 * self.radius

    def project(self, points: Floats) -> Floats:
        return descent.onto_ball(points, self.middle(), self.radius)


class Simplex(Input):
    type: Literal["simplex"] = Field(description="Non-negative coordinates that sum to 1.")
    dimension: Annotated[int, Field(strict=True, ge=2, le=MAX_DIMENSION)] = Field(
        description="How many coordinates a point has."
    )

    def middle(self) -> Floats:
        return np.full(self.dimension, 1 / self.dimension)

    def diameter(self) -> float:
        return math.sqrt(2)

    def project(self, points: Floats) -> Floats:
        return descent.onto_simplex(points)


Domain = Annotated[Box | Ball | Simplex, Field(discriminator="type")]
