"""Kind `bit`: a confidence in [−1, 1], paid confidence × outcome, against not betting at all."""

import math
from collections.abc import Callable
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from hedgerow.errors import InvalidError
from hedgerow.kinds.bit import bets
from hedgerow.kinds.bit.messages import BitOffer, BitProposal, BitReport, BitStatus
from hedgerow.learning import programs
from hedgerow.learning.jit import Flags, Floats
from hedgerow.learning.tree import LONG, MAX_GAP, SHORT
from hedgerow.sessions import ranges, rules
from hedgerow.sessions.batches import Responses, Rounds, require
from hedgerow.sessions.fields import LARGEST, Amount, Flag, Positive, Seed
from hedgerow.sessions.full_information import FullInformation
from hedgerow.sessions.messages import Messages, Tour
from hedgerow.sessions.settings import Clip, Range, Settings, TurnoverFee
from hedgerow.sessions.state import Decision, Played

FLAT = "flat"


class BitSettings(Settings):
    kind: Literal["bit"] = Field(description="Bets on the sign of the next outcome.")
    payoff_range: Range = Field(
        default=(-1.0, 1.0), description="The least and the greatest outcome. It must span 0."
    )
    clip: Clip = False
    turnover_fee: TurnoverFee = 0.0
    programs: Flag = Field(
        default=False, description="Also follow the built-in predictor programs."
    )
    start_price: Positive | None = Field(
        default=None, description="The price before the first round."
    )
    bet_cost: Amount = Field(default=0.0, description="Rule `paper`: the cost of betting one unit.")
    epsilon: Annotated[float, Field(strict=True, ge=1e-12, lt=1)] | None = Field(
        default=None,
        description="Rule `paper`: ε of the curve for costs. Twice `bet_cost` by default.",
    )
    whole_bets: Flag = Field(default=False, description="Also draw a `bet` of −1, 0 or 1.")
    stop_loss: Positive | None = Field(
        default=None, description="The most that whole bets may lose."
    )
    seed: Seed | None = Field(default=None, description="Makes whole bets repeatable.")


