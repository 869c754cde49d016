"""What a session with a gate should tell its owner: what is wrong, and what fixes it."""

from collections.abc import Sequence

import numpy as np

from hedgerow.kinds.bandit.gate import Gate
from hedgerow.learning import guard
from hedgerow.learning.context.slots import MOST_WORDS
from hedgerow.learning.jit import column, read

SPENT = 0.1  # of max_loss: with less equity than this, a session hardly leaves its baseline
# Users who keep their arm make counts lumpy, so they get the leeway of this few independent users.
FEW_USERS, SIGMAS = 400.0, 4.0
HARDLY_ANY, ENOUGH_DUE = 0.05, 100.0  # of an arm's due draws, once those are so many


def for_gate(gate: Gate, held: bool, crowded: Sequence[str] = ()) -> str | None:
    """`held` is whether the guard would shrink a decision made now."""
    found = _miscounted(gate), _silence(gate), _short_of_room(gate, held), _crowded(crowded)
    return " ".join(filter(None, found)) or None


def _miscounted(gate: Gate) -> str | None:
    due, counted = (column(gate.bandit.arms, name) for name in ("due", "counted"))
    if not due.any() or not counted.any():
        return None
    asked, got = due / due.sum(), counted / counted.sum()
    leeway = SIGMAS * np.sqrt(asked * (1 - asked) * (1 / FEW_USERS + 2 / due.sum()))
    strays = np.abs(got - asked) / (leeway + 0.01 + 2 * SIGMAS / due.sum())
    missing = (got < HARDLY_ANY * asked) & (due > ENOUGH_DUE) & (asked > 0.02)
    arm = int((strays + missing).argmax())
    if strays[arm] <= 1 and not missing[arm]:
        return None
    return (
        f"Recent totals contradict their decisions' weights: {gate.state.names[arm]!r} has "
        f"{got[arm]:.1%} of the counts, and was given {asked[arm]:.1%}. The floor rests on draws "
        "that follow the weights. Look for a cache of old weights, or a filter that drops one "
        "arm's pages, and count each draw under the decision that it was made by."
    )


def _silence(gate: Gate) -> str | None:
    settings, low = gate.settings, gate.settings.payoff_range[0]
    expires = settings.wait is not None and settings.on_expiry == "default"
    if settings.silence >= 0 or settings.default_payoff is not None or not expires:
        return None
    return (
        f"A draw with no report counts as {low:g}, the low end of payoff_range. If silence means "
        "no sale, start the session with default_payoff 0, or the arm with the most reports will "
        f"win whatever it earns. If it does mean {low:g}, set default_payoff to that."
    )


def _short_of_room(gate: Gate, held: bool) -> str | None:
    settings, books = gate.settings, read(gate.bandit.books)
    if settings.rule == "paper" or settings.max_loss is None:
        return None
    ladder, ledger = gate.bandit.ladder, read(gate.model.ledger)
    equity = guard.equity(ledger)
    if len(ladder):
        bounds = column(ladder, "bound")[~column(ladder, "retired")]
        equity = min(equity, bounds.max(initial=-np.inf) + settings.max_loss + gate.granted)
    if equity < SPENT * settings.max_loss:
        return (
            "The budget is spent, so the session stays close to its baseline and cannot try other "
            f"arms. To keep trying them, {'raise' if settings.loss_per_round else 'set'} "
            "loss_per_round, or raise max_loss, with a PATCH."
        )
    if not held:
        return None
    draws = f"{books.open_draws + max(1, books.last_size):,.0f} draws, open or next,"
    if settings.reserve == "measured":
        return (
            f"The guard holds the session back: {draws} could plausibly lose more than there is "
            "room for. That passes if results show a better arm. A shorter wait, a smaller count "
            "or a larger max_loss makes it pass sooner."
        )
    if books.open_draws == 0 and books.last_size <= 1:
        return "The guard holds the session back, as its room is small. Gains add to the room."
    return (
        f"The guard holds the session back: {draws} each reserve their worst case. Set reserve to "
        "'measured' with a PATCH, or use a shorter wait, a smaller count or a larger max_loss."
    )


def _crowded(features: Sequence[str]) -> str | None:
    if not features:
        return None
    return (
        f"Only the {MOST_WORDS} commonest values of a feature are learned, and much of the traffic "
        f"has another value of {', '.join(map(repr, features))}. Group its values, describe them "
        "by other features, or use a session for each group."
    )
