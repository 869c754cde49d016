"""Checks on an imported ledger, since the floor is only as true as it is."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hedgerow.errors import InvalidError
from hedgerow.learning import guard
from hedgerow.learning.jit import read
from hedgerow.learning.model import Game, Ledger
from hedgerow.sessions.state import Decision, State

SLACK = guard.MARGIN / 2
FIELD = "state.arrays.ledger"


def require(holds: Any, field: str, what: str) -> None:
    if not holds:
        raise InvalidError(field, f"{what}; export the session again", code="invalid_snapshot")


def _ledger(state: State) -> Ledger:
    table: Any = state.arrays["ledger"]
    ledger: Ledger = read(table)
    return ledger


def check_books(state: State, decisions: Sequence[Decision]) -> None:
    """The ledger agrees with itself and with the open decisions."""
    ledger = _ledger(state)
    require(
        abs(ledger.carry) <= SLACK * (abs(ledger.advantage) + state.max_loss), FIELD, "bad carry"
    )
    require(ledger.open == len(decisions), "open_decisions", f"the ledger has {ledger.open}")
    at_risk = math.fsum(decision.worst for decision in decisions)
    require(at_risk <= ledger.reserved * (1 + SLACK), FIELD, "it reserves too little")
    require(ledger.lowest <= ledger.advantage, FIELD, "its low point is wrong")


def check_budget(state: State, budget: float) -> None:
    promised = _ledger(state).released + state.arrays["cushions"]["unpaid"].sum()
    require(promised <= budget * (1 + SLACK), FIELD, "its budget is larger than max_loss")


def check_floor(state: State, game: Game, budget: float) -> None:
    """Whatever is reported from now on, the advantage stays above minus the `budget`."""
    check_budget(state, budget)
    ledger, slack = _ledger(state), SLACK * budget
    exit_fee = game.turnover_fee * np.abs(state.arrays["held"][game.cash + 1 :]).sum()
    require(exit_fee <= ledger.exit_fee + slack, FIELD, "it keeps back too small a fee")
    left = ledger.advantage + ledger.released - ledger.reserved - ledger.exit_fee
    require(left >= -slack, FIELD, "it could end below the floor")
    had_other_floors = not state.changed.keys().isdisjoint({"max_loss", "loss_per_round"})
    require(had_other_floors or -budget <= ledger.lowest, FIELD, "its low point is wrong")
