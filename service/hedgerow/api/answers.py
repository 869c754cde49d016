"""What the routes answer, for the OpenAPI spec. The contract tests hold the answers to it."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from hedgerow.api.problems import Problem


class Answer(BaseModel):
    model_config = ConfigDict(defer_build=True)


class Progress(Answer):
    rounds: int = Field(description="Decisions that have been reported.")
    advantage: float = Field(description="Payoff so far less the baseline's, net of fees.")
    room: float = Field(description="What new decisions may still put at risk.")
    open_decisions: int


class Summary(Progress):
    id: str
    kind: str
    rule: str
    max_loss: float
    floor: float = Field(description="The advantage never falls below this.")


class ArmRecord(Answer):
    count: int = Field(description="Its draws, with open ones while only clicks have come.")
    mean: float | None = Field(description="Null before its first draw.")
    low: float = Field(description="With `high`, a 95% interval on the mean.")
    high: float


class Status(Summary):
    lowest_advantage: float
    at_risk: float = Field(description="The worst cases of the open decisions, together.")
    guard_held: bool = Field(description="Whether the guard would shrink a decision made now.")
    held_decisions: int = Field(description="Decisions that the guard has shrunk.")
    expired_decisions: int
    fees: float
    experts: list[str]
    baseline: dict[str, float]
    regret: dict[str, float] = Field(
        description="Each expert's payoff less the session's, over the rounds it took part in."
    )
    regret_bounds: dict[str, float] | None = Field(
        default=None, description="Rule `paper`: the tree theorem's bound on each regret."
    )
    clipped: int | None = Field(
        default=None,
        description="With `clip`, values that were out of range. Under square loss, rounds "
        "with an error past `max_error`.",
    )
    unclipped_advantage: float | None = Field(
        default=None, description="With `clip`, or in true squared error. It has no floor."
    )
    realised_advantage: float | None = Field(
        default=None, description="What whole bets really earned."
    )
    stopped: bool | None = Field(
        default=None, description="Whether whole bets have met their stop-loss."
    )
    arms: dict[str, ArmRecord] | None = Field(default=None, description="`bandit`.")
    features: dict[str, dict[str, float]] | None = Field(
        default=None,
        description="`bandit`, once it has had a `context`: for each arm, the features that "
        "clearly matter most, with how far each typically moves its predicted reward.",
    )
    advantage_interval: tuple[float, float] | None = Field(
        default=None,
        description="`bandit`: 95%, on the true advantage, and valid however often it is read.",
    )
    wealth: float | None = Field(default=None, description="`portfolio`: it starts at 1.")
    baseline_wealth: float | None = Field(
        default=None, description="`portfolio`: `advantage` is wealth over this, less 1."
    )
    drawdown: float | None = Field(
        default=None, description="`portfolio`: how far that ratio is below its peak."
    )
    worst_drawdown: float | None = Field(default=None, description="`portfolio`: the most ever.")
    breaches: int | None = Field(
        default=None, description="`portfolio`: returns booked from outside the range."
    )
    advice: str | None = Field(
        default=None, description="If the session is being held back: why, and what mends it."
    )
    settings: dict[str, Any]


class Unreadable(Answer):
    id: str
    error: str = Field(description="The code that any request to this session gets.")


class Page(Answer):
    sessions: list[Summary | Unreadable]
    next_cursor: str | None = Field(description="Pass it as `cursor`. Null on the last page.")


class Proposal(Answer):
    confidence: float = Field(
        description="`bit`: the bet, in [−1, 1]. Otherwise the share moved off the baseline."
    )
    weights: dict[str, float] | None = Field(
        default=None, description="`experts`, `portfolio`, `forecast`, `bandit`."
    )
    forecast: float | None = Field(default=None, description="`forecast`.")
    action: str | None = Field(default=None, description="`bandit`: the arm to play.")
    probability: float | None = Field(
        default=None, description="`bandit`: its chance of being drawn."
    )
    count: int | None = Field(default=None, description="`bandit`: the most draws to make.")
    point: list[float] | None = Field(default=None, description="`convex`.")
    bet: int | None = Field(default=None, description="`bit` with `whole_bets`: −1, 0 or 1.")
    guard_held: bool = Field(description="Whether the guard shrank it toward the baseline.")
    at_risk: float = Field(description="The most that it can lose against the baseline.")
    fee: float | None = Field(
        default=None, description="With `turnover_fee`: the cost of trading into it."
    )
    trades: dict[str, float] | None = Field(
        default=None, description="`portfolio`: the share of wealth to buy or, if negative, sell."
    )


class Decision(Proposal):
    decision_id: str
    expires_at: float | None = Field(
        default=None, description="With `wait`: seconds since the epoch."
    )


class Settlement(Progress):
    decision_id: str
    gain: float = Field(description="This decision's payoff less the baseline's, net of its fee.")


class BatchResult(Progress):
    decisions: list[Proposal]


class BulkResult(Answer):
    status: int = Field(description="As for the same request on its own.")
    body: Decision | Settlement | Problem


class BulkResults(Answer):
    results: list[BulkResult] = Field(description="One for each item, in order.")


class NodeInput(Answer):
    type: Literal["node", "expert", "baseline", "leader"]
    node: int | None = None
    expert: str | None = None


class Node(Answer):
    id: int
    left: NodeInput
    right: NodeInput
    gate: float = Field(description="The share that goes to the right input.")
    rate: float | None = Field(default=None, description="Rule `cushion`, as are the next two.")
    cushion: float | None = None
    unpaid: float | None = None
    window: float | None = Field(default=None, description="Rule `paper`, as are the next two.")
    z: float | None = None
    x: float | None = None


class Tree(Answer):
    root: int
    nodes: list[Node]


class HistoryPoint(Answer):
    round: int
    time: float | None = Field(description="Seconds since the epoch, if it is known.")
    advantage: float


class History(Answer):
    floor: float
    points: list[HistoryPoint] = Field(description="The end and the low point of each stretch.")
    weight_rounds: list[int]
    weight_times: list[float | None]
    weights: dict[str, list[float]] = Field(description="At `weight_rounds`, to three decimals.")


class Health(Answer):
    status: Literal["ok"]
