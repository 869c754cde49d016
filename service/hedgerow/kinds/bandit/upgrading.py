"""Bandits that older formats stored. Each step takes one format to the next."""

from typing import Any

import numpy as np

from hedgerow.kinds.bandit import stored
from hedgerow.kinds.bandit.personaliser import MEMO
from hedgerow.kinds.bandit.settings import BanditSettings
from hedgerow.learning.bandit import intervals
from hedgerow.learning.bandit.state import Arm, Books
from hedgerow.learning.context.state import LEVEL
from hedgerow.learning.jit import table
from hedgerow.sessions.state import Decision, State
from hedgerow.sessions.upgrading import recast


def upgrade(settings: BanditSettings, state: State, version: int) -> None:
    fresh: dict[str, Any] = stored.fresh(len(state.arrays["arms"]), settings)
    old: Any = state.arrays["arms"]
    if version == 1:
        old = _from_format_1(state, settings.payoff_range[1] - settings.payoff_range[0])
    else:
        books: Any = state.arrays["books"]
        state.arrays["books"] = recast(books, Books, matured_until=books["ripe_until"])
    state.arrays.pop("watches", None)
    state.arrays = fresh | state.arrays
    _from_format_2(state, old)


def _from_format_1(state: State, span: float) -> dict[str, Any]:
    """It kept only each arm's rewards, and what they fell short of 1."""
    old, ledger = state.arrays["arms"], state.arrays["ledger"][0]
    counts = np.round(old["won"] + old["missed"])
    totals = np.minimum(old["won"], counts)
    # It kept no record of its estimate's noise, so the arms' means must bound what it has gained.
    lows, highs = intervals.for_means(counts, totals, np.ones(len(old)))
    state.arrays["books"] = table(
        Books,
        1,
        matured_until=state.tally.decisions,
        graded=bool((np.abs(totals - totals.round()) > 1e-6).any()),
        open_draws=ledger["open"],
        open_moved=min(ledger["open"], ledger["reserved"] / span),
        set_aside=ledger["reserved"],
        unknown=ledger["rounds"] * (highs.max(initial=0) - lows.min(initial=1)),
    )
    state.arrays["arms"] = table(Arm, len(old), count=counts, total=totals)
    return {"recent_count": counts, "recent_total": totals}


def _from_format_2(state: State, old: Any) -> None:
    """Its recent draws become the current memory, as if they had all been made at one time.

    It did not compare arms at the same times, so lifts start from here.
    """
    arrays, counts, totals = state.arrays, old["recent_count"], old["recent_total"]
    arms, rounds = arrays["arms"], arrays["ledger"]["rounds"][0]
    means, level = arms["total"] / np.maximum(arms["count"], 1), totals.sum() / (counts.sum() or 1)
    arrays["arms"] = recast(
        arms,
        Arm,
        expected=np.minimum(1.0, totals / np.maximum(counts, 1)),
        is_known=counts > 0,
        coins=arms["freedom"] * means * (1 - means),
    )
    if not arrays["books"]["graded"][0]:  # its deviations held the tides, and clicks need none
        for name in ("squares", "coins", "freedom"):
            arrays["arms"][name] = 0.0
    arrays["records"][:, 0], arrays["records"][:, 1] = totals, counts * level
    arrays["books"] = recast(arrays["books"], Books, settled=rounds)
    arrays["tide"]["matured"], arrays["tide"]["since"] = counts.sum(), rounds


def upgrade_decision(decision: Decision, version: int) -> None:
    if version == 1:  # it kept the leader's chances in the place of those handed out
        decision.arrays["lead"] = decision.places[0].copy()
        if decision.places[0].shape == decision.weights.shape:
            decision.places[0] = decision.weights
    if MEMO in decision.arrays:  # format 2 knew no level
        decision.arrays[MEMO] = np.insert(decision.arrays[MEMO], LEVEL, 1.0)
