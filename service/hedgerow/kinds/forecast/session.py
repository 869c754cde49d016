"""A forecast session. A single number is played as a list of one, and only answered as it came."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from hedgerow.kinds.forecast import batches, messages, settings, shapes
from hedgerow.kinds.forecast.messages import ForecastOffer, ForecastReport, ForecastRound
from hedgerow.kinds.forecast.settings import ForecastSettings
from hedgerow.learning.forecast import engine
from hedgerow.learning.jit import Flags, Floats, column, read
from hedgerow.sessions import ranges, rules
from hedgerow.sessions.audit import require
from hedgerow.sessions.batches import Responses, Rounds
from hedgerow.sessions.fields import LARGEST, unknown_expert
from hedgerow.sessions.messages import Messages, Tour
from hedgerow.sessions.roster import RosterSession
from hedgerow.sessions.state import Decision, Played

LAST = "last_forecasts"  # those of the last report, for a preview
SEVERAL = "several_values"  # is there once a forecast has had more than one
LISTED = "listed"  # a decision's note that its numbers came as a list

_TOUR = {"experts": ["a", "b"], "max_error": 1, "max_loss": 1}


class ForecastSession(RosterSession[ForecastSettings]):
    messages = Messages(
        ForecastSettings,
        ForecastOffer,
        ForecastReport,
        ForecastRound,
        messages.ForecastProposal,
        messages.ForecastStatus,
    )
    tours = (Tour(_TOUR, {"outcome": 1}, {"forecasts": {"a": 0, "b": 1}}),)
    rows = (*RosterSession.rows, LAST)
    varying = frozenset({LAST})
    later: ClassVar = {SEVERAL: np.dtype(bool)}

    def _plan(self) -> rules.Plan:
        settings.check(self.settings)
        unit = self._game()["unit"]
        return self._roster_plan(unit, ranges.WEIGHT_GRAIN * unit)

    def _game(self) -> dict[str, Any]:
        losses = settings.losses(self.settings)
        slopes = {side: float(column(losses, side).max()) for side in ("rising", "falling")}
        return slopes | {"unit": max(slopes.values()) * (self.settings.max_error or 0.0)}

    def _own_arrays(self, plan: rules.Plan) -> rules.Tables:
        return {LAST: np.zeros((len(plan.names), len(self.settings.quantiles or [0])))}

    def _assemble(self) -> None:
        super()._assemble()
        self._losses = settings.losses(self.settings)

    def _blender(self, points: Floats) -> engine.Blender:
        return engine.blender(self.model, self._losses, points.shape[-1])

    def add(self, name: str) -> None:
        known = len(self.state.names)
        super().add(name)
        last = self.state.arrays[LAST]
        last[known:] = last[:known].mean(axis=0)

    @property
    def cells(self) -> int:
        return int(self.state.arrays[LAST].size)

    def cells_in(self, rounds: Rounds) -> int:
        return len(self.state.names) * sum(map(math.prod, batches.shapes_of(rounds)))

    # Deciding.

    def preview(self) -> Decision:
        """Weights depend on how far apart the forecasts are, so this uses the last reported."""
        return self._weigh(self._everyone, self.state.arrays[LAST], commit=False)

    def _decide(self, offer: ForecastOffer, commit: bool) -> Decision:
        awake, points, notes = self._offer(offer)
        decision = self._weigh(awake, points, commit)
        decision.notes = notes
        return decision

    def _offer(self, offer: ForecastOffer) -> tuple[Flags, Floats, dict[str, float]]:
        for name in offer.forecasts.keys() - self._places.keys():
            raise unknown_expert(f"forecasts.{name[:128]}", name, self._places)
        given = {name: one for name, one in offer.forecasts.items() if one is not None}
        awake = self._awake("forecasts", given)
        shapes.check_size(shapes.length(given), len(awake))
        stacked = shapes.stack(given, self.settings.quantiles)
        points = np.zeros((len(awake), stacked[0].size))
        points[[self._places[name] for name in given]] = stacked.reshape(len(given), -1)
        is_listed = stacked.ndim > 1 + bool(self.settings.quantiles)
        return awake, points, {LISTED: 1.0} if is_listed else {}

    def _weigh(self, awake: Flags, points: Floats, commit: bool) -> Decision:
        weights, places = np.empty(len(awake)), np.empty((2, points.shape[1]))
        blend, number = self._blender(points), self.state.tally.decisions + 1
        results = engine.decide(self.model, blend, awake, points, weights, places, commit)
        return Decision(number, self.state.names, awake, points, weights, places, *results)

    def _describe(self, decision: Decision) -> dict[str, Any]:
        base = column(self.model.experts, "prior") * decision.awake
        weights = self._weights(decision, (base / base.sum()).tolist())
        blend = decision.places[0]
        numbers = blend.reshape(-1, len(self._losses)) if self.settings.quantiles else blend
        return {
            "forecast": (numbers if LISTED in decision.notes else numbers[0]).tolist()
        } | weights

    def worst_case(self, decision: Decision) -> float:
        return engine.worst_case(self.model, self._losses, decision.places)

    # Reporting.

    def _numbers(self, points: Floats) -> int:
        return int(points.shape[-1]) // len(self._losses)

    def _check_report(self, report: ForecastReport) -> None:
        """No outcome is out of range."""

    def _default_report(self, decision: Decision | None) -> ForecastReport:
        numbers = self._numbers(decision.points) if decision else 1
        return ForecastReport(outcome=[self._default_payoff()] * numbers)

    def _report(self, decision: Decision, report: ForecastReport) -> float:
        outcomes = shapes.outcomes(report.outcome, self._numbers(decision.points))
        awake, points = self._now(decision, decision.awake), self._now(decision, decision.points)
        self._remember(awake, points)
        self._count_large_errors(decision.places[None], outcomes[None])
        blend, held = self._blender(points), (decision.places, decision.worst)
        return engine.report(self.model, blend, awake, points, outcomes, *held)

    def _remember(self, awake: Flags, points: Floats) -> None:
        if awake.all():
            self.state.arrays[LAST] = points.copy()
        elif awake.any():
            self.state.arrays[LAST] = np.where(awake[:, None], points, points[awake].mean(axis=0))
        if points.shape[1] > 1:
            self.state.arrays[SEVERAL] = np.ones(1, dtype=bool)

    def _count_large_errors(self, places: Floats, outcomes: Floats) -> None:
        """An error's square exceeds Huber's loss by the square of its part past `max_error`."""
        if self.settings.loss != "square":
            return
        beyond = np.abs(places - outcomes[:, None]) - self.settings.max_error
        if not (beyond > 0).any():
            return
        tally, (own, baseline) = self.state.tally, np.fmax(beyond, 0).swapaxes(0, 1)
        tally.clipped += int(np.count_nonzero(own + baseline))
        # Added in turn, so that a batch gives the very sum of its rounds.
        total = np.append(tally.clipped_away, (baseline - own) * (baseline + own)).cumsum()[-1]
        tally.clipped_away = min(max(float(total), -LARGEST), LARGEST)  # as a snapshot requires

    # Many rounds at once.

    def _play_rounds(self, rounds: Rounds, warm_start: bool) -> Responses:
        with rounds.explained_by(self._check_round):
            runs = batches.read(rounds, self._places, self.in_baseline, self.settings.quantiles)
        return Responses.joined([self._play_run(run, warm_start) for run in runs])

    def _check_round(self, round_: ForecastRound) -> None:
        shapes.outcomes(round_.outcome, self._numbers(self._offer(round_)[1]))

    def _play_run(self, run: batches.Run, warm_start: bool) -> Responses:
        played = self.replay(run.awake, run.points, run.outcomes, warm_start)
        bases = column(self.model.experts, "prior") * run.awake
        weights = self._weight_columns(played.weights, bases / bases.sum(axis=1, keepdims=True))
        blends = played.places[:, 0].reshape(-1, *run.shape)
        return self.responses(played, {"forecast": blends} | weights)

    def replay(
        self,
        awake: Flags,
        points: Floats,
        raw: Floats,
        warm_start: bool = False,
        schedule: engine.Schedule | None = None,
    ) -> Played:
        """With a `schedule` outcomes come late, and rounds are in the order of their reports."""
        played, turns = Played.empty(awake.shape, points.shape[2]), np.arange(len(awake))
        rounds = awake, points, raw, schedule or engine.Schedule(turns, turns + 1)
        outputs = played.weights, played.places, played.results
        engine.play(self.model, self._blender(points), *rounds, warm_start, *outputs)
        self._remember(awake[-1], points[-1])
        self._count_played(played, warm_start)
        if not warm_start:
            self._count_large_errors(played.places, raw)
        return played

    # Its status, and checks on an import.

    def own_status(self) -> dict[str, Any]:
        if self.settings.loss != "square":
            return {}
        tally, advantage = self.state.tally, read(self.model.ledger).advantage
        return {"clipped": tally.clipped, "unclipped_advantage": advantage + tally.clipped_away}

    @property
    def keeps_regret_bounds(self) -> bool:
        """The paper's nodes learn from a decision's mean loss, which bounds no sum over lengths."""
        return super().keeps_regret_bounds and SEVERAL not in self.state.arrays

    def _has_whole_numbers(self, rows: Floats) -> bool:
        return rows.ndim == 2 and rows.shape[1] > 0 and rows.shape[1] % len(self._losses) == 0

    def is_sound(self) -> bool:
        last = self.state.arrays[LAST]
        return self._has_whole_numbers(last) and bool((np.abs(last) <= 2 * LARGEST).all())

    def position_size(self, decision: Decision) -> int:
        return decision.places.shape[1] if self._has_whole_numbers(decision.places) else -1

    def audit(self, decisions: Sequence[Decision]) -> None:
        """A worst case holds only for quantiles that are in order."""
        for k, decision in enumerate(decisions):
            rows = np.vstack([decision.points, decision.places]).reshape(-1, len(self._losses))
            require((np.diff(rows) >= 0).all(), f"open_decisions.{k}", "its quantiles cross")
        super().audit(decisions)
