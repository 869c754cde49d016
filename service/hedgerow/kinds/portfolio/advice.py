"""Why a portfolio is held back, and what mends it."""

import math

from hedgerow.kinds.portfolio.settings import PortfolioSettings, max_loss, tighter_limit
from hedgerow.learning.portfolio import account
from hedgerow.learning.portfolio.fund import BREACH, HALT, SPENT, Account

THIN = 0.02  # of the limit

_CAUSES = {
    BREACH: ("A return outside payoff_range", ", with a wider payoff_range"),
    HALT: ("A halted holding that could not be sold", ""),
    SPENT: ("Trailing the baseline", ", with a larger limit"),
}


def advise(settings: PortfolioSettings, books: Account, equity: float) -> str | None:
    if account.is_ruined(books):
        whose = "session" if books.log_wealth <= account.LOG_ZERO else "baseline"
        return (
            f"The {whose} has lost everything, so the ratio of the two wealths can no longer "
            "change. The session holds the baseline. Start a new one."
        )
    if equity == 0.0:
        cause, mend = _CAUSES[books.stopped_by]
        crossed = _crossed(settings, books)
        effect = f"took the session past {crossed}" if crossed else "used up the session's room"
        return (
            f"{cause} {effect}, so it holds the baseline. "
            f"To take risk again, start a new session{mend}."
        )
    if equity < THIN * tighter_limit(settings):
        return (
            "The session is close to its limit, so its stakes are small. They grow back with its "
            "gains. To take full risk at once, start a new session."
        )
    return None


def _crossed(settings: PortfolioSettings, books: Account) -> str:
    limits = {
        "max_loss": settings.max_loss and books.log_ratio < math.log1p(-max_loss(settings)),
        "max_drawdown": account.drawdown(books) > (settings.max_drawdown or 1.0),
    }
    return " and ".join(name for name, crossed in limits.items() if crossed)
