"""Checks on state that comes from outside.

Compiled code checks no bounds, and the floor is only as true as the ledger. So imported state
must have the shapes, and keep the promises, of a session that this code could have produced.
"""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from hedgerow.errors import InvalidError
from hedgerow.learning.cushion import MAX_RATE
from hedgerow.learning.model import leaf
from hedgerow.sessions import changes
from hedgerow.sessions.audit import SLACK, require
from hedgerow.sessions.base import AnySession, Bounds
from hedgerow.sessions.history import CAPACITY
from hedgerow.sessions.roster import RosterSession
from hedgerow.sessions.state import Decision, State

_TREE = ("links", "cushions", "predictors")
_RANGES: Bounds = {
    "ledger": dict.fromkeys(
        ("rounds", "released", "reserved", "exit_fee", "cushions", "rounding"), (0, math.inf)
    ),
    "experts": {"prior": (0, 1), "last_point": (-1, 1), "last_lead": (0, 1 + SLACK)},
    "standings": {"squares": (0, math.inf), "largest": (0, math.inf)},
    "links": {"last_gate": (0, 1)},
    "cushions": {"rate": (1e-9, MAX_RATE)}
    | dict.fromkeys(("cushion", "unpaid", "clock", "reach", "last_gap"), (0, math.inf)),
    "predictors": {
        "window": (2, 1e12),
        "log_z": (-1000, -1 + SLACK),
        "width": (1, 1000),
        "norm": (0, 2),
        "epsilon": (0, 1),
        "top": (0, 1e15),
        "x": (-1e15, 1e15),
    },
}


def restore(fresh: AnySession, state: State, decisions: Sequence[Decision]) -> AnySession:
    """Take up `state`, if a session that started as `fresh` could have reached it."""
    created, fresh = fresh.settings, _as_changed(fresh, state)
    _check_shapes(fresh, state)
    _check_tree(fresh.state, state, fresh.needs_baseline)
    same = math.isclose(state.max_loss, fresh.state.max_loss, rel_tol=1e-12)
    require(same, "state.max_loss", "it is not the settings' max_loss")
    session = type(fresh)(created, state)
    require(session.is_sound(), "state.arrays", "the kind's own state is out of bounds")
    decisions = [session.current(decision) for decision in decisions]
    for k, decision in enumerate(decisions):
        _check_decision(session, decision, f"open_decisions.{k}")
    session.audit(decisions)
    return session


def _as_changed(fresh: AnySession, state: State) -> AnySession:
    """A new session with the settings as they have been changed since."""
    if not state.changed:
        return fresh
    field, allowed = "state.changed", {*changes.CHANGEABLE, "z", "experts", "baseline", "tree"}
    require(state.changed.keys() <= allowed, field, "a live session cannot change these")
    try:
        settings = changes.overlaid(fresh.settings, state.changed)
        counts = {len(getattr(one, "experts", ())) for one in (settings, fresh.settings)}
        require(len(counts) == 1, "experts", "only their names can change")
        return type(fresh)(settings)
    except InvalidError as error:
        raise error.within(field) from None


def _check_names(session: AnySession, names: list[str], field: str) -> None:
    fixed = session.state.names
    if isinstance(session, RosterSession):
        fixed = fixed[: session.has_cash]
        require(len(set(names)) == len(names) > len(fixed), field, "names must differ")
        names = names[: len(fixed)]
    require(names == fixed, field, "these are not the settings' experts")


def _check_shapes(fresh: AnySession, state: State) -> None:
    _check_names(fresh, state.names, "state.names")
    added = len(state.names) - len(fresh.state.names)
    for name, like in fresh.state.arrays.items():
        array, field = state.arrays[name], f"state.arrays.{name}"
        if name in _TREE:
            rows = len(state.arrays["links"]) if len(like) else 0
        else:
            rows = len(like) + (added if name in getattr(fresh, "rows", ()) else 0)
        # The width of a large array follows from what it has learned, which `is_sound` checks.
        width = array.shape[1:] if name in fresh.by_row | fresh.varying else like.shape[1:]
        require(array.shape == (rows, *width), field, "it has the wrong size")
        for column, (low, high) in (_RANGES | fresh.bounds).get(name, {}).items():
            inside = (array[column] >= low) & (array[column] <= high)
            require(inside.all(), f"{field}.{column}", f"it must lie in [{low:g}, {high:g}]")
    stretches, weights = state.history.stretches, state.history.weights
    rounds = state.arrays["ledger"]["rounds"][0]
    require(
        len(stretches) <= CAPACITY
        and stretches.shape[1:] == (4,)
        and weights.shape == (len(stretches), len(state.names))
        and (np.diff([0, *stretches[:, 0], rounds + 1]) > 0).all()
        and ((stretches[:, 2] >= 0) & (stretches[:, 2] <= rounds)).all(),
        "state.history",
        "it does not fit the session",
    )


def _check_tree(fresh: State, state: State, needs_baseline: bool) -> None:
    links, field = state.arrays["links"], "state.arrays.links"
    rows, children = np.arange(len(links)), np.stack([links["left"], links["right"]])
    in_order = (children < rows).all() and (children >= leaf(len(state.names) - 1)).all()
    parents = Counter(children[children >= 0].tolist())
    one_parent = len(parents) == parents.total() == len(links) - 1
    require(in_order and one_parent, field, "it is no tree over the session's experts")
    if len(state.arrays["cushions"]):
        require((links["left"] == rows - 1).all(), field, "it is no chain")
    two_sided = [one.arrays["predictors"]["two_sided"].sum() for one in (fresh, state)]
    require(two_sided[0] == two_sided[1], field, "it is not the settings' tree")
    started = dict(zip(fresh.names, fresh.arrays["experts"]["prior"], strict=True))
    prior = state.arrays["experts"]["prior"]
    kept = all(p in (0, started.get(name)) for name, p in zip(state.names, prior, strict=True))
    kept = kept and (bool(prior.any()) or not needs_baseline)
    require(kept, "state.arrays.experts.prior", "it is not the settings' baseline")


def _check_decision(session: AnySession, decision: Decision, field: str) -> None:
    _check_names(session, decision.names, f"{field}.names")
    count, simplex = len(decision.names), session.game.simplex
    size = session.position_size(decision)
    is_latest = decision.number == session.state.tally.last_trade
    require(
        decision.awake.shape == decision.weights.shape == (count,)
        and decision.points.shape == (count, 0 if simplex else size)
        and decision.places.shape == (2, size)
        and (not is_latest or len(decision.held_before) == len(session.model.held))
        and (not is_latest or "last_trade" in decision.notes),
        field,
        "its arrays have the wrong sizes",
    )
    weights = decision.weights
    valid = (weights >= 0).all() and abs(weights.sum() - 1) < 1e-6
    require(valid, f"{field}.weights", "they must be non-negative and sum to 1")
    covered = session.worst_case(decision) <= decision.worst * (1 + SLACK)
    require(covered, f"{field}.worst", "the decision can lose more than this")
