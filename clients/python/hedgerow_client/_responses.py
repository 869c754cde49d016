"""The service's responses. The API's manual says what each field means."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypedDict, TypeVar

T = TypeVar("T", bound="Proposal | Progress | Summary")


def parse(kind: type[T], response: Mapping[str, Any], **more: Any) -> T:
    """Fields that a later release adds are passed over."""
    known = {one.name: response[one.name] for one in fields(kind) if one.name in response}
    return kind(**known | more)


@dataclass(frozen=True, kw_only=True)
class Proposal:
    """What a session would do. The fields of other kinds are None, or empty."""

    confidence: float
    guard_held: bool
    at_risk: float
    weights: dict[str, float] = field(default_factory=dict)
    forecast: Any = None
    action: str | None = None
    probability: float | None = None
    count: int | None = None
    ranking: list[str] | None = None
    learned: bool | None = None
    point: list[float] | None = None
    bet: int | None = None
    fee: float = 0.0
    trades: dict[str, float] = field(default_factory=dict)
    warning: str | None = None


@dataclass(frozen=True, kw_only=True)
class Progress:
    rounds: int
    advantage: float
    room: float
    open_decisions: int


@dataclass(frozen=True, kw_only=True)
class Settlement(Progress):
    """A report's result. `gain` is its payoff less the baseline's."""

    decision_id: str
    gain: float
    warning: str | None = None


@dataclass(frozen=True, kw_only=True)
class BatchResult(Progress):
    """The result of `Session.play`, with each round's decision."""

    decisions: list[Proposal]


@dataclass(frozen=True, kw_only=True)
class Summary:
    """A session in a list. If it cannot be read, it has only `id` and `error`."""

    id: str
    error: str | None = None
    kind: str | None = None
    rule: str | None = None
    rounds: int | None = None
    advantage: float | None = None
    max_loss: float | None = None
    floor: float | None = None
    floor_now: float | None = None
    room: float | None = None
    open_decisions: int | None = None
    paused: bool = False
    last_activity: float | None = None


class Arm(TypedDict):
    """An arm's record. Compare arms by `lift`: 0.1 is 10% better than the baseline."""

    count: int
    mean: float | None
    low: float
    high: float
    lift: float | None
    lift_low: float | None
    lift_high: float | None


@dataclass(frozen=True, kw_only=True)
class Status(Progress):
    """How a session is doing. The fields of other kinds are None."""

    id: str
    kind: str
    rule: str
    max_loss: float
    floor: float
    floor_now: float
    lowest_advantage: float
    at_risk: float
    guard_held: bool
    held_decisions: int
    expired_decisions: int
    fees: float
    experts: list[str]
    baseline: dict[str, float]
    regret: dict[str, float]
    settings: dict[str, Any]
    paused: bool = False
    last_activity: float | None = None
    regret_bounds: dict[str, float] | None = None
    clipped: int | None = None
    unclipped_advantage: float | None = None
    realised_advantage: float | None = None
    stopped: bool | None = None
    arms: dict[str, Arm] | None = None
    winner: str | None = None
    lift: float | None = None
    lift_low: float | None = None
    lift_high: float | None = None
    lift_since: int | None = None
    learned_share: float | None = None
    learned_pages: int | None = None
    preferences: dict[str, dict[str, float]] | None = None
    features: dict[str, dict[str, float]] | None = None
    advantage_interval: list[float] | None = None
    wealth: float | None = None
    baseline_wealth: float | None = None
    drawdown: float | None = None
    worst_drawdown: float | None = None
    breaches: int | None = None
    advice: str | None = None


@dataclass(frozen=True, kw_only=True)
class BanditStatus(Status):
    """`winner` is the best arm that is surely better than the baseline, if there is one."""

    arms: dict[str, Arm]
    lift_since: int
    advantage_interval: list[float]


@dataclass(frozen=True, kw_only=True)
class RankingStatus(Status):
    """`lift` is of the learned pages over your own, or None while nothing can be said."""

    learned_share: float
    learned_pages: int
    preferences: dict[str, dict[str, float]]
    advantage_interval: list[float]


@dataclass(frozen=True, kw_only=True)
class PortfolioStatus(Status):
    """`advantage` is `wealth` over `baseline_wealth`, less 1."""

    wealth: float
    baseline_wealth: float
    drawdown: float
    worst_drawdown: float
    breaches: int


def parse_status(response: Mapping[str, Any]) -> Status:
    kinds = {"bandit": BanditStatus, "ranking": RankingStatus, "portfolio": PortfolioStatus}
    return parse(kinds.get(response["kind"], Status), {"floor_now": response["floor"], **response})
