"""Changing a live session's settings.

A session keeps the settings that it was created with, so that creating it again still succeeds.
What has changed since is part of its state, and is laid over them.
"""

import math
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from hedgerow.errors import ConflictError, InvalidError
from hedgerow.learning import guard
from hedgerow.learning.cushion_tree import PAID_AT_START
from hedgerow.learning.jit import column, read
from hedgerow.learning.model import Ledger, Model
from hedgerow.sessions.fields import validated
from hedgerow.sessions.settings import Settings

S = TypeVar("S", bound=Settings)

CHANGEABLE = (
    *("max_loss", "max_drawdown", "max_weight", "turnover_fee", "min_share", "loss_per_round"),
    *("reserve", "wait", "receipt_seconds", "paused"),
)


def overlaid(settings: S, changed: Mapping[str, Any]) -> S:
    if not changed:
        return settings
    return validated(type(settings).model_validate, settings.model_dump() | dict(changed))


def check_names(settings: Settings, fields: Mapping[str, Any]) -> None:
    own = [name for name in CHANGEABLE if name in type(settings).model_fields]
    for name in fields:
        if name not in own:
            raise InvalidError(
                name[:128],
                f"a live {settings.kind} session can change {', '.join(own)}; "
                "for anything else, start a new session",
            )


def differences(old: Settings, new: Settings) -> tuple[dict[str, Any], dict[str, Any]]:
    """The settings that differ, before and after."""
    before, after = old.model_dump(mode="json"), new.model_dump(mode="json")
    names = [name for name in after if before.get(name) != after[name]]
    return {name: before.get(name) for name in names}, {name: after[name] for name in names}


def move_floor(model: Model, old: float, new: float, exit_fee: float) -> None:
    """Give a ledger another `max_loss` and exit fee, or refuse if its floor could not hold.

    A larger budget is shared out as a new session's is. A smaller one shrinks every cushion alike,
    so the tree keeps its opinions.
    """
    ledger = read(model.ledger)
    rounding = _rounding(ledger, old, new)
    needed = ledger.reserved + exit_fee + rounding - ledger.advantage
    if needed > new:
        raise _too_tight(model, needed, new != old)
    before, unpaid = guard.equity(ledger), column(model.cushions, "unpaid")
    released = max(ledger.released * min(1.0, new / old), min(needed, old))
    if (promised := math.fsum(unpaid)) > 0:
        unpaid *= min(1.0, new / old, max(0.0, min(old, new) - released) / promised)
    _set(model, released=released, exit_fee=exit_fee, rounding=rounding)
    if (after := guard.equity(read(model.ledger))) < before:
        column(model.cushions, "cushion")[:] *= max(after, 0.0) / before if before > 0 else 0.0
    if new > old:
        _grant(model, new - old, at_once=needed - released)
    _set(model, cushions=math.fsum(column(model.cushions, "cushion")))


def move_gated_floor(model: Model, old: float, new: float) -> None:
    """The same for a ledger whose cushions are only shares of its equity. It never refuses."""
    ledger, unpaid = read(model.ledger), column(model.cushions, "unpaid")
    change, promised = new - old, math.fsum(unpaid)
    from_unpaid = min(promised, max(0.0, -change))
    unpaid *= 1 - from_unpaid / promised if promised else 0.0
    rounding = _rounding(ledger, old, new)
    _set(model, released=ledger.released + change + from_unpaid, rounding=rounding)
    cushions, equity = column(model.cushions, "cushion"), max(0.0, guard.equity(read(model.ledger)))
    if len(cushions):
        cushions[:] = equity * (cushions / cushions.sum() if cushions.any() else 1 / len(cushions))
        _set(model, cushions=equity)


def _rounding(ledger: Ledger, old: float, new: float) -> float:
    """What is kept out of the room, with the margin of the `new` budget for the `old` one's."""
    return max(ledger.rounding - guard.MARGIN * old, 0.0) + guard.MARGIN * new


def _grant(model: Model, budget: float, at_once: float) -> None:
    """Half goes to the leader's nodes now, and half to the others over time.

    `at_once` is the part that is owed already, as a higher fee for getting out.
    """
    capped, later = column(model.cushions, "capped"), 0.0
    if capped.any():
        later = min(budget / 2 * (1 - PAID_AT_START), budget - at_once)
        column(model.cushions, "unpaid")[capped] += later / capped.sum()
    shares = np.where(capped, PAID_AT_START / max(1, capped.sum()), 1 / max(1, (~capped).sum()))
    free = budget - later - max(0.0, at_once)
    column(model.cushions, "cushion")[:] += free * shares / (shares.sum() or 1)
    _set(model, released=read(model.ledger).released + (budget - later))


def _set(model: Model, **values: float) -> None:
    for name, value in values.items():
        column(model.ledger, name)[0] = value


def _too_tight(model: Model, needed: float, is_limit: bool) -> ConflictError:
    ledger = read(model.ledger)
    causes = [f"the advantage is {ledger.advantage:.6g}"]
    fix = f"set max_loss to {needed * (1 + 1e-5):.6g} or more"
    if ledger.open:
        causes.append(f"open decisions could lose {ledger.reserved:.6g}")
        fix += ", or report them first"
    if needed - ledger.reserved + ledger.advantage > 1e-6 * needed:
        causes.append("going back to the baseline costs a fee")
    return ConflictError(
        f"the floor could not hold: {' and '.join(causes)}; {fix}",
        field="max_loss" if is_limit else "turnover_fee",
        code="limit_passed",
    )
