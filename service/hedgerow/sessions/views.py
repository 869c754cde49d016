"""A session as people read it: its status, its tree and its history."""

import math
from typing import Any

from hedgerow.learning.jit import column, read
from hedgerow.learning.model import BASELINE, LEADER, leaf
from hedgerow.sessions.base import AnySession

_RESERVED = (
    "Open decisions reserve their worst cases, which leaves little room for the next. Report or "
    "cancel them sooner, set a wait, or raise max_loss with a PATCH."
)
_SHORT_OF_ROOM = (
    "There is too little room for the exposure that the session has learned to want. Gains add "
    "room, and so does a larger max_loss, which a PATCH can set."
)


def summary(session: AnySession) -> dict[str, Any]:
    settings, max_loss = session.settings, session.state.max_loss
    return {
        "id": settings.id,
        "kind": settings.kind,
        "rule": settings.rule,
        "max_loss": max_loss,
        "floor": session.floor,
        "floor_now": session.floor_now,
        "paused": settings.paused,
        "last_activity": session.state.history.latest or None,
        **session.progress(),
    }


def status(session: AnySession) -> dict[str, Any]:
    state, model, ledger = session.state, session.model, read(session.model.ledger)
    prior = column(model.experts, "prior")
    baseline = zip(state.names, (prior / (prior.sum() or 1)).tolist(), strict=True)
    fields = {
        **summary(session),
        "lowest_advantage": ledger.lowest,
        "at_risk": ledger.reserved,
        "guard_held": session.preview().share < 1,
        "held_decisions": state.tally.held_back,
        "expired_decisions": state.tally.expired,
        "fees": ledger.fees,
        "experts": session.experts,
        "baseline": {name: weight for name, weight in baseline if weight > 0},
        "regret": dict(zip(state.names, column(model.experts, "regret").tolist(), strict=True)),
        **session.own_status(),
    }
    if fields["guard_held"]:
        fields.setdefault("advice", _RESERVED if ledger.open else _SHORT_OF_ROOM)
    if getattr(session.settings, "clip", False):
        fields["clipped"] = state.tally.clipped
        fields["unclipped_advantage"] = ledger.advantage + state.tally.clipped_away
    if len(model.predictors) and session.keeps_regret_bounds:
        fields["regret_bounds"] = session.regret_bounds()
    return fields | {"settings": session.settings.model_dump(mode="json", exclude_none=True)}


def weights(session: AnySession) -> dict[str, Any]:
    answer = session.answer(session.preview())
    answer.pop("forecast", None)  # it would be a blend of old forecasts
    return answer


def tree(session: AnySession) -> dict[str, Any]:
    model, names = session.model, session.state.names
    session.preview()  # sets the gates

    def child(vertex: int) -> dict[str, Any]:
        if vertex >= 0:
            return {"type": "node", "node": vertex}
        if vertex in (BASELINE, LEADER):
            return {"type": "baseline" if vertex == BASELINE else "leader"}
        return {"type": "expert", "expert": names[leaf(vertex)]}

    def own(k: int) -> dict[str, Any]:
        if len(model.cushions):
            node = read(model.cushions, k)
            return {"rate": node.rate, "cushion": node.cushion, "unpaid": node.unpaid}
        predictor = read(model.predictors, k)
        return {"window": predictor.window, "z": math.exp(predictor.log_z), "x": predictor.x}

    gates = column(model.flow, "gate").tolist()
    links = (read(model.links, k) for k in range(len(model.links)))
    nodes = [
        {"id": k, "left": child(link.left), "right": child(link.right), "gate": gates[k], **own(k)}
        for k, link in enumerate(links)
    ]
    return {"root": len(nodes) - 1, "nodes": nodes}


def history(session: AnySession) -> dict[str, Any]:
    state, now = session.state, session.progress()
    series = state.history.series(state.names, now["rounds"], now["advantage"])
    return {"floor": session.floor, **series}
