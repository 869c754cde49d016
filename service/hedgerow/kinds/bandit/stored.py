"""What a bandit stores: its arrays as they start, and as they may be."""

import math
from collections.abc import Sequence

import numpy as np

from hedgerow.kinds.bandit.messages import MOST_DRAWS
from hedgerow.kinds.bandit.settings import GateSettings
from hedgerow.learning.bandit import assurance, tides
from hedgerow.learning.bandit.state import (
    COHORTS,
    EDGE,
    EVIDENCE_SIZE,
    MEMORIES,
    OPEN,
    Arm,
    Bandit,
    Books,
    Chances,
    Cohort,
    Lift,
    Memory,
    Rung,
    Tide,
)
from hedgerow.learning.jit import column, read, table
from hedgerow.sessions.audit import require
from hedgerow.sessions.base import Bounds
from hedgerow.sessions.rules import Tables
from hedgerow.sessions.state import Decision

FORFEIT = "forfeit"  # in the notes of a decision that expired with no result
_SIZE, _ANY = (0, 1e30), (-1e60, 1e60)

TABLES: dict[str, type] = {
    "books": Books,
    "arms": Arm,
    "tide": Tide,
    "memories": Memory,
    "lifts": Lift,
    "ladder": Rung,
    "cohorts": Cohort,
}
BY_ARM = ("arms", "records", "lifts", "waiting")
BOOKED = frozenset({"books", "cohorts", "waiting", "evidence", "ladder"})
BOUNDS: Bounds = {
    "arms": dict.fromkeys(Arm.__annotations__, _SIZE),
    "tide": dict.fromkeys(Tide.__annotations__, _SIZE),
    "memories": {"odds": (tides.UNBORN, 2 * tides.SURE), "head_start": _SIZE, "age": _SIZE},
    "lifts": dict.fromkeys(Lift.__annotations__, (0, 1e60)) | dict.fromkeys(("arm", "base"), _ANY),
    "ladder": {"reserved": (0, math.inf)},
    "cohorts": dict.fromkeys(Cohort.__annotations__, _SIZE),
    "books": dict.fromkeys(Books.__annotations__, (0, math.inf))
    | {"cohorts": (0, COHORTS), "last_size": (0, MOST_DRAWS)}
    | dict.fromkeys(("estimate", "regranted"), _ANY),
}


def fresh(arms: int, settings: GateSettings) -> Tables:
    return {
        "books": table(Books, 1),
        "arms": table(Arm, arms),
        "tide": table(Tide, 1, most_arms=arms),
        "memories": table(Memory, MEMORIES, odds=[0.0] + [tides.UNBORN] * (MEMORIES - 1)),
        "records": np.zeros((arms, 2 * MEMORIES)),
        "lifts": table(Lift, arms),
        "ladder": assurance.build(settings.max_loss or 1, settings.floor_probability),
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
        and (column(arms, "block_total") <= column(arms, "block_count") * (1 + 1e-9)).all()
        and column(arms, "expected").max() <= 1
        and read(bandit.memories).odds == 0
        and min(bandit.records.min(), bandit.waiting.min()) >= 0
        and np.delete(bandit.evidence, EDGE, axis=1).min() >= 0
    )


def is_well_formed(decision: Decision) -> bool:
    arm, own = decision.notes.get("arm"), decision.arrays
    if "count" in decision.notes:
        drawn = arm is None and 1 <= decision.notes["count"] <= MOST_DRAWS
    else:
        drawn = arm in np.flatnonzero(decision.weights >= 1 / 2**100).tolist()
    drawn = drawn and 0 <= decision.notes.get("scale", 1) <= MOST_DRAWS
    drawn = drawn and FORFEIT not in decision.notes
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


def check_ladder(bandit: Bandit, created: GateSettings, decisions: Sequence[Decision]) -> None:
    """Its rungs are those that it began with, and they reserve for what is open."""
    field = "state.arrays.ladder"
    rates = column(assurance.build(created.max_loss or 1, created.floor_probability), "rate")
    require(np.allclose(column(bandit.ladder, "rate"), rates), field, "these are not its rungs")
    for rung in (read(bandit.ladder, k) for k in range(len(rates))):
        if not rung.retired:
            sizes = [(rung.rate, one.worst, size_of(one)) for one in decisions]
            require(
                all(rate * worst < size for rate, worst, size in sizes), field, "it is too bold"
            )
            held = math.fsum(assurance.cost(*one) for one in sizes)
            require(held <= rung.reserved * (1 + 1e-6) + 1e-9, field, "it reserves too little")
