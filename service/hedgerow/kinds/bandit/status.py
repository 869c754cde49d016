"""A bandit as people read it: what each arm earns, how sure the advantage is, what holds it up."""

from typing import Any

import numpy as np

from hedgerow.kinds.bandit.settings import BanditSettings, GateSettings
from hedgerow.learning import guard
from hedgerow.learning.bandit import arms, intervals, reserve
from hedgerow.learning.bandit.state import RIPE, Bandit
from hedgerow.learning.jit import Floats, column, read
from hedgerow.learning.model import Model

SPENT = 0.1  # of max_loss: with less equity than this, a session hardly leaves its baseline
WHERE = "in a new session, or in a snapshot of this one that you import again"
SHRINKAGE = 5.0  # clicks' worth of the overall mean that each arm's starts from, for `regret`


def figures(
    settings: BanditSettings, names: list[str], model: Model, bandit: Bandit, promised: Floats
) -> dict[str, Any]:
    """`promised` has two rows: each arm's draws that had a context, and its predictions' sum."""
    (low, high), span = settings.payoff_range, read(bandit.terms).span
    counts, totals, worth = records = np.empty((3, len(names)))
    arms.describe(bandit, records)
    means = totals / np.maximum(counts, 1), *intervals.for_means(counts, totals, worth)
    rows = zip(
        names,
        counts.tolist(),
        *np.clip(low + span * np.array(means), low, high).tolist(),
        strict=True,
    )
    fields: dict[str, Any] = {
        "arms": {
            name: {"count": int(count), "mean": mean if count else None, "low": least, "high": most}
            for name, count, mean, least, most in rows
        },
        "advantage_interval": advantage_interval(model, bandit),
    }
    if settings.rule == "cushion":
        # Weighing rewards by their chances would rank a rare arm by its luck.
        overall = max(totals.sum(), 1e-9) / max(counts.sum(), 1)
        steadied = (totals + SHRINKAGE / worth) / (counts + SHRINKAGE / worth / overall)
        # With context an arm is drawn where it does well, so its own mean flatters it.
        offered = column(bandit.arms, "offered")
        others = np.maximum(0.0, offered - promised[0]) + 1e-9
        steadied = (steadied * others + promised[1]) / (others + promised[0])
        regret = column(model.experts, "regret") + span * steadied * offered
        fields["regret"] = dict(zip(names, regret.tolist(), strict=True))
    return fields


def advantage_interval(model: Model, bandit: Bandit) -> list[float]:
    books, span, booked = read(bandit.books), read(bandit.terms).span, read(model.ledger).advantage
    low, high = intervals.for_advantage(books)
    # What has settled may be a biased part of what is open, as when clicks come before silence.
    unsettled = books.open_moved * reserve.rate_at_most(bandit.evidence[RIPE])
    return [
        float(min(booked, span * (low - unsettled))),
        float(max(booked, span * (high + unsettled))),
    ]


def advice(settings: GateSettings, model: Model, bandit: Bandit, held: bool) -> str | None:
    ledger, books, max_loss = read(model.ledger), read(bandit.books), settings.max_loss
    if settings.rule == "paper" or max_loss is None:
        return None
    if guard.equity(ledger) < SPENT * max_loss:
        return (
            "The budget is spent, so the session stays close to its baseline and cannot try other "
            f"arms. To keep trying them, {'raise' if settings.loss_per_round else 'set'} "
            f"loss_per_round {WHERE}."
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
        f"'measured' {WHERE}, or use a shorter wait, a smaller count or a larger max_loss."
    )
