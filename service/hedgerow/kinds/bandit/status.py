"""A bandit as people read it: what each arm earns, how they compare, how sure the advantage is."""

from math import isnan
from typing import Any

import numpy as np

from hedgerow.kinds.bandit.gate import Gate
from hedgerow.learning.bandit import arms, intervals, reserve
from hedgerow.learning.bandit.state import MATURED
from hedgerow.learning.jit import Floats, column, read

SHRINKAGE = 5.0  # clicks' worth of the overall mean that each arm's starts from, for `regret`
MISSED = 0.05
FIRST_STRETCH = 0.9  # of that chance. The lifts after each change share the rest


def figures(gate: Gate, promised: Floats) -> dict[str, Any]:
    """`promised` has two rows: each arm's draws that had a context, and its predictions' sum."""
    (low, high), span, names = gate.settings.payoff_range, gate.span, gate.state.names
    counts, totals, dispersions = records = np.empty((3, len(names)))
    arms.describe(gate.bandit, records)
    effective = 1 / dispersions
    means = totals / np.maximum(counts, 1), *intervals.for_means(counts, totals, effective)
    lifts, winner = compare(gate)
    rows = zip(
        counts.tolist(), *np.clip(low + span * np.array(means), low, high).tolist(), strict=True
    )
    own = [
        {"count": int(count), "mean": mean if count else None, "low": least, "high": most}
        for count, mean, least, most in rows
    ]
    fields: dict[str, Any] = {
        "arms": {name: one | lift for name, one, lift in zip(names, own, lifts, strict=True)},
        "winner": winner,
        "lift_since": read(gate.bandit.tide).since,
        "advantage_interval": advantage_interval(gate),
    }
    if gate.settings.rule == "cushion":
        # Weighing rewards by their chances would rank a rare arm by its luck.
        overall = max(totals.sum(), 1e-9) / max(counts.sum(), 1)
        steadied = (totals + SHRINKAGE / effective) / (counts + SHRINKAGE / effective / overall)
        offered = column(gate.bandit.arms, "offered")
        # With context an arm is drawn where it does well, so its own mean flatters it.
        others = np.maximum(0.0, offered - promised[0]) + 1e-9
        steadied = (steadied * others + promised[1]) / (others + promised[0])
        regret = column(gate.model.experts, "regret") + span * steadied * offered
        fields["regret"] = dict(zip(names, regret.tolist(), strict=True))
    return fields


def compare(gate: Gate) -> tuple[list[dict[str, float | None]], str | None]:
    """For each arm the fields of `messages.Lift`, and the winner."""
    bandit, tide = gate.bandit, read(gate.bandit.tide)
    dispersion = arms.describe(bandit, np.empty((3, len(bandit.arms))))
    later = (1 - FIRST_STRETCH) / max(1, tide.changes * (tide.changes + 1))
    missed = MISSED * (later if tide.changes else FIRST_STRETCH)
    zero = -gate.settings.payoff_range[0] / gate.span
    found = np.array(intervals.for_lifts(bandit.lifts, dispersion, zero, missed)).T.tolist()
    lifts = [
        dict(
            zip(
                ("lift", "lift_low", "lift_high"),
                (None if isnan(x) else x for x in one),
                strict=True,
            )
        )
        for one in found
    ]
    weight = column(bandit.lifts, "weight")
    rivals = tide.most_arms - int((weight == 0).any())  # the baseline is not its own rival
    better = intervals.surely_better(bandit.lifts, dispersion, missed / max(1, rivals / 2))
    if not better.any():
        return lifts, None
    gains = (column(bandit.lifts, "arm") - column(bandit.lifts, "base")) / np.maximum(weight, 1e-9)
    if not np.isnan(shares := np.array(found)[:, 0])[better].any():
        gains = shares
    return lifts, gate.state.names[int(np.where(better, gains, -np.inf).argmax())]


def advantage_interval(gate: Gate) -> list[float]:
    books, booked = read(gate.bandit.books), read(gate.model.ledger).advantage
    low, high = intervals.for_advantage(books)
    # What has settled may be a biased part of what is open, as when clicks come before silence.
    unsettled = books.open_moved * reserve.rate_at_most(gate.bandit.evidence[MATURED], 1.0)
    return [
        float(min(booked, gate.span * (low - unsettled))),
        float(max(booked, gate.span * (high + unsettled))),
    ]
