"""What callers send, for type checkers. The service does the validating."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, Protocol, TypedDict

Kind = Literal["bit", "experts", "forecast", "bandit", "ranking", "convex", "portfolio"]


class Table(Protocol):
    """A NumPy array, or a pandas Series or DataFrame."""

    def __array__(self) -> Any: ...


ByName = Mapping[str, float] | Table


class Changes(TypedDict, total=False):
    """The settings that a live session can change."""

    max_loss: float
    max_drawdown: float | None
    max_weight: float | ByName | None
    turnover_fee: float
    wait: float | None
    reserve: Literal["worst_case", "measured"]
    min_share: ByName | None
    loss_per_round: float
    receipt_seconds: int | None
    paused: bool


class Tuning(Changes, total=False):
    rule: Literal["cushion", "paper"]
    experts: Sequence[str]
    baseline: str | Mapping[str, float] | Sequence[float]
    payoff_range: Sequence[float]
    clip: bool
    on_expiry: Literal["worst_case", "default", "void"]
    default_payoff: float
    seed: int
    floor_probability: float
    on_breach: Literal["book", "refuse"]
    loss: Literal["square", "absolute", "pinball"]
    max_error: float
    quantile: float
    quantiles: Sequence[float]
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


class Settings(Tuning, total=False):
    kind: Kind


class Arms(TypedDict, total=False):
    available: Iterable[str]
    baseline: str | ByName
    context: Mapping[str, float | str | bool | None] | Table


class Draws(Arms, total=False):
    count: int


class Offer(Draws, total=False):
    forecasts: Mapping[str, float | Sequence[Any] | Table | None] | Table
    price: float
    holdings: ByName
    items: Iterable[Mapping[str, Any] | str | int] | Table
    slots: int


class Correction(TypedDict, total=False):
    filled: ByName
    confirm: bool


class Result(Correction, total=False):
    outcome: float | Sequence[float | None] | Table
    price: float
    reward: float
    totals: Mapping[str, Mapping[str, float]] | Table
    rewards: Mapping[Any, float] | Table
    gradient: Sequence[float] | Table


Payoffs = ByName | Sequence[float]
Rounds = Iterable[Mapping[str, Any]] | Table
