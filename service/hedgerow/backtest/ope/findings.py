"""What a replay shows, in the log's own units."""

from dataclasses import dataclass

from hedgerow.backtest.ope.estimators import Interval, Policy
from hedgerow.backtest.replay.log import Replayed
from hedgerow.kinds.bandit import BanditSession

# Nothing is claimed from a smaller effective sample, or from a log with fewer rewards.
FEW_DECISIONS, FEW_REWARDS = 30, 50
SAME = 0.05  # of the logged reward: policies known to be this close earn about the same


@dataclass(frozen=True)
class Estimate:
    """Of the reward for each decision."""

    mean: float
    low: float
    high: float
    effective_sample_size: float


@dataclass(frozen=True)
class Findings:
    rows: int
    rewarded: int  # rows with more than the lowest reward
    level: float  # the logged policy's reward, above the lowest
    policies: dict[str, Estimate]  # logged, baseline and hedgerow
    arms: dict[str, Estimate]
    gains: dict[str, Interval]  # Hedgerow's, over each of the other two policies
    unseen: dict[str, float]  # the share of a policy's choices that the log never makes
    miscounted: bool  # whether the log contradicts its own probabilities
    said_uniform: bool

    @classmethod
    def of(cls, replayed: Replayed, session: BanditSession, said_uniform: bool) -> "Findings":
        low, high = session.settings.payoff_range

        def unscaled(found: Interval, start: float) -> list[float]:
            return [start + (high - low) * end for end in (found.mean, found.low, found.high)]

        def estimate(policy: Policy) -> Estimate:
            mean, least, most = (min(end, high) for end in unscaled(policy.interval(), low))
            return Estimate(mean, min(least, mean), max(most, mean), policy.effective_size)

        own, others = (
            replayed.hedgerow,
            {"logged": replayed.logged(), "baseline": replayed.baseline},
        )
        arms, miscounted = {}, own.is_overweight or replayed.baseline.is_overweight
        for place, name in enumerate(session.state.names):
            policy = replayed.always(place)
            arms[name], miscounted = estimate(policy), miscounted or policy.is_overweight
        return cls(
            len(replayed.rewards),
            int((replayed.rewards > 0).sum()),
            (high - low) * float(replayed.rewards.mean()),
            {name: estimate(policy) for name, policy in (others | {"hedgerow": own}).items()},
            arms,
            {name: Interval(*unscaled(own.less(other), 0.0)) for name, other in others.items()},
            {"baseline": replayed.baseline.unseen, "hedgerow": own.unseen},
            miscounted,
            said_uniform,
        )

    def lead_over(self, other: str) -> int | None:
        """1 if Hedgerow is ahead, -1 if it is behind, 0 if they are level, and None if unknown."""
        gain = self.gains[other]
        size = min(self.policies[name].effective_sample_size for name in (other, "hedgerow"))
        if size < FEW_DECISIONS or self.rewarded < FEW_REWARDS:
            return None
        if gain.low > 0 or gain.high < 0:
            return 1 if gain.low > 0 else -1
        return 0 if max(gain.high, -gain.low) < SAME * self.level else None

    @property
    def is_too_thin(self) -> bool:
        return self.lead_over("baseline") is None