class BitSession(FullInformation[BitSettings]):
    messages = Messages(BitSettings, BitOffer, BitReport, BitReport, BitProposal, BitStatus)
    tours = (Tour({"rule": "paper", "horizon": 9, "z": 0.1, "programs": True}, {"outcome": 1}),)
    booked = frozenset({"price", "bets"})

    @property
    def _scale(self) -> float:
        return max(map(abs, self.settings.payoff_range))

    @property
    def _epsilon(self) -> float:
        return self.settings.epsilon or 2 * self.settings.bet_cost / self._scale

    @property
    def _two_sided(self) -> bool:
        """Whether this is DISCOUNTED-NORMAL-PREDICTOR itself: one node that bets either way."""
        settings = self.settings
        return settings.rule == "paper" and settings.tree is None and not settings.programs

    def _plan(self) -> rules.Plan:
        self._check()
        names = [*programs.NAMES[: None if self.settings.programs else 2], FLAT]
        budgets = {LONG: 1.0, SHORT: 1.0}
        if self.settings.programs:
            # The shortest program goes nearest the root, where the fewest nodes can cost it.
            budgets = {j - 1: 1 / j**2 for j in range(len(names) - 1, 0, -1)}
        plan = rules.Plan(names, [0.0] * (len(names) - 1) + [1.0], budgets, self._game()["unit"])
        if self._two_sided:
            plan.budgets, plan.common = {LONG: 1.0}, {"two_sided": True, "epsilon": self._epsilon}
        return plan

    def _check(self) -> None:
        settings = self.settings
        ranges.check(settings.payoff_range)
        if not settings.payoff_range[0] < 0 < settings.payoff_range[1]:
            raise InvalidError(
                "payoff_range", "outcomes are signed, so low < 0 < high: try [-1, 1]"
            )
        if self._epsilon and not self._two_sided:
            fix = "the curve for costs is for the rule 'paper' with no tree and no programs"
            raise InvalidError("bet_cost" if settings.bet_cost else "epsilon", fix)
        if settings.bet_cost and not 1e-12 <= 2 * settings.bet_cost / self._scale < 1:
            raise InvalidError(
                "bet_cost", "must be 0, or from 1e-12 to half of the largest outcome"
            )
        if self._epsilon < 2 * settings.bet_cost / self._scale:
            raise InvalidError(
                "epsilon", "must be at least twice bet_cost over the largest outcome"
            )
        if settings.turnover_fee and (settings.bet_cost or settings.whole_bets):
            fix = "it is paid on a held position, so it goes with neither bet_cost nor whole_bets"
            raise InvalidError("turnover_fee", fix)
        for name in ("stop_loss", "seed"):
            if getattr(settings, name) is not None and not settings.whole_bets:
                raise InvalidError(name, "only whole_bets uses this; turn that on or drop it")

    def _game(self) -> dict[str, Any]:
        settings = self.settings
        unit = self._scale * (1 if self._two_sided else MAX_GAP) + MAX_GAP * settings.turnover_fee
        return {
            "rising": -settings.payoff_range[0],
            "falling": settings.payoff_range[1],
            "unit": unit,
            "turnover_fee": settings.turnover_fee,
            "bet_cost": settings.bet_cost,
        }

    def _own_arrays(self, plan: rules.Plan) -> rules.Tables:
        return {
            "price": np.array([self.settings.start_price or 0.0, 0.0]),
            "memory": np.zeros(programs.MEMORY_SIZE if self.settings.programs else 0),
            "bets": np.zeros(3),
        }

    def _assemble(self) -> None:
        super()._assemble()
        settings, arrays = self.settings, self.state.arrays
        self._price, self._memory = arrays["price"], arrays["memory"]
        stop_loss = self._scale * bets.paper_stop_loss(self._epsilon) if self._epsilon else math.inf
        self._bets = bets.WholeBets(
            arrays["bets"],
            settings.payoff_range,
            settings.bet_cost,
            settings.stop_loss or stop_loss,
        )

    def is_sound(self) -> bool:
        return bool(0 <= self._price[0] <= LARGEST and (np.abs(self._memory) < 1e33).all())

    def own_status(self) -> dict[str, Any]:
        if not self.settings.whole_bets:
            return {}
        return {"realised_advantage": self._bets.realised, "stopped": self._bets.stopped}

    def _offer(self, offer: BitOffer) -> tuple[Flags, Floats]:
        points = np.zeros((len(self.state.names), 1))
        points[LONG], points[SHORT] = 1.0, -1.0
        if self.settings.programs:
            programs.predict(self._memory, points)
        return np.ones(len(points), dtype=bool), points

    def _advance(self, awake: Flags, points: Floats, feedback: Floats) -> Floats:
        if self.settings.programs:
            points = points.copy()
            programs.run(self._memory, feedback, points)
        return points

    def _decide(self, offer: BitOffer, commit: bool) -> Decision:
        decision = super()._decide(offer, commit)
        if not commit:
            return decision
        if offer.price is not None:
            self._note_price(offer.price, decision.number)
        decision.notes["price"] = float(self._price[0])
        if self.settings.whole_bets:
            seed = self.state.tally.seed
            decision.notes["bet"] = self._bets.place(decision.places[0, 0], seed, decision.number)
        return decision

    def _describe(self, decision: Decision) -> dict[str, Any]:
        answer: dict[str, Any] = {"confidence": float(decision.places[0, 0])}
        if "bet" in decision.notes:
            answer["bet"] = int(decision.notes["bet"])
        return answer

    def _report(self, decision: Decision, report: BitReport) -> float:
        if report.price is None:
            return super()._report(decision, report)
        outcome = self._log_return(report.price, report.outcome, decision.notes.get("price", 0.0))
        earned = super()._report(decision, report.model_copy(update={"outcome": outcome}))
        self._note_price(report.price, decision.number)
        return earned

    def _note_price(self, price: float, number: int) -> None:
        """Keep the price that came with the latest decision: a late report's is stale."""
        if number >= self._price[1]:
            self._price[:] = price, number

    def _log_return(self, price: float, outcome: float | None, entry: float) -> float:
        if outcome is not None:
            raise InvalidError("price", "report a price or an outcome, not both")
        if entry <= 0:
            fix = "there is no earlier price; set start_price, or send a price when deciding"
            raise InvalidError("price", fix)
        return math.log(price / entry)

    def _feedback(self, report: BitReport, names: list[str], awake: Flags) -> Floats:
        if report.outcome is None:
            raise InvalidError("outcome", "report an outcome, or the new price")
        field = "outcome" if report.price is None else "price"
        bounds, clip = self.settings.payoff_range, self.settings.clip
        return np.array([ranges.admit(field, report.outcome, bounds, clip)])

    def _clipped(self, feedback: Floats) -> Floats:
        return ranges.clipped(feedback, self.settings.payoff_range, self.settings.clip)

    def _settle(self, decision: Decision, paid: Floats) -> float:
        bet = decision.notes.get("bet", 0.0)
        self._bets.settle(bet, self._bets.gain(bet, paid[0]))
        return super()._settle(decision, paid)

    def _close(self, decision: Decision, worst_case: bool) -> None:
        bet = decision.notes.get("bet", 0.0)
        self._bets.settle(bet, self._bets.worst(bet) if worst_case else 0.0)
        super()._close(decision, worst_case)

    def _default_report(self, decision: Decision | None) -> BitReport:
        return BitReport(outcome=self._default_payoff())

    # Many rounds at once.

    def _play_rounds(self, rounds: Rounds, warm_start: bool) -> Responses:
        responses = super()._play_rounds(rounds, warm_start)
        prices = filter(None, reversed(rounds.values("price")))
        self._note_price(next(prices, float(self._price[0])), self.state.tally.decisions)
        return responses

    def _read_rounds(self, rounds: Rounds) -> tuple[Flags, Floats, Floats]:
        outcomes, (awake, points) = self._outcomes(rounds), self._offer(BitOffer())
        require(set(map(type, outcomes)) <= {float, int})
        feedback = np.array(outcomes, float)[:, None]
        require(ranges.admits(feedback, self.settings.payoff_range, self.settings.clip))
        return np.tile(awake, (len(rounds), 1)), np.tile(points, (len(rounds), 1, 1)), feedback

    def _outcomes(self, rounds: Rounds) -> list[Any]:
        """Each round's own, or the one that follows from its price."""
        outcomes, entry = list(rounds.values("outcome")), float(self._price[0])
        for t, price in enumerate(rounds.values("price")):
            if price is not None:
                outcomes[t], entry = self._log_return(price, outcomes[t], entry), price
        return outcomes

    def _round_checker(self) -> Callable[[BitReport], object]:
        entry = float(self._price[0])

        def check(round_: BitReport) -> None:
            nonlocal entry
            if (price := round_.price) is not None:
                outcome, entry = self._log_return(price, round_.outcome, entry), price
                round_ = round_.model_copy(update={"outcome": outcome})
            self._check_report(round_)

        return check

    def _describe_played(self, played: Played) -> dict[str, Any]:
        placed = {"bet": played.notes["bet"].astype(np.int8)} if played.notes else {}
        return {"confidence": played.places[:, 0, 0]} | placed

    def _run(
        self, awake: Flags, points: Floats, feedback: Floats, warm_start: bool, played: Played
    ) -> None:
        super()._run(awake, points, feedback, warm_start, played)
        if self.settings.whole_bets and not warm_start:
            tally, placed = self.state.tally, []
            rounds = zip(played.places[:, 0, 0].tolist(), feedback[:, 0].tolist(), strict=True)
            for number, (confidence, outcome) in enumerate(rounds, tally.decisions + 1):
                placed.append(self._bets.place(confidence, tally.seed, number))
                self._bets.settle(placed[-1], self._bets.gain(placed[-1], outcome))
            played.notes["bet"] = np.array(placed)
