"""What the service answers. The API's manual says what each field means."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

T = TypeVar("T", bound="Proposal | Progress | Summary")


def parse(kind: type[T], answer: Mapping[str, Any], **more: Any) -> T:
    """Fields that a later release adds are passed over."""
    known = {one.name: answer[one.name] for one in fields(kind) if one.name in answer}
    return kind(**known | more)


@dataclass(frozen=True, kw_only=True)
class Proposal:
    confidence: float
    guard_held: bool
    at_risk: float
    weights: dict[str, float] = field(default_factory=dict)
    forecast: float | None = None
    action: str | None = None
    probability: float | None = None
    count: int | None = None
    point: list[float] | None = None
    bet: int | None = None
    fee: float = 0.0
    trades: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Progress:
    rounds: int
    advantage: float
    room: float
    open_decisions: int


@dataclass(frozen=True, kw_only=True)
class Settlement(Progress):
    decision_id: str
    gain: float


@dataclass(frozen=True, kw_only=True)
class BatchResult(Progress):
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
    room: float | None = None
    open_decisions: int | None = None


@dataclass(frozen=True, kw_only=True)
class Status(Progress):
    id: str
    kind: str
    rule: str
    max_loss: float
    floor: float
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
    regret_bounds: dict[str, float] | None = None
    clipped: int | None = None
    unclipped_advantage: float | None = None
    realised_advantage: float | None = None
    stopped: bool | None = None
    arms: dict[str, dict[str, Any]] | None = None
    features: dict[str, dict[str, float]] | None = None
    advantage_interval: list[float] | None = None
    wealth: float | None = None
    baseline_wealth: float | None = None
    drawdown: float | None = None
    worst_drawdown: float | None = None
    breaches: int | None = None
    advice: str | None = None
