"""A bandit's settings, and what the rule `paper` works out from them."""

import math
from typing import Annotated, Literal

from pydantic import Field

from hedgerow.errors import InvalidError
from hedgerow.learning.paper import paper_tree, predictor
from hedgerow.sessions.fields import Amount, Name, Seed, unknown_expert
from hedgerow.sessions.settings import Clip, Expiry, Range, RosterSettings, Settings, Wait

DEFAULT_WAIT = 3600.0
CUSHION_ONLY = "only the rule 'cushion' has this; drop it or the rule"
RESERVE = (
    "What an open decision reserves. `measured` suits many open at once, and can overshoot the "
    "floor if reward rates turn suddenly."
)

Reserve = Literal["worst_case", "measured"]


class GateSettings(Settings):
    """Of every kind that sees only the reward of what it drew."""

    payoff_range: Range = Field(
        default=(0.0, 1.0), description="The least and the greatest reward."
    )
    clip: Clip = False
    seed: Seed | None = Field(default=None, description="Makes the draws repeatable.")
    wait: Wait | None = Field(default=DEFAULT_WAIT, description="Seconds until a decision expires.")
    on_expiry: Expiry = Field(
        default="default", description="By default the lowest reward: no click."
    )
    reserve: Reserve = Field(default="worst_case", description=RESERVE)
    loss_per_round: Amount = Field(default=0.0, description="Each round lowers the floor by this.")
    floor_probability: Annotated[float, Field(strict=True, ge=0.5, le=1 - 1e-9)] | None = Field(
        default=None,
        description="Such as 0.95: the chance that the true advantage never passes the floor. "
        "Without it, the floor holds in expectation.",
    )

    @property
    def silence(self) -> float:
        """The reward of a draw that is never reported."""
        return self.payoff_range[0] if self.default_payoff is None else self.default_payoff


class BanditSettings(GateSettings, RosterSettings):
    kind: Literal["bandit"] = Field(description="Draws an arm, and sees only that arm's reward.")
    min_share: dict[Name, Annotated[float, Field(strict=True, ge=0, le=1)]] | None = Field(
        default=None, description="The least chance of an arm: at most its share of the baseline."
    )


def check(settings: BanditSettings, baseline: dict[str, float]) -> None:
    if settings.rule == "paper":
        if settings.baseline != "uniform":
            raise InvalidError("baseline", "the paper's bandit is against 'uniform'")
        for name in ("reserve", "min_share", "loss_per_round", "floor_probability"):
            if getattr(settings, name) != BanditSettings.model_fields[name].default:
                raise InvalidError(name, CUSHION_ONLY)
    for name, share in (settings.min_share or {}).items():
        if name not in baseline:
            raise unknown_expert(f"min_share.{name}", name, baseline)
        if share > baseline[name] * (1 + 1e-9):
            fix = (
                f"the baseline gives this arm {baseline[name]:.10g}, and the floor may need the "
                "session to play its baseline; ask for no more, or give it more of the baseline"
            )
            raise InvalidError(f"min_share.{name}", fix)


def paper_window(settings: BanditSettings, exploration: float) -> float:
    return max(2.0, (settings.horizon or 0) * exploration / len(settings.experts))


def paper_exploration(settings: BanditSettings) -> float:
    """The paper's γ. Given `max_loss`, z and γ depend on each other, and settle quickly."""
    arms, gamma, horizon = len(settings.experts), 1.0, settings.horizon
    if horizon is None:
        return 0.0
    budget = (settings.max_loss or 0) / (settings.payoff_range[1] - settings.payoff_range[0])
    for _ in range(8):
        loss_per_z = arms**2 / gamma * predictor.loss_per_z(paper_window(settings, gamma), horizon)
        z = settings.z or min(budget / loss_per_z, paper_tree.MAX_Z)
        gamma = min(1.0, math.cbrt(-arms * math.log(z) / horizon))
    return gamma
