"""Older formats, which are migrated where they are read. Their layouts here never change."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hedgerow.kinds import KINDS
from hedgerow.learning.jit import layout
from hedgerow.learning.model import Cushion, Expert, Ledger, Link, Predictor, Standing
from hedgerow.sessions.history import History
from hedgerow.sessions.settings import Settings
from hedgerow.sessions.state import Decision, State, Tally
from hedgerow.sessions.upgrading import recast
from hedgerow.store.formats.checksum import FLOAT, HALF, array, unseal

Layouts = Mapping[str, np.dtype[np.void]]

_SHARED: dict[str, type] = {
    "ledger": Ledger,
    "experts": Expert,
    "standings": Standing,
    "links": Link,
    "cushions": Cushion,
    "predictors": Predictor,
}


def _layouts(**tables: str) -> dict[str, np.dtype[np.void]]:
    """A column is a float, unless `#` marks it as an integer or `?` as a flag."""
    codes = {"#": "<i8", "?": "?"}
    return {
        name: np.dtype([(one.rstrip("#?"), codes.get(one[-1], "<f8")) for one in columns.split()])
        for name, columns in tables.items()
    }


_FORMAT_1 = _layouts(
    ledger="rounds# open# advantage lowest released reserved fees exit_fee cushions carry rounding",
    experts="prior regret last_point last_lead",
    standings="regret squares largest",
    links="left# right# last_gate",
    cushions="rate capped? cushion unpaid clock reach last_gap",
    predictors="window log_z width norm epsilon conservative? two_sided? top x",
    arms="won missed",
)
_FORMAT_2 = _FORMAT_1 | _layouts(
    books="cohorts# ripe_until# last_size# graded? surprise open_draws open_moved open_leverage "
    "set_aside estimate squares moved unknown reach",
    arms="count total recent_count recent_total squares freedom offered",
    cohorts="last# size# open#",
    context_summary="clock# short# most_slots# evidence tune_at tunings# faded slump squares "
    "fourths errors spread level open# rewards waited queued",
    context_features="centre scale first# seen# zeros# count# mean squares near_count# near_mean "
    "near_squares",
    context_slots="role# feature# word# since# hits trials penalty",
    context_candidates="word# lead#",
    context_fits="since# count pending offered promised is_active? tunings#",
    account="log_wealth log_baseline log_ratio log_peak worst_drawdown breaches# stopped_by# "
    "rebalanced paid_back",
    assets="held base_held drift committed? delisted?",
    spreads="variance rounds#",
)

LAYOUTS: dict[int, Layouts] = {1: _FORMAT_1, 2: _FORMAT_2}
BY_ROW = {1: frozenset[str](), 2: frozenset({"context_candidates", "context_regressions"})}


def records(kind: str) -> dict[str, type]:
    """The record of each table that a session of this kind can have today."""
    return _SHARED | KINDS[kind].tables


def upgrade(settings: Settings, state: State, version: int) -> None:
    """Let the kind migrate its state. A table that it leaves alone gets zeros in new columns."""
    KINDS[settings.kind].upgrade(settings, state, version)
    for name, record in records(settings.kind).items():
        if name in state.arrays and state.arrays[name].dtype != layout(record):
            state.arrays[name] = recast(state.arrays[name], record)


def unpack_state_1(fields: Mapping[str, bytes]) -> State:
    (learned,) = unseal(fields["learned"])
    booked, tally, low = unseal(fields["ledger"])
    links, names, max_loss = unseal(fields["tree"])
    stretches, weights = unseal(fields["history"])
    arrays = {
        name: array(data, _FORMAT_1.get(name, FLOAT), shape)
        for name, (shape, data) in (booked | links | learned).items()
    }
    history = History.undated(
        array(stretches, FLOAT, (-1, 4)), array(weights, HALF, (-1, len(names))), low and tuple(low)
    )
    return State(names, max_loss, arrays, Tally(*tally), history)


def unpack_decision_1(fields: list[Any]) -> Decision:
    number, names, (awake, points, weights, places), *rest = fields
    return Decision(
        number,
        names,
        array(awake, bool),
        array(points, FLOAT, (len(names), -1)),
        array(weights),
        array(places, FLOAT, (2, -1)),
        *rest,
    )
