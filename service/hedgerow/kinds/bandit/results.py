"""Reading what came of a decision, as counts and totals for each of its arms."""

import math
from typing import NamedTuple

import numpy as np

from hedgerow.errors import InvalidError
from hedgerow.kinds.bandit import stored
from hedgerow.kinds.bandit.messages import BanditReport, BanditRound, Total
from hedgerow.kinds.bandit.settings import BanditSettings, GateSettings
from hedgerow.learning.jit import Floats
from hedgerow.sessions import ranges
from hedgerow.sessions.fields import unknown_expert
from hedgerow.sessions.state import Decision


class Results(NamedTuple):
    counts: Floats
    totals: Floats  # of the rewards as they are scaled to [0, 1]
    cut: Floats  # what clipping took off, in the caller's units

    @classmethod
    def none(cls, decision: Decision) -> "Results":
        return cls(*np.zeros((3, len(decision.names))))

    @classmethod
    def one(cls, decision: Decision, reward: float) -> "Results":
        """Of the arm that the service drew. The `reward` is scaled to [0, 1]."""
        results, arm = cls.none(decision), int(decision.notes["arm"])
        results.counts[arm], results.totals[arm] = 1.0, reward
        return results


def read(settings: BanditSettings, decision: Decision, report: BanditReport) -> Results:
    results = Results.none(decision)
    if "count" not in decision.notes:
        if report.totals is not None:
            raise InvalidError("totals", "this decision had no count, so report its reward")
        _add(results, int(decision.notes["arm"]), 1, reward_in(settings, report), settings)
        return results
    if report.totals is None or report.reward is not None:
        fix = 'this decision had a count, so report only totals: {"a": {"count": 9, "reward": 2}}'
        raise InvalidError("totals" if report.reward is None else "reward", fix)
    places = {name: i for i, name in enumerate(decision.names)}
    for name, total in report.totals.items():
        field = f"totals.{name[:128]}"
        if name not in places:
            raise unknown_expert(field, name, places)
        _check_total(settings, field, total, decision.weights[places[name]])
        _add(results, places[name], total.count, total.reward, settings)
    if (drawn := int(results.counts.sum())) > (size := stored.size_of(decision)):
        fix = f"they count {drawn:,} draws, but the decision covers {size:,}; leave out the others"
        raise InvalidError("totals", fix)
    return results


def reward_in(settings: BanditSettings, report: BanditReport | BanditRound) -> float:
    if report.reward is None:
        raise InvalidError("reward", "report the reward of the action taken")
    return ranges.admit("reward", report.reward, settings.payoff_range, settings.clip)


def scaled(settings: GateSettings, rewards: Floats) -> Floats:
    low, high = settings.payoff_range
    return (np.clip(rewards, low, high) - low) / (high - low)


def _check_total(settings: BanditSettings, field: str, total: Total, weight: float) -> None:
    if total.count > 0 and weight == 0:
        fix = "the decision gave this arm no chance; leave out draws made by other weights"
        raise InvalidError(f"{field}.count", fix)
    low, high = (total.count * end for end in settings.payoff_range)
    nearest = min(max(total.reward, low), high)
    # A sum of rewards that are all at one end of the range can round to just beyond it.
    if not math.isclose(total.reward, nearest, rel_tol=1e-9) and not (
        settings.clip and total.count
    ):
        raise InvalidError(
            f"{field}.reward",
            f"{total.count:,} rewards in the payoff_range add up to between {low:g} and {high:g}, "
            f"not {total.reward!r}; report their sum, or use a session with a wider range or clip",
            code="out_of_range",
        )


def _add(results: Results, arm: int, count: int, reward: float, settings: BanditSettings) -> None:
    low, high = settings.payoff_range
    paid = min(max(reward, count * low), count * high)
    results.counts[arm], results.cut[arm] = count, reward - paid
    results.totals[arm] = min((paid - count * low) / (high - low), count)
