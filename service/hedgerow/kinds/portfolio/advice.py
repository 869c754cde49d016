"""Why a portfolio is held back, or has too much at risk, and what fixes it."""

import math

import numpy as np

from hedgerow.kinds.portfolio.settings import PortfolioSettings, max_loss, tighter_limit
from hedgerow.learning.jit import Flags, Floats, column, read
from hedgerow.learning.portfolio import account, engine
from hedgerow.learning.portfolio.fund import (
    BREACH,
    CORRECTION,
    FILL,
    HALT,
    INTEREST,
    SPENT,
    Account,
    Fund,
)

THIN = 0.02  # of the limit
MOSTLY_CASH = 0.9
HIGH_INTEREST = 0.25  # of the worst return in the range

_CAUSES = {
    BREACH: "A return outside payoff_range",
    HALT: "A halted holding that could not be sold",
    FILL: "An order that was not filled as decided",
    CORRECTION: "A decision that was made on a false report",
    INTEREST: "A jump in what cash earned",
    SPENT: "Trailing the baseline",
}


def advise(settings: PortfolioSettings, fund: Fund, listed: Flags, places: Floats) -> str | None:
    """`places` are those of a decision that has just been previewed."""
    books = read(fund.account)
    equity = account.equity(read(fund.terms), books, read(fund.ledger))
    if account.is_ruined(books):
        whose = "session" if books.log_wealth <= account.LOG_ZERO else "baseline"
        return (
            f"The {whose} has lost everything, so the ratio of the two wealths can no longer "
            "change. The session holds the baseline. If a report was false, correct it; "
            "else start a new session."
        )
    if equity == 0.0:
        return _stopped(settings, books)
    found = [
        _too_much_at_risk(fund, listed, places, equity),
        _high_interest(settings, books),
        _held_back(settings, fund, places, equity),
    ]
    return " ".join(filter(None, found)) or None


def _stopped(settings: PortfolioSettings, books: Account) -> str:
    limits = {
        "max_loss": settings.max_loss and books.log_ratio < math.log1p(-max_loss(settings)),
        "max_drawdown": account.drawdown(books) > (settings.max_drawdown or 1.0),
    }
    crossed = " and ".join(name for name, is_crossed in limits.items() if is_crossed)
    effect = f"took the session past {crossed}" if crossed else "used up the session's room"
    false = " If that return was false, correct its report." if books.stopped_by == BREACH else ""
    return (
        f"{_CAUSES[books.stopped_by]} {effect}, so it holds the baseline.{false} "
        "To take risk again, raise the limit with PATCH, or start a new session."
    )


def _too_much_at_risk(fund: Fund, listed: Flags, places: Floats, equity: float) -> str | None:
    books, ledger = read(fund.account), read(fund.ledger)
    if not books.strayed:
        return None
    room = equity * account.amount(books.log_ratio)
    if books.strayed == CORRECTION and ledger.reserved > room + ledger.exit_fee * room / equity:
        return (
            f"After the correction, the open decision can lose {ledger.reserved:.3g}, and the room "
            f"is {room:.3g}. The next decision comes back inside it. To do that now, cancel the "
            "open one, and decide again with your holdings."
        )
    held = np.array([column(fund.assets, "held"), places[1]])
    if (at_risk := engine.appraise(fund, listed, held, 0.0, False)[0]) <= room:
        return None
    return (
        f"After the {'fill' if books.strayed == FILL else 'correction'}, what is held can lose "
        f"{at_risk:.3g} in a round, and the room is {room:.3g}. The next decision comes back "
        "inside it; until its trades are filled, a limit can be crossed."
    )


def _high_interest(settings: PortfolioSettings, books: Account) -> str | None:
    if not books.interest > -HIGH_INTEREST * settings.payoff_range[0] > 0:
        return None
    return (
        f"Cash has lately earned {books.interest:.2%} in one round, which keeps the exposure down. "
        "If that was a yearly rate, correct the report: payoffs.cash is for the round alone."
    )


def _held_back(
    settings: PortfolioSettings, fund: Fund, places: Floats, equity: float
) -> str | None:
    cash = places[0, 0] if read(fund.terms).cash == 0 else 0.0
    if settings.paused:
        return "The session is paused, so it holds the baseline. PATCH paused to false to resume."
    if equity < THIN * tighter_limit(settings):
        return (
            "The session is close to its limit, so its exposure is small. It grows back with "
            "gains. To take more risk at once, raise the limit with PATCH."
        )
    if cash < MOSTLY_CASH:
        return None
    return f"The session is {cash:.1%} in cash. {_why_cash(settings, fund, equity)}"


def _why_cash(settings: PortfolioSettings, fund: Fund, equity: float) -> str:
    """What is invested is about the product of these shares. The smallest is the cause."""
    limit, worst = tighter_limit(settings), max(-settings.payoff_range[0], 1e-300)
    stake = float(column(fund.cushions, "rate") @ column(fund.cushions, "cushion"))
    moved = float(column(fund.flow, "share")[: len(fund.cushions)].sum())
    is_listed = ~column(fund.assets, "delisted")
    causes = {
        f"Its limit of {limit:.3g} insures only so much against a return of {-worst:.3g}. A larger "
        "limit, by PATCH, would invest more, as would a new session with a narrower "
        "payoff_range.": limit / worst,
        f"Losses have left it {equity:.3g} of room, of a limit of {limit:.3g}, and it risks only "
        "a part of that. Gains would win it back, and a larger limit, by PATCH, would add "
        "room at once.": stake / limit,
        "Its assets have been doing worse than the baseline. It invests again when they do "
        "better, or when a better one is listed.": moved / min(1.0, max(stake, 1e-300) / worst),
        "Its max_weight allows no more. Raise that with PATCH, or list more assets.": float(
            fund.caps[is_listed][1:].sum()
        ),
    }
    return min(causes, key=causes.__getitem__)
