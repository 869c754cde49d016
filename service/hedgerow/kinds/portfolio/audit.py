"""Checks on an imported portfolio, since its limits are only as true as its books."""

import math
from collections.abc import Sequence

import numpy as np

from hedgerow.learning import guard
from hedgerow.learning.jit import Flags, Floats, column, read
from hedgerow.learning.portfolio import account, engine, leader, tree
from hedgerow.learning.portfolio.fund import HALT, SPENT, Fund
from hedgerow.sessions.audit import FIELD, require
from hedgerow.sessions.base import Bounds
from hedgerow.sessions.state import Decision

TOLERANCE = 1e-9
LARGEST_ODDS = 1e9  # the chance that an edge ends keeps them far below this

BOUNDS: Bounds = {
    "account": dict.fromkeys(("log_wealth", "log_baseline"), (account.LOG_ZERO, 1e18))
    | {
        "log_peak": (0, math.inf),
        "worst_drawdown": (0, 1),
        "breaches": (0, math.inf),
        "rebalanced": (0, math.inf),
        "stopped_by": (SPENT, HALT),
    },
    "assets": dict.fromkeys(("held", "base_held"), (0, 1)) | {"drift": (-2, 2)},
    "spreads": {"variance": (0, 4 + TOLERANCE), "rounds": (0, leader.MEMORY)},
    "cushions": dict.fromkeys(("cushion", "unpaid"), (0, 1))
    | {"rate": (min(tree.RATES), max(tree.RATES)), "clock": (0, math.inf)},
}


def is_sound(fund: Fund) -> bool:
    cash, delisted = read(fund.terms).cash + 1, column(fund.assets, "delisted")
    return bool(
        len(fund.cushions) == len(tree.RATES)
        and ((fund.odds >= 0) & (fund.odds <= LARGEST_ODDS)).all()
        and not (fund.odds[:cash].any() or delisted[:cash].any() or delisted[cash:].all())
        and not column(fund.experts, "prior")[delisted].any()
    )


def check_books(fund: Fund, max_loss: float) -> None:
    terms, books, ledger = read(fund.terms), read(fund.account), read(fund.ledger)
    field = "state.arrays.account"
    apart = books.log_wealth - books.log_baseline - books.log_ratio
    size = 1 + abs(books.log_wealth) + abs(books.log_baseline)
    agree = account.is_ruined(books) or abs(apart) <= 1e-6 * size
    require(agree, field, "its two wealths do not give its ratio")
    require(books.log_ratio <= books.log_peak, field, "its peak is too low")
    require(account.drawdown(books) <= books.worst_drawdown + TOLERANCE, field, "bad drawdown")
    same = math.isclose(ledger.advantage, account.advantage(books), rel_tol=TOLERANCE)
    require(same, FIELD, "its advantage is not the account's")
    require(ledger.rounding >= guard.MARGIN * max_loss, FIELD, "it keeps back too little")
    held, base = column(fund.assets, "held"), column(fund.assets, "base_held")
    started = ledger.rounds or books.log_wealth or held.any() or base.any()
    whole = not started or (_sums_to_one(held) and _sums_to_one(base))
    require(whole, "state.arrays.assets", "the holdings must sum to 1")
    exit_fee = terms.exit_rate * np.abs(held - base)[terms.cash + 1 :].sum()
    same = math.isclose(exit_fee, ledger.exit_fee, rel_tol=TOLERANCE)
    require(same, FIELD, "its fee for going back is not that of its holdings")


def check_decisions(decisions: Sequence[Decision]) -> None:
    require(len(decisions) <= 1, "open_decisions", "a portfolio has one at most")
    for decision in decisions:
        sizes = {name: len(array) for name, array in decision.arrays.items()}
        whole = sizes == dict.fromkeys(("trades", "listed"), len(decision.names))
        same = (decision.places[0] == decision.weights).all()
        require(whole and same, "open_decisions.0", "its arrays do not agree")


def check_risk(fund: Fund, awake: Flags, places: Floats) -> None:
    """The open decision, in today's rows, is one that the guard could have handed out."""
    field = "open_decisions.0"
    require(all(map(_sums_to_one, places)), field, "its weights and the baseline's must sum to 1")
    committed = column(fund.assets, "committed")
    require(committed[places.any(axis=0)].all(), field, "the assets do not know of it")
    forced = (places[0] == places[1]).all() or places[:, ~awake].any()
    engine.worst_case(fund, awake, places)  # takes stock
    require(account.fits(fund, awake, places) or forced, field, "it could cross a limit")


def _sums_to_one(weights: Floats) -> bool:
    return bool((weights >= 0).all() and abs(weights.sum() - 1) <= TOLERANCE)
