"""Checks on an imported portfolio, since its limits are only as true as its books."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hedgerow.kinds.portfolio import journal, limits
from hedgerow.kinds.portfolio.settings import LARGEST_FEE
from hedgerow.learning import guard
from hedgerow.learning.jit import Flags, Floats, column, read
from hedgerow.learning.portfolio import account, engine, leader, tree
from hedgerow.learning.portfolio.fund import BASE, CORRECTION, INTEREST, OWN, SPENT, Fund
from hedgerow.sessions.audit import FIELD, require
from hedgerow.sessions.base import Bounds
from hedgerow.sessions.fields import LARGEST
from hedgerow.sessions.state import Decision, State

TOLERANCE = 1e-9

BOUNDS: Bounds = {
    "account": dict.fromkeys(("log_wealth", "log_baseline"), (account.LOG_ZERO, 1e18))
    | {
        "log_peak": (0, math.inf),
        "worst_drawdown": (0, 1),
        "breaches": (0, math.inf),
        "rebalanced": (0, math.inf),
        "stopped_by": (SPENT, INTEREST),
        "strayed": (0, CORRECTION),
        "interest": (0, LARGEST),
        "fee_rate": (0, LARGEST_FEE),
    },
    "assets": dict.fromkeys(("held", "base_held", "stated", "weight", "base_weight"), (0, 1))
    | {"drift": (-2, 2)},
    "spreads": {"variance": (0, 4 + TOLERANCE), "rounds": (0, leader.MEMORY)},
    "cushions": dict.fromkeys(("cushion", "unpaid"), (0, 1))
    | {"rate": (min(tree.RATES), max(tree.RATES)), "clock": (0, math.inf)},
}


def is_sound(fund: Fund) -> bool:
    cash, delisted = read(fund.terms).cash + 1, column(fund.assets, "delisted")
    return bool(
        len(fund.cushions) == len(tree.RATES)
        and ((fund.odds >= 0) & (fund.odds <= leader.LARGEST_ODDS)).all()
        and not (fund.odds[:cash].any() or delisted[:cash].any() or delisted[cash:].all())
        and not column(fund.experts, "prior")[delisted].any()
    )


def is_sound_journal(fund: Fund, state: State) -> bool:
    """A correction takes up an entry's state, so each must be one that could be imported."""
    stored, dtype = state.arrays.get(journal.NAME), journal.entry_layout(len(state.names))
    if stored is None or stored.shape[1:] != (dtype.itemsize,) or len(stored) > journal.LENGTH:
        return stored is None
    entries = journal.Journal(state).entries
    entries = entries[np.argsort(entries["number"])]
    rounds = np.append(entries["ledger"]["rounds"], read(fund.ledger).rounds)
    terms, now, places = entries["terms"], read(fund.terms), entries["places"]
    checks = [
        _is_finite(entries),
        np.diff(rounds) == (entries["ending"] != journal.EXPIRY),
        (entries["number"] > 0) & (entries["number"] <= state.tally.decisions),
        *(terms[name] == getattr(now, name) for name in ("low", "high", "cash", "leeway")),
        (terms["log_floor"] < 0) & (terms["max_drawdown"] > 0) & (terms["max_drawdown"] <= 1),
        (terms["fee"] >= 0) & (terms["fee"] <= terms["exit_rate"]) & (terms["exit_rate"] < 1),
        (entries["odds"] >= 0) & (entries["odds"] <= leader.LARGEST_ODDS),
        entries["experts"]["prior"] >= 0,
        places >= 0,
        abs(places[:, OWN].sum(axis=1) + abs(entries["idle"]) - 1) <= TOLERANCE,
        abs(places[:, BASE].sum(axis=1) - 1) <= TOLERANCE,
        (entries["returns"] >= -1) & (entries["idle_return"][:, None] >= -1),
    ]
    for part, columns in BOUNDS.items():
        for name, (low, high) in columns.items():
            checks.append((entries[part][name] >= low) & (entries[part][name] <= high))
    return all(np.all(check) for check in checks)


def _is_finite(values: NDArray[Any]) -> bool:
    if values.dtype.names:
        return all(_is_finite(values[name]) for name in values.dtype.names)
    return bool((np.abs(values.astype(float)) <= account.LARGEST).all())


def check_books(fund: Fund, max_loss: float) -> None:
    books, ledger = read(fund.account), read(fund.ledger)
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
    may_idle = read(fund.terms).cash < 0 and held.sum() < 1
    whole = not started or ((may_idle or _sums_to_one(held)) and _sums_to_one(base))
    whole = whole and column(fund.assets, "stated").sum() <= 1 + TOLERANCE
    require(whole, "state.arrays.assets", "the holdings must sum to 1")
    same = math.isclose(limits.exit_fee(fund), ledger.exit_fee, rel_tol=TOLERANCE)
    require(same, FIELD, "its fee for going back is not that of its holdings")


def check_decisions(decisions: Sequence[Decision]) -> None:
    require(len(decisions) <= 1, "open_decisions", "a portfolio has one at most")
    for decision in decisions:
        sizes = {name: len(array) for name, array in decision.arrays.items()}
        whole = sizes == dict.fromkeys(("trades", "listed"), len(decision.names))
        same = (decision.places[0] == decision.weights).all() and not decision.notes
        require(whole and same, "open_decisions.0", "its arrays do not agree")


def check_risk(fund: Fund, awake: Flags, places: Floats) -> None:
    """The open decision, in today's rows, is one that the guard could have handed out."""
    field = "open_decisions.0"
    require(all(map(_sums_to_one, places)), field, "its weights and the baseline's must sum to 1")
    committed = column(fund.assets, "committed")
    require(committed[places.any(axis=0)].all(), field, "the assets do not know of it")
    forced = (places[0] == places[1]).all() or places[:, ~awake].any()
    worst, is_safe = engine.appraise(fund, awake, places, 0.0, True)
    is_excused = forced or read(fund.account).strayed == CORRECTION
    require(is_safe or is_excused, field, "it could cross a limit")
    require(worst <= read(fund.ledger).reserved * (1 + TOLERANCE), FIELD, "it reserves too little")
    noted = limits.open_decision(fund)
    require(noted is None or (noted[1] == places).all(), field, "the assets know of another")


def _sums_to_one(weights: Floats) -> bool:
    return bool((weights >= 0).all() and abs(weights.sum() - 1) <= TOLERANCE)
