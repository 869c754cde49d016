"""Changing a live portfolio's limits or fee. The peak stays, so both count from the same start."""

import numpy as np

from hedgerow.errors import ConflictError
from hedgerow.kinds.portfolio import settings
from hedgerow.kinds.portfolio.settings import PortfolioSettings
from hedgerow.learning import guard
from hedgerow.learning.jit import Flags, Floats, Table, column, read
from hedgerow.learning.portfolio import account, engine, tree
from hedgerow.learning.portfolio.fund import Fund, Terms

LIMITS = ("max_loss", "max_drawdown")


def adopt(fund: Fund, terms: Table[Terms]) -> None:
    if fund.terms.tobytes() == terms.tobytes():
        return
    fund.terms[...] = terms
    column(fund.ledger, "exit_fee")[0] = exit_fee(fund)
    tree.refit(
        fund.cushions, account.equity(read(fund.terms), read(fund.account), read(fund.ledger))
    )


def exit_fee(fund: Fund) -> float:
    terms, apart = read(fund.terms), column(fund.assets, "held") - column(fund.assets, "base_held")
    return terms.exit_rate * float(np.abs(apart)[terms.cash + 1 :].sum())


def open_decision(fund: Fund) -> tuple[Flags, Floats] | None:
    """Its `awake` and `places`. One that was stored in format 2 did not leave them in the state."""
    places = np.array([column(fund.assets, "weight"), column(fund.assets, "base_weight")])
    is_known = read(fund.ledger).open and places.any()
    return (column(fund.assets, "awake").copy(), places) if is_known else None


def check(fund: Fund, old: PortfolioSettings, new: PortfolioSettings) -> None:
    """Refuse a change unless each limit that it touches holds from here on."""
    books, ledger, has_cash = read(fund.account), read(fund.ledger), read(fund.terms).cash == 0
    is_alive = account.equity(read(fund.terms), books, ledger) > 0
    costs_more = is_alive and new.turnover_fee > old.turnover_fee
    for name, other in (LIMITS, LIMITS[::-1]):
        limit, was = getattr(new, name), getattr(old, name)
        if limit is None or (limit == was and not costs_more):
            continue
        trial = fund._replace(**{part: getattr(fund, part).copy() for part in _TRIED})
        adopt(trial, settings.terms(new.model_copy(update={other: None}), has_cash))
        field = name if limit != was else "turnover_fee"
        if account.is_ruined(books):
            raise _refusal(field, "the session or its baseline has lost everything", "start anew")
        if not account.equity(read(trial.terms), books, read(trial.ledger)):
            used = account.drawdown(books) if name == "max_drawdown" else -ledger.advantage
            cost = read(trial.ledger).exit_fee + read(trial.ledger).rounding
            least = (used + (1 - used) * cost) * (1 + 1e-5) + 2 * guard.MARGIN
            cause = f"{max(used, 0.0):.6g} of it is used" if used >= limit else _EXIT
            raise _refusal(
                field, f"{name} could not hold: {cause}", f"set it to {least:.6g} or more"
            )
        is_tighter = limit < (was or 1.0) or costs_more
        if ledger.open and is_tighter and not _is_safe(trial):
            cause = f"the open decision could lose {ledger.reserved:.6g}, and pass {name}"
            raise _refusal(field, cause, "report or cancel it first")


_TRIED = ("terms", "ledger", "cushions")
_EXIT = "it leaves too little for the fee of going back to the baseline"


def _is_safe(fund: Fund) -> bool:
    decision = open_decision(fund)
    return (
        decision is not None and engine.appraise(fund, *decision, read(fund.terms).leeway, True)[1]
    )


def _refusal(field: str, cause: str, fix: str) -> ConflictError:
    return ConflictError(f"{cause}; {fix}", field=field, code="limit_passed")
