"""Kind `convex`: a point in a convex set, paid by how much less it costs than the baseline point.

Only gradients are reported. The ledger books `gradient · (baseline − point)`, which by convexity
is at most the cost really saved, so the floor holds for the real costs too.
"""

import math
from itertools import starmap
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from hedgerow.errors import InvalidError
from hedgerow.kinds.convex.domains import Domain, Point
from hedgerow.learning import descent
from hedgerow.learning.jit import Flags, Floats
from hedgerow.sessions import ranges, rules
from hedgerow.sessions.batches import Rounds, require
from hedgerow.sessions.fields import Input, Number, Positive
from hedgerow.sessions.full_information import FullInformation
from hedgerow.sessions.messages import Messages
from hedgerow.sessions.responses import ClippingStatus, Proposal
from hedgerow.sessions.settings import Clip, Settings
from hedgerow.sessions.state import Decision, Played

TOLERANCE = 1e-3  # of the diameter: how far outside the domain a rounded baseline may lie
OVERSHOOT = 1 + 1e-12  # a gradient scaled to exactly max_gradient may come out just over it


class ConvexSettings(Settings):
    kind: Literal["convex"] = Field(description="Chooses a point in a convex set, from gradients.")
    domain: Domain = Field(description="The set that points are chosen from.")
    baseline: Point | None = Field(
        default=None, description="A point. The domain's middle by default."
    )
    max_gradient: Positive = Field(description="A bound on a gradient's Euclidean length.")
    clip: Clip = False


class ConvexOffer(Input):
    """Nothing is needed to decide."""


class ConvexReport(Input):
    gradient: Annotated[list[Number], Field(fail_fast=True)] = Field(
        description="The cost's gradient, at the point."
    )


class ConvexProposal(Proposal):
    point: list[float] = Field(description="The point to play.")


class ConvexStatus(ClippingStatus):
    pass


class ConvexSession(FullInformation[ConvexSettings]):
    messages = Messages(
        ConvexSettings, ConvexOffer, ConvexReport, ConvexReport, ConvexProposal, ConvexStatus
    )

    def _plan(self) -> rules.Plan:
        # The slowest descent goes first, as the longest window does in the paper.
        names = ["baseline", *descent.BY_RULE[self.settings.rule].names()]
        budgets = dict.fromkeys(range(len(names) - 1, 0, -1), 1.0)
        self._baseline()
        unit = self._game()["unit"]
        prior = [1.0] + [0.0] * len(budgets)
        return rules.Plan(names, prior, budgets, unit, ranges.WEIGHT_GRAIN * unit, "multiscale")

    def _baseline(self) -> Floats:
        domain, middle = self.settings.domain, self.settings.domain.middle()
        if self.settings.baseline is None:
            return middle
        point = np.array(self.settings.baseline)
        if len(point) != len(middle):
            raise InvalidError("baseline", f"the domain has {len(middle)} dimensions")
        inside: Floats = domain.project(point[None])[0]
        if math.dist(point, inside) > TOLERANCE * domain.diameter():
            raise InvalidError("baseline", "the point must lie in the domain")
        return inside

    def _game(self) -> dict[str, Any]:
        steepest = self.settings.max_gradient * OVERSHOOT
        unit = self.settings.max_gradient * self.settings.domain.diameter()
        return {"rising": steepest, "falling": steepest, "unit": unit}

    def _own_arrays(self, plan: rules.Plan) -> rules.Tables:
        return {"points": np.tile(self._baseline(), (len(plan.names), 1))}

    def is_sound(self) -> bool:
        points, domain = self.state.arrays["points"], self.settings.domain
        near = 1e-9 * (domain.diameter() + np.abs(domain.middle()).max())
        expected = np.vstack([self._baseline(), domain.project(points[1:])])
        return bool((np.abs(points - expected) <= near).all())

    def _dimension(self, experts: int) -> int:
        return len(self.settings.domain.middle())

    def _offer(self, offer: ConvexOffer) -> tuple[Flags, Floats]:
        points = self.state.arrays["points"].copy()
        return np.ones(len(points), dtype=bool), points

    def _descend(self, played: Floats, downhill: Floats) -> None:
        settings, points = self.settings, self.state.arrays["points"]
        move = downhill * (settings.domain.diameter() / settings.max_gradient)
        descent.BY_RULE[settings.rule].step(points[1:], played, move, settings.domain.project)

    def _settle(self, decision: Decision, paid: Floats) -> float:
        self._descend(decision.places[0], paid)
        return super()._settle(decision, paid)

    def _run(
        self, awake: Flags, points: Floats, feedback: Floats, warm_start: bool, played: Played
    ) -> None:
        """A round at a time, since each one's points depend on the point played before."""
        for t in range(len(feedback)):
            now = slice(t, t + 1)
            one = Played(played.weights[now], played.places[now], played.results[now])
            super()._run(
                awake[now], self.state.arrays["points"][None], feedback[now], warm_start, one
            )
            self._descend(played.places[t, 0], feedback[t])

    def _feedback(self, report: ConvexReport, names: list[str], awake: Flags) -> Floats:
        dimension, limit = len(self.model.held), self.settings.max_gradient
        if len(report.gradient) != dimension:
            raise InvalidError("gradient", f"report the cost's gradient, of length {dimension}")
        length = math.hypot(*report.gradient)
        if length > limit * OVERSHOOT and not self.settings.clip:
            fix = f"its length {length:g} is above max_gradient {limit:g}; raise that, or set clip"
            raise InvalidError("gradient", fix, code="out_of_range")
        return -np.array(report.gradient)

    def _read_rounds(self, rounds: Rounds) -> tuple[Flags, Floats, Floats]:
        gradients, points = rounds.values("gradient"), self.state.arrays["points"]
        require(set(map(len, gradients)) == {len(self.model.held)})
        longest = max(starmap(math.hypot, gradients))
        require(self.settings.clip or longest <= self.settings.max_gradient * OVERSHOOT)
        awake = np.ones((len(rounds), len(points)), dtype=bool)
        return awake, np.broadcast_to(points, (len(rounds), *points.shape)), -np.array(gradients)

    def _clipped(self, feedback: Floats) -> Floats:
        if not self.settings.clip:
            return feedback
        limit, lengths = (
            self.settings.max_gradient,
            np.linalg.norm(feedback, axis=-1, keepdims=True),
        )
        return np.asarray(feedback * (limit / np.maximum(lengths, limit)))

    def _describe(self, decision: Decision) -> dict[str, Any]:
        return {"point": decision.places[0].tolist(), "confidence": 1 - float(decision.weights[0])}

    def _describe_played(self, played: Played) -> dict[str, Any]:
        return {"point": played.places[:, 0], "confidence": 1 - played.weights[:, 0]}

    def _default_report(self, decision: Decision | None) -> ConvexReport:
        raise InvalidError("on_expiry", "a gradient has no default; use 'worst_case' or 'void'")
