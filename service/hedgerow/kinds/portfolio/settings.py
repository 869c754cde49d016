"""A portfolio's settings, and the terms that follow from them."""

import math
from collections.abc import Collection
from typing import Annotated, Literal

import numpy as np
from pydantic import Discriminator, Field

from hedgerow.errors import InvalidError
from hedgerow.learning.jit import Floats, Table, table
from hedgerow.learning.portfolio.fund import Terms
from hedgerow.sessions import ranges, rules
from hedgerow.sessions.fields import OBJECT, TEXT, Name, Positive, unknown_expert
from hedgerow.sessions.roster import CASH
from hedgerow.sessions.settings import Range, RosterSettings, TurnoverFee

LARGEST_FEE = 0.2
LEEWAY = 0.05  # of the range's smaller end. It is what the guard's share of the room leaves

Cap = Annotated[float, Field(strict=True, ge=0, le=1, allow_inf_nan=False)]
Caps = Annotated[
    Annotated[Annotated[Cap, Field(gt=0)], TEXT] | Annotated[dict[Name, Cap], OBJECT],
    Discriminator(lambda value: (OBJECT if isinstance(value, dict) else TEXT).tag),
]


class PortfolioSettings(RosterSettings):
    kind: Literal["portfolio"] = Field(description="Shares wealth among assets, and compounds.")
    payoff_range: Range = Field(description="Bounds on one period's simple return, from −1 up.")
    max_loss: Positive | None = Field(
        default=None, description="Below 1: the share of the baseline's wealth that may be lost."
    )
    max_drawdown: Positive | None = Field(
        default=None,
        description="Below 1: how far wealth over the baseline's may fall from its peak.",
    )
    turnover_fee: TurnoverFee = 0.0
    max_weight: Caps | None = Field(
        default=None,
        description="The most that a decision gives an asset, unless the baseline holds more: "
        "one number, or numbers by asset. Cash has no cap.",
    )
    on_breach: Literal["book", "refuse"] = Field(
        default="book",
        description="Whether a return outside `payoff_range` is recorded with a warning, "
        "or refused unless its report has `confirm`.",
    )


def check(settings: PortfolioSettings) -> None:
    if settings.rule == "paper":
        fix = "the paper's bounds are on sums, not on wealth; drop it, or use kind 'experts'"
        raise InvalidError("rule", fix)
    rules.refuse_paper_settings(settings, "drop it")
    if settings.max_loss is None and settings.max_drawdown is None:
        raise InvalidError("max_loss", "give max_loss, max_drawdown or both, such as 0.2 for 20%")
    for name in ("max_loss", "max_drawdown"):
        if (getattr(settings, name) or 0) >= 1:
            raise InvalidError(name, "it is a fraction of wealth below 1, such as 0.2 for 20%")
    ranges.check(settings.payoff_range)
    if settings.payoff_range[0] < -1:
        fix = "a simple return is -1 at least; write a fall of 25% as -0.25"
        raise InvalidError("payoff_range", fix)
    if settings.turnover_fee > LARGEST_FEE:
        fix = f"it is a fraction of what is traded, {LARGEST_FEE} at most; write 0.1% as 0.001"
        raise InvalidError("turnover_fee", fix)


def max_loss(settings: PortfolioSettings) -> float:
    """The start is a peak, so a limit on drawdown is one on loss too."""
    limit = settings.max_loss or settings.max_drawdown
    assert limit is not None
    return limit


def tighter_limit(settings: PortfolioSettings) -> float:
    return min(max_loss(settings), settings.max_drawdown or 1.0)


def caps(settings: PortfolioSettings, names: list[str], has_cash: bool) -> Floats:
    cap = settings.max_weight or 1.0
    by_row = [cap.get(name, 1.0) for name in names] if isinstance(cap, dict) else [cap] * len(names)
    return np.array([1.0] * has_cash + by_row[has_cash:])


def check_caps(settings: PortfolioSettings, assets: Collection[str]) -> None:
    """A cap with a misspelt name would hold nothing back."""
    for name in settings.max_weight if isinstance(settings.max_weight, dict) else ():
        if name == CASH and name not in assets:
            raise InvalidError(f"max_weight.{CASH}", "cash has no cap; leave it out")
        if name not in assets:
            raise unknown_expert(f"max_weight.{name}", name, assets)


def terms(settings: PortfolioSettings, has_cash: bool) -> Table[Terms]:
    fee = settings.turnover_fee
    return table(
        Terms,
        1,
        low=settings.payoff_range[0],
        high=settings.payoff_range[1],
        cash=0 if has_cash else -1,
        fee=fee,
        # It is measured against a baseline that may have paid up to twice the fee itself.
        exit_rate=fee / (1 - 2 * fee),
        log_floor=math.log1p(-max_loss(settings)),
        max_drawdown=settings.max_drawdown or 1.0,
        leeway=LEEWAY * min(map(abs, settings.payoff_range)) if has_cash else 0.0,
        paused=settings.paused,
    )
