"""What every kind with a `Gate` does in the same way: its floor, its closings and its audit."""

from collections.abc import Sequence
from copy import deepcopy
from math import inf
from typing import Any, TypeVar

from hedgerow.errors import ConflictError
from hedgerow.kinds.bandit import stored
from hedgerow.kinds.bandit.gate import Gate
from hedgerow.kinds.bandit.results import Results
from hedgerow.kinds.bandit.settings import GateSettings
from hedgerow.learning.bandit import stakes
from hedgerow.learning.jit import column, read
from hedgerow.sessions import audit, changes, rules
from hedgerow.sessions.base import Session
from hedgerow.sessions.state import Decision

S = TypeVar("S", bound=GateSettings)


class GatedSession(Session[S]):
    tables, bounds, booked = stored.TABLES, stored.BOUNDS, stored.BOOKED

    def _grow(self, plan: rules.Plan) -> tuple[rules.Tables, float]:
        max_loss = self.settings.max_loss
        if self.settings.rule == "paper" or max_loss is None:
            return super()._grow(plan)
        return rules.cushion_tables(stakes.build(max_loss)), max_loss

    def _game(self) -> dict[str, Any]:
        low, high = self.settings.payoff_range
        return {"simplex": True, "low": low, "high": high, "unit": 1.0}

    def _own_arrays(self, plan: rules.Plan) -> rules.Tables:
        return stored.fresh(len(plan.names), self.settings)

    def _dimension(self, experts: int) -> int:
        return experts

    def _assemble(self) -> None:
        super()._assemble()
        self.gate = Gate(self.settings, self.state, self.model)

    @property
    def floor(self) -> float:
        return -(self.state.max_loss + self.gate.granted)

    def progress(self) -> dict[str, Any]:
        return super().progress() | {"room": max(0.0, self.gate.room())}

    def _change(self, new: S) -> None:
        """A change that tightens the promise is tried on a copy, as it must cover what is open."""
        if (new.max_loss or inf) < self.state.max_loss:
            self._require_room(new, "max_loss")
        elif (self.settings.reserve, new.reserve) == ("measured", "worst_case"):
            self._require_room(new, "reserve")
        self._move_to(new)

    def _require_room(self, new: S, field: str) -> None:
        trial = type(self)(self.created, deepcopy(self.state))
        trial._move_to(new)
        trial._adopt(new, {})
        if (lacking := -trial.gate.room()) > 0:
            raise ConflictError(
                "the floor could not hold for what has been lost and what is open; report the "
                f"open decisions, or set max_loss to {trial.state.max_loss + 2 * lacking:.6g}",
                field=field,
                code="limit_passed",
            )

    def _move_to(self, new: S) -> None:
        books, state = self.gate.bandit.books, self.state
        granted = (self.settings.loss_per_round - new.loss_per_round) * self.gate.rounds
        if new.max_loss is not None and new.max_loss != state.max_loss:
            changes.move_gated_floor(self.model, state.max_loss, new.max_loss)
            state.max_loss = new.max_loss
        column(books, "regranted")[0] += granted

    def _settle(self, decision: Decision, found: Results, forfeit: float = 0.0) -> float:
        """Every open decision ends here, with a result or without. A kind teaches its leader."""
        return self.gate.settle(decision, found, forfeit)

    def _close(self, decision: Decision, worst_case: bool) -> None:
        self._lose(decision, decision.worst if worst_case else 0.0, unknown=worst_case)

    def _lose(self, decision: Decision, forfeit: float, unknown: bool) -> None:
        """Close a decision with no result. If `unknown`, it may have been acted on."""
        if unknown:
            self.gate.write_off(decision, forfeit)
        self._settle(decision, Results.none(decision), forfeit)
        ledger = read(self.model.ledger)
        self.state.history.dip(ledger.rounds, ledger.advantage)

    def is_sound(self) -> bool:
        return stored.is_sound(self.gate.bandit)

    def worst_case(self, decision: Decision) -> float:
        return self.gate.worst_case(decision) if stored.is_well_formed(decision) else inf

    def audit(self, decisions: Sequence[Decision]) -> None:
        audit.check_books(self.state, decisions)
        stored.check_open_draws(self.gate.bandit, decisions)
        granted = self.floor < -self.state.max_loss
        budget = -self.floor + granted * read(self.model.ledger).rounding
        stored.check_ladder(self.gate.bandit, self.created, decisions)
        # Under `measured` it may have overshot, and says so.
        if "measured" in (self.settings.reserve, self.created.reserve):
            audit.check_budget(self.state, budget)
        else:
            audit.check_floor(self.state, self.game, budget)
