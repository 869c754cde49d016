"""What a bandit stores: its arrays as they start, as format 1 had them, and as they may be."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hedgerow.kinds.bandit.messages import MOST_DRAWS
from hedgerow.learning.bandit import changes, intervals
from hedgerow.learning.bandit.state import (
    COHORTS,
    EDGE,
    EVIDENCE_SIZE,
    OPEN,
    Arm,
    Bandit,
    Books,
    Chances,
    Cohort,
)
from hedgerow.learning.jit import column, read, table
from hedgerow.sessions.audit import require
from hedgerow.sessions.base import Bounds
from hedgerow.sessions.rules import Tables
from hedgerow.sessions.state import Decision, State

_SIZE = (0, 1e30)

TABLES: dict[str, type] = {"books": Books, "arms": Arm, "cohorts": Cohort}
BY_ARM = ("arms", "watches", "waiting")
BOOKED = frozenset({"books", "cohorts", "waiting", "evidence"})
BOUNDS: Bounds = {
    "arms": dict.fromkeys(Arm.__annotations__, _SIZE),
    "cohorts": dict.fromkeys(Cohort.__annotations__, _SIZE),
    "books": dict.fromkeys(Books.__annotations__, (0, math.inf))
    | {"cohorts": (0, COHORTS), "estimate": (-1e30, 1e30), "last_size": (0, MOST_DRAWS)},
}


def fresh(arms: int) -> Tables:
    return {
        "books": table(Books, 1),
        "arms": table(Arm, arms),
        "watches": np.zeros((arms, changes.WATCH_SIZE)),
        "cohorts": table(Cohort, COHORTS),
        "waiting": np.zeros((arms, OPEN + 1)),
        "evidence": np.zeros((COHORTS + 1, EVIDENCE_SIZE)),
    }


def chances_of(decision: Decision) -> Chances:
    predicted = decision.arrays.get("predicted")
    if predicted is None:
        predicted = np.zeros(len(decision.weights))
    lead, scale = decision.arrays["lead"], decision.notes.get("scale", 1.0)
    return Chances(decision.weights, decision.places[1], lead, predicted, float(scale))


def size_of(decision: Decision) -> int:
    """How many draws a decision covers."""
    return int(decision.notes.get("count", 1))


def is_sound(bandit: Bandit) -> bool:
    arms = bandit.arms
    return bool(
        (column(arms, "total") <= column(arms, "count") * (1 + 1e-9)).all()
        and (column(arms, "recent_total") <= column(arms, "recent_count") * (1 + 1e-9)).all()
        and ((column(arms, "count") > 0) | (column(arms, "freedom") == 0)).all()
        and min(bandit.watches.min(), bandit.waiting.min()) >= 0
        and np.delete(bandit.evidence, EDGE, axis=1).min() >= 0
    )


def is_well_formed(decision: Decision) -> bool:
    arm, own = decision.notes.get("arm"), decision.arrays
    if "count" in decision.notes:
        drawn = arm is None and 1 <= decision.notes["count"] <= MOST_DRAWS
    else:
        drawn = arm in np.flatnonzero(decision.weights >= 1 / 2**100).tolist()
    drawn = drawn and 0 <= decision.notes.get("scale", 1) <= MOST_DRAWS
    parts = [decision.places[1], own.get("lead"), own.get("predicted", decision.weights)]
    return drawn and all(
        part is not None
        and part.shape == decision.weights.shape
        and ((part >= 0) & (part <= 1 + 1e-9)).all()
        for part in parts
    )


def check_open_draws(bandit: Bandit, decisions: Sequence[Decision]) -> None:
    covered = read(bandit.books).open_draws == sum(map(size_of, decisions))
    require(covered, "state.arrays.books", "it counts other draws than those that are open")


def upgrade(state: State, span: float) -> None:
    """Format 1 kept only each arm's rewards, and what they fell short of 1."""
    old, ledger = state.arrays["arms"], state.arrays["ledger"][0]
    counts, totals = np.round(old["won"] + old["missed"]), old["won"]
    new: dict[str, Any] = fresh(len(old))
    new["arms"]["count"] = new["arms"]["recent_count"] = counts
    new["arms"]["total"] = new["arms"]["recent_total"] = np.minimum(totals, counts)
    # It kept no record of its estimate's noise, so the arms' means must bound what it has gained.
    lows, highs = intervals.for_means(counts, np.minimum(totals, counts), np.ones(len(old)))
    new["books"] = table(
        Books,
        1,
        ripe_until=state.tally.decisions,
        graded=bool((np.abs(totals - totals.round()) > 1e-6).any()),
        open_draws=ledger["open"],
        open_moved=min(ledger["open"], ledger["reserved"] / span),
        set_aside=ledger["reserved"],
        unknown=ledger["rounds"] * (highs.max(initial=0) - lows.min(initial=1)),
    )
    state.arrays |= new


def upgrade_decision(decision: Decision) -> None:
    """Format 1 kept the leader's chances in the place of those handed out."""
    decision.arrays["lead"] = decision.places[0].copy()
    if decision.places[0].shape == decision.weights.shape:
        decision.places[0] = decision.weights
