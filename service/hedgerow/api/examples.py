"""The request examples in the OpenAPI spec. A test plays them, a kind at a time."""

from typing import Any

SETTINGS: dict[str, Any] = {
    "experts": {
        "id": "ranker",
        "kind": "experts",
        "experts": ["current", "new"],
        "baseline": "current",
        "payoff_range": [0, 1],
        "max_loss": 5,
    },
    "bit": {"id": "trend", "kind": "bit", "max_loss": 2},
    "forecast": {
        "id": "load",
        "kind": "forecast",
        "experts": ["current", "new"],
        "baseline": "current",
        "max_error": 5,
        "max_loss": 25,
    },
    "bandit": {"id": "banner", "kind": "bandit", "experts": ["current", "new"], "max_loss": 20},
    "convex": {
        "id": "setpoint",
        "kind": "convex",
        "domain": {"type": "box", "low": [-1, -1], "high": [1, 1]},
        "baseline": [0, 0],
        "max_gradient": 6,
        "max_loss": 10,
    },
    "portfolio": {
        "id": "fund",
        "kind": "portfolio",
        "experts": ["stocks", "bonds"],
        "baseline": "cash",
        "payoff_range": [-0.25, 0.25],
        "max_loss": 0.1,
        "max_drawdown": 0.2,
        "turnover_fee": 0.0005,
    },
    "ranking": {"id": "shop", "kind": "ranking", "max_loss": 100},
}
DECISIONS: dict[str, Any] = {
    "experts": {"decision_id": "req-1"},
    "forecast": {"decision_id": "req-1", "forecasts": {"current": 41.0, "new": 43.5}},
    "bandit": {"decision_id": "req-1", "context": {"country": "FR", "age": 31}},
    "portfolio": {"decision_id": "req-1", "holdings": {"stocks": 0.01}},
    "ranking": {
        "decision_id": "req-1",
        "items": [{"id": "sku-7", "features": {"price": 19.9, "brand": "acme"}}, {"id": "sku-2"}],
        "context": {"country": "FR"},
        "slots": 2,
    },
}
REPORTS: dict[str, Any] = {
    "experts": {"payoffs": {"current": 0.2, "new": 0.9}},
    "bit": {"outcome": 1},
    "forecast": {"outcome": 43.1},
    "bandit": {"reward": 1},
    "convex": {"gradient": [0.4, -1.2]},
    "portfolio": {"payoffs": {"stocks": 0.012, "bonds": -0.003}},
    "ranking": {"rewards": {"sku-7": 1}},
}
EVALUATIONS: dict[str, Any] = {"bandit": {"context": {"targetingKey": "user-7", "country": "FR"}}}
CHANGES: dict[str, Any] = {"experts": {"max_loss": 8}, "portfolio": {"paused": True}}
BATCHES: dict[str, Any] = {"experts": {"batch_id": "monday", "rounds": [REPORTS["experts"]]}}
BULKS: dict[str, Any] = {
    "experts": {
        "items": [
            {"session_id": "ranker", "decision_id": "req-2", "decide": {}},
            {"session_id": "ranker", "decision_id": "req-2", "report": REPORTS["experts"]},
        ]
    }
}


def spec(by_kind: dict[str, Any]) -> dict[str, Any]:
    examples = {kind: {"value": value} for kind, value in by_kind.items()}
    return {"requestBody": {"content": {"application/json": {"examples": examples}}}}
