"""What callers send, for type checkers. The service does the validating."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, TypedDict


class Settings(TypedDict, total=False):
    kind: Literal["bit", "experts", "forecast", "bandit", "convex", "portfolio"]
    rule: Literal["cushion", "paper"]
    max_loss: float
    max_drawdown: float
    experts: Sequence[str]
    baseline: str | Mapping[str, float] | Sequence[float]
    payoff_range: Sequence[float]
    clip: bool
    turnover_fee: float
    wait: float | None
    on_expiry: Literal["worst_case", "default", "void"]
    default_payoff: float
    seed: int
    reserve: Literal["worst_case", "measured"]
    min_share: Mapping[str, float]
    loss_per_round: float
    loss: Literal["square", "absolute", "pinball"]
    max_error: float
    quantile: float
    domain: Mapping[str, Any]
    max_gradient: float
    programs: bool
    start_price: float
    bet_cost: float
    epsilon: float
    whole_bets: bool
    stop_loss: float
    horizon: int
    z: float
    window: float
    windows: Sequence[float]
    width: float
    norm: float
    conservative: bool
    tree: str | Mapping[str, Any]


class Offer(TypedDict, total=False):
    available: Iterable[str]
    forecasts: Mapping[str, float | None]
    price: float
    baseline: str | Mapping[str, float]
    count: int
    context: Mapping[str, float | str | bool | None]


class Result(TypedDict, total=False):
    outcome: float
    price: float
    reward: float
    totals: Mapping[str, Mapping[str, float]]
    gradient: Sequence[float]
