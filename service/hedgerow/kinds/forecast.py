"""Kind `forecast`: one blend of the experts' forecasts, paid by the loss it saves.

Every loss has a bounded slope, so the worst case is known when deciding and no outcome is out of
range. Square loss continues as a straight line past `max_error`, which makes it Huber's. What
that leaves out of the true squared error is counted apart, as `clip` does for payoffs.
"""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from hedgerow.errors import InvalidError
from hedgerow.learning.jit import Flags, Floats, column, read
from hedgerow.learning.model import PINBALL, SQUARE
from hedgerow.sessions import ranges, rules
from hedgerow.sessions.fields import LARGEST, Input, Number, Positive
from hedgerow.sessions.full_information import FullInformation
from hedgerow.sessions.messages import Messages
from hedgerow.sessions.responses import ClippingStatus, Proposal, Weights
from hedgerow.sessions.roster import RosterSession
from hedgerow.sessions.settings import RosterSettings
from hedgerow.sessions.state import Decision, Played


class ForecastSettings(RosterSettings):
    kind: Literal["forecast"]
    loss: Literal["square", "absolute", "pinball"] = "square"
    max_error: Positive | None = Field(
        default=None, description="Where square loss turns straight."
    )
    quantile: Annotated[float, Field(strict=True, gt=0, lt=1)] | None = Field(
        default=None, description="The quantile that pinball loss aims at."
    )


class ForecastOffer(Input):
    forecasts: Annotated[dict[str, Number | None], Field(fail_fast=True)] = Field(
        description="By expert. One that is absent or null sleeps."
    )


class ForecastReport(Input):
    outcome: Number = Field(description="The value that was being forecast.")


class ForecastRound(ForecastOffer, ForecastReport):
    pass


class ForecastProposal(Proposal):
    forecast: float | None = Field(default=None, description="The blend. A preview has none.")
    weights: Weights


class ForecastStatus(ClippingStatus):
    pass


class ForecastSession(RosterSession[ForecastSettings], FullInformation[ForecastSettings]):
    messages = Messages(
        ForecastSettings,
        ForecastOffer,
        ForecastReport,
        ForecastRound,
        ForecastProposal,
        ForecastStatus,
    )
    rows = (*RosterSession.rows, "last_forecasts")

    def _plan(self) -> rules.Plan:
        settings = self.settings
        if (settings.loss == "pinball") != (settings.quantile is not None):
            raise InvalidError("quantile", "pinball loss needs one, and no other loss takes one")
        if settings.max_error is None and (settings.loss == "square" or settings.rule == "paper"):
            mend = "square loss and the rule 'paper' need the largest error that you expect"
            raise InvalidError("max_error", mend)
        unit = self._game()["unit"]
        return self._roster_plan(unit, ranges.WEIGHT_GRAIN * unit)

    def _game(self) -> dict[str, Any]:
        max_error, quantile = self.settings.max_error or 0.0, self.settings.quantile
        if self.settings.loss == "square":
            loss, rising, falling = SQUARE, 2 * max_error, 2 * max_error
        else:
            loss, rising, falling = PINBALL, 1 - (quantile or 0.0), quantile or 1.0
        return {
            "loss": loss,
            "rising": rising,
            "falling": falling,
            "max_error": max_error if loss == SQUARE else 0.0,
            "unit": max(rising, falling) * max_error,
        }

    def _own_arrays(self, plan: rules.Plan) -> rules.Tables:
        return {"last_forecasts": np.zeros((len(plan.names), 1))}

    def preview(self) -> Decision:
        """Weights depend on how far apart the forecasts are, so this uses the last reported."""
        points = self.state.arrays["last_forecasts"]
        return self._weigh(self._everyone, points, commit=False)

    def add(self, name: str) -> None:
        known = len(self.state.names)
        super().add(name)
        last = self.state.arrays["last_forecasts"]
        last[known:] = last[:known].mean()

    def _offer(self, offer: ForecastOffer) -> tuple[Flags, Floats]:
        points = np.zeros((len(self._places), 1))
        for name, value in offer.forecasts.items():
            points[self._place(f"forecasts.{name[:128]}", name), 0] = value or 0.0
        present = (name for name, value in offer.forecasts.items() if value is not None)
        return self._awake("forecasts", present), points

    def _feedback(self, report: ForecastReport, names: list[str], awake: Flags) -> Floats:
        return np.array([report.outcome])

    def _advance(self, awake: Flags, points: Floats, feedback: Floats) -> Floats:
        if awake[-1].any():
            filled = np.where(awake[-1, :, None], points[-1], points[-1][awake[-1]].mean())
            self.state.arrays["last_forecasts"][:] = filled
        return points

    def _settle(self, decision: Decision, paid: Floats) -> float:
        self._count_large_errors(decision.places[None], paid[None])
        return super()._settle(decision, paid)

    def replay(self, awake: Flags, points: Floats, raw: Floats, warm_start: bool = False) -> Played:
        played = super().replay(awake, points, raw, warm_start)
        if not warm_start:
            self._count_large_errors(played.places, raw)
        return played

    def _count_large_errors(self, places: Floats, outcomes: Floats) -> None:
        """An error's square exceeds Huber's loss by the square of its part past `max_error`."""
        if self.game.loss != SQUARE:
            return
        beyond = np.abs(places[:, :, 0] - outcomes) - self.game.max_error
        if beyond.max() <= 0:
            return
        tally, (own, baseline) = self.state.tally, np.maximum(beyond, 0).T
        tally.clipped += int(np.count_nonzero(own + baseline))
        # Added in turn, so that a batch gives the very sum of its rounds.
        total = np.append(tally.clipped_away, (baseline - own) * (baseline + own)).cumsum()[-1]
        tally.clipped_away = min(max(float(total), -LARGEST), LARGEST)  # as a snapshot requires

    def own_status(self) -> dict[str, Any]:
        if self.game.loss != SQUARE:
            return {}
        tally, advantage = self.state.tally, read(self.model.ledger).advantage
        return {"clipped": tally.clipped, "unclipped_advantage": advantage + tally.clipped_away}

    def _describe(self, decision: Decision) -> dict[str, Any]:
        base = column(self.model.experts, "prior") * decision.awake
        weights = self._weights(decision, (base / base.sum()).tolist())
        return {"forecast": float(decision.places[0, 0]), **weights}

    def _default_report(self, decision: Decision | None) -> ForecastReport:
        return ForecastReport(outcome=self._default_payoff())
