"""Kind `experts`: weights over named experts, every one of whose payoffs is reported."""

from typing import Any, Literal

import numpy as np
from pydantic import Field

from hedgerow.learning import engine
from hedgerow.learning.jit import Flags, Floats
from hedgerow.learning.tree import MAX_GAP
from hedgerow.sessions import ranges, rules
from hedgerow.sessions.batches import Rounds
from hedgerow.sessions.fields import Input
from hedgerow.sessions.full_information import FullInformation
from hedgerow.sessions.messages import Available, ByName, Messages, Tour
from hedgerow.sessions.responses import ClippingStatus, Fee, Proposal, Weights
from hedgerow.sessions.roster import RosterSession
from hedgerow.sessions.settings import Clip, Range, RosterSettings, TurnoverFee
from hedgerow.sessions.state import Decision, Played


class ExpertsSettings(RosterSettings):
    kind: Literal["experts"] = Field(description="Weighs experts whose payoffs are all reported.")
    payoff_range: Range = Field(description="The least and the greatest payoff.")
    clip: Clip = False
    turnover_fee: TurnoverFee = 0.0


class ExpertsOffer(Input):
    available: Available = None


class ExpertsReport(Input):
    payoffs: ByName = Field(description="The payoff of each expert that took part.")


class ExpertsRound(ExpertsOffer, ExpertsReport):
    pass


class ExpertsProposal(Proposal):
    weights: Weights
    fee: Fee = None


class ExpertsStatus(ClippingStatus):
    pass


_TOUR = {"experts": ["a", "b"], "payoff_range": [0, 1], "max_loss": 1, "turnover_fee": 0.01}


class ExpertsSession(RosterSession[ExpertsSettings], FullInformation[ExpertsSettings]):
    messages = Messages(
        ExpertsSettings, ExpertsOffer, ExpertsReport, ExpertsRound, ExpertsProposal, ExpertsStatus
    )
    tours = (Tour(_TOUR, {"payoffs": {"a": 0, "b": 1}}),)
    allows_cash = True
    rows = (*RosterSession.rows, "held")

    def _plan(self) -> rules.Plan:
        ranges.check(self.settings.payoff_range)
        largest = max(map(abs, self.settings.payoff_range))
        return self._roster_plan(self._unit(), ranges.WEIGHT_GRAIN * largest)

    def _unit(self) -> float:
        payoffs = [*self.settings.payoff_range, *[0.0] * self.has_cash]
        return max(payoffs) - min(payoffs) + MAX_GAP * self.settings.turnover_fee

    def _game(self) -> dict[str, Any]:
        low, high = self.settings.payoff_range
        return {
            "simplex": True,
            "low": low,
            "high": high,
            "cash": 0 if self.has_cash else -1,
            "unit": self._unit(),
            "turnover_fee": self.settings.turnover_fee,
        }

    def _dimension(self, experts: int) -> int:
        return experts

    def _offer(self, offer: ExpertsOffer) -> tuple[Flags, Floats]:
        return self._awake("available", offer.available), self._no_points

    def _feedback(self, report: ExpertsReport, names: list[str], awake: Flags) -> Floats:
        bounds, clip = self.settings.payoff_range, self.settings.clip
        return self._payoffs(report.payoffs, names, awake, bounds, clip)

    def _read_rounds(self, rounds: Rounds) -> tuple[Flags, Floats, Floats]:
        awake = self._awake_rows(rounds)
        payoffs = self._payoff_rows(rounds, awake, self.settings.payoff_range, self.settings.clip)
        return awake, np.zeros((*awake.shape, 0)), payoffs

    def _clipped(self, feedback: Floats) -> Floats:
        inside = ranges.clipped(feedback, self.settings.payoff_range, self.settings.clip)
        if self.has_cash:
            inside[..., 0] = 0.0  # which need not be in the range
        return inside

    def _let_go(self, place: int) -> None:
        if self.game.turnover_fee:
            engine.sell_off(self.model, place)
        super()._let_go(place)

    def _describe(self, decision: Decision) -> dict[str, Any]:
        return self._weights(decision, decision.places[1].tolist())

    def _describe_played(self, played: Played) -> dict[str, Any]:
        return self._weight_columns(played.weights, played.places[:, 1])

    def _default_report(self, decision: Decision | None) -> ExpertsReport:
        names = (decision or self.state).names[self.has_cash :]
        return ExpertsReport(payoffs=dict.fromkeys(names, self._default_payoff()))
