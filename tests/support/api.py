"""Shorthand for plain HTTP calls, and a session of every kind to make them on."""

import math
import uuid

RANKER = {
    "kind": "experts",
    "experts": ["current", "new"],
    "baseline": "current",
    "payoff_range": [0, 1],
    "max_loss": 5,
}
WIN = {"payoffs": {"current": 0.2, "new": 0.9}}

_ABC = {"experts": ["a", "b", "c"]}
_PAPER = {"rule": "paper", "horizon": 200, "z": 0.05}
EVERY_KIND = {
    "bit": {"kind": "bit", "max_loss": 2, "programs": True, "turnover_fee": 0.01},
    "bit-paper": {"kind": "bit", **_PAPER, "bet_cost": 0.01, "whole_bets": True, "seed": 3},
    "experts": {
        "kind": "experts",
        **_ABC,
        "baseline": "cash",
        "payoff_range": [-1, 1],
        "max_loss": 3,
        "turnover_fee": 0.01,
        "clip": True,
    },
    "experts-paper": {
        "kind": "experts",
        **_ABC,
        "payoff_range": [-1, 1],
        **_PAPER,
        "tree": "balanced",
    },
    "forecast": {"kind": "forecast", **_ABC, "baseline": "a", "max_error": 2, "max_loss": 3},
    "bandit": {"kind": "bandit", **_ABC, "max_loss": 5, "seed": 7, "wait": 3e9},
    "convex": {
        "kind": "convex",
        "domain": {"type": "ball", "center": [0, 0], "radius": 1},
        "max_gradient": 2,
        "max_loss": 3,
    },
    "portfolio": {
        "kind": "portfolio",
        **_ABC,
        "baseline": {"cash": 0.5, "a": 0.5},
        "payoff_range": [-0.75, 1],
        "max_loss": 0.3,
        "max_drawdown": 0.4,
        "turnover_fee": 0.01,
    },
    "ranking": {"kind": "ranking", "max_loss": 5, "seed": 7, "wait": 3e9},
}


def values(t):
    return {name: math.sin(t * (k + 1.3)) * 0.7 + 0.1 * k for k, name in enumerate("abc")}


def offer(kind, t):
    if kind == "ranking":
        items = [{"id": name, "features": {"x": x}} for name, x in values(t).items()]
        return {"items": items, "slots": 2, "context": {"odd": str(t % 2)}}
    return {"forecasts": values(t)} if kind == "forecast" else {}


def result(kind, t, decision):
    a, b, c = values(t).values()
    if kind == "bandit":
        return {"reward": float(values(t)[decision["action"]] > 0.2)}
    if kind == "ranking":
        shown = (decision or {}).get("ranking", "abc")
        return {"rewards": {name: 1.0 for name in shown if values(t)[name] > 0.2}}
    if kind in ("experts", "portfolio"):
        return {"payoffs": values(t)}
    return {"gradient": [a, c]} if kind == "convex" else {"outcome": (b + c) / 2}


_OBJECTS = "payoffs", "context", "forecasts", "holdings", "filled", "rewards", "weights", "trades"


def as_columns(rows, by_name=_OBJECTS):
    """A batch's rounds, or its decisions."""
    columns = {field: [row.get(field) for row in rows] for row in rows for field in row}
    for field in columns.keys() & by_name:
        values = [one or {} for one in columns[field]]
        columns[field] = {name: [one.get(name) for one in values] for v in values for name in v}
    return columns


def ok(response):
    assert response.is_success, response.text
    return response.json() if response.content else None


def stateless(answer):
    """A decision without its state as of now, which is all that a repeat may change."""
    return {field: value for field, value in answer.items() if field != "state"}


def refused(response, status, code=None, field=None):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    problem = response.json()
    assert problem["status"] == status
    assert code is None or problem["code"] == code, problem
    assert field is None or problem["field"] == field, problem
    return problem


class Remote:
    """One session, over HTTP."""

    def __init__(self, http, id):
        self.http, self.id, self.path = http, id, f"/v1/sessions/{id}"

    @classmethod
    def create(cls, http, settings=RANKER, **changes):
        body = {"id": uuid.uuid4().hex} | settings | changes
        return cls(http, ok(http.post("/v1/sessions", json=body))["id"])

    def get(self, part=""):
        return ok(self.http.get(self.path + part))

    def post(self, part, body):
        return self.http.post(self.path + part, json=body)

    def decide(self, decision_id=None, **body):
        return self.post("/decisions", {"decision_id": decision_id, **body})

    def report(self, decision_id, body=WIN):
        return self.post(f"/decisions/{decision_id}/report", body)

    def cancel(self, decision_id):
        return self.http.delete(f"{self.path}/decisions/{decision_id}")

    def play(self, kind, rounds):
        """Decide and report the numbered rounds. Returns the decisions."""
        decisions = []
        for t in rounds:
            decision = ok(self.decide(f"d{t}", **offer(kind, t)))
            ok(self.report(f"d{t}", result(kind, t, decision)))
            decisions.append(
                {key: decision[key] for key in decision.keys() - {"expires_at", "state"}}
            )
        return decisions
