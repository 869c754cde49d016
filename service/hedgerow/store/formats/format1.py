"""Format 1, which is migrated where it is read. Its layouts are frozen here, and never change."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hedgerow.kinds import KINDS
from hedgerow.sessions.history import History
from hedgerow.sessions.settings import Settings
from hedgerow.sessions.state import Decision, State, Tally
from hedgerow.store.formats.checksum import FLOAT, HALF, array, unseal


def _layout(columns: str, **others: str) -> np.dtype[np.void]:
    return np.dtype([(name, others.get(name, "<f8")) for name in columns.split()])


TABLES = {
    "ledger": _layout(
        "rounds open advantage lowest released reserved fees exit_fee cushions carry rounding",
        rounds="<i8",
        open="<i8",
    ),
    "experts": _layout("prior regret last_point last_lead"),
    "standings": _layout("regret squares largest"),
    "links": _layout("left right last_gate", left="<i8", right="<i8"),
    "cushions": _layout("rate capped cushion unpaid clock reach last_gap", capped="?"),
    "predictors": _layout(
        "window log_z width norm epsilon conservative two_sided top x",
        conservative="?",
        two_sided="?",
    ),
    "arms": _layout("won missed"),
}


def unpack_state(fields: Mapping[str, bytes]) -> State:
    """The state as it was stored, which `upgrade` then brings up to date."""
    (learned,) = unseal(fields["learned"])
    booked, tally, low = unseal(fields["ledger"])
    links, names, max_loss = unseal(fields["tree"])
    stretches, weights = unseal(fields["history"])
    arrays = {
        name: array(data, TABLES.get(name, FLOAT), shape)
        for name, (shape, data) in (booked | links | learned).items()
    }
    history = History.undated(
        array(stretches, FLOAT, (-1, 4)), array(weights, HALF, (-1, len(names))), low and tuple(low)
    )
    return State(names, max_loss, arrays, Tally(*tally), history)


def upgrade(settings: Settings, state: State) -> None:
    """The tables that all kinds share are laid out as they were, so only the kind has work."""
    KINDS[settings.kind].upgrade(settings, state, 1)


def unpack_decision(kind: str, fields: list[Any]) -> Decision:
    number, names, (awake, points, weights, places), *rest = fields
    decision = Decision(
        number,
        names,
        array(awake, bool),
        array(points, FLOAT, (len(names), -1)),
        array(weights),
        array(places, FLOAT, (2, -1)),
        *rest,
    )
    KINDS[kind].upgrade_decision(decision, 1)
    return decision
