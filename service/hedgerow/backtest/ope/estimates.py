"""The score of a log: what each policy and each arm would have earned, in the log's own units."""

from dataclasses import replace
from typing import Any

import numpy as np

from hedgerow.backtest.metrics import Curves, Rounds, Score, Statistics
from hedgerow.backtest.ope import lift
from hedgerow.backtest.ope.estimators import Policies, Policy, Z, named
from hedgerow.backtest.prepare.logs import Log
from hedgerow.kinds import AnySession
from hedgerow.kinds.bandit import results
from hedgerow.learning.jit import Floats
from hedgerow.sessions.state import Played

# Nothing is claimed from a smaller effective sample, or from a log with fewer rewards.
FEW_DECISIONS, FEW_REWARDS = 30, 50
SAME = 0.05  # of the logged reward: policies known to be this close earn about the same
SOME_ROWS = 20_000
POLICIES = ("hedgerow", "baseline", "logged")
# A session's own, which would describe the logged policy's draws as if it had made them.
_NOT_OF_A_LOG = ("advice", "unclipped_advantage", "lift_since")


class Estimates(Score):
    def __init__(self, session: AnySession, log: Log, shares: Floats) -> None:
        """`shares` has the baseline's weights in each period."""
        self._settings, self._log, self._shares = session.settings, log, shares
        self._policies, self._rewarded = Policies(len(POLICIES)), 0
        self._sums = np.zeros((2, 1))

    def add(self, first: int, rounds: Rounds, played: Played) -> Curves:
        """The rounds' feedback is what the session predicted of each arm."""
        draws = self._log.draws.take(slice(first, first + len(played.weights)))
        taken, rewards = np.arange(len(draws.arms)), results.scaled(self._settings, draws.rewards)
        predicted = rounds[2][taken, draws.arms]
        modelled = np.vstack([np.einsum("tpa,ta->pt", played.places, rounds[2]), predicted])
        chances = np.vstack([played.places[taken, :, draws.arms].T, draws.chances])
        self._policies.add(modelled, chances / draws.chances, rewards, predicted)
        self._rewarded += int(np.count_nonzero(rewards))
        # For the chart's band: the estimated gain so far, and a pointwise interval about it.
        terms = modelled[:2] + chances[:2] / draws.chances * (rewards - predicted)
        gains = (terms[0] - terms[1]) * np.ptp(self._settings.payoff_range)
        sums = self._sums + np.cumsum([gains, gains**2], axis=1)
        self._sums, margin = sums[:, -1:], Z * np.sqrt(sums[1])
        return {"band_low": sums[0] - margin, "band_high": sums[0] + margin}

    def _estimate(self, policy: Policy) -> dict[str, Any]:
        low, high = self._settings.payoff_range
        ends = named(policy.interval(), high - low, low)
        found = {name: min(high, end) for name, end in ends.items()}
        return found | {"effective_sample_size": policy.effective_size}

    def _always(self, arm: int, rows: float) -> Policy:
        """One arm, over the `rows` in which it was on offer. No model has a part in it, so the
        order of the rows has none."""
        draws, sums = self._log.evidence, Policies(1)
        own = np.flatnonzero(draws.arms == arm)
        rewards = results.scaled(self._settings, draws.rewards[own])
        weights, counts = 1 / draws.chances[own], np.ones(len(own))
        if draws.counts is not None:  # each line stands for its successes and its failures
            counts = np.ravel(
                np.array([draws.rewards[own], 1 - draws.rewards[own]]) * draws.counts[own]
            )
            rewards = results.scaled(self._settings, np.repeat([1.0, 0.0], len(own)))
            weights = np.tile(weights, 2)
        level = (weights * counts) @ rewards / ((weights @ counts) or 1)
        for start in range(0, len(counts), SOME_ROWS):
            some = slice(start, start + SOME_ROWS)
            levels = np.full(len(counts[some]), level)
            sums.add(levels[None], weights[None, some], rewards[some], levels, counts[some])
        nothing = np.zeros((1, 1))  # stands for the rows of the other arms
        sums.add(nothing + level, nothing, nothing[0], nothing[0], max(0.0, rows - counts.sum()))
        return Policy(sums)

    def _arms(self, names: list[str]) -> tuple[dict[str, dict[str, Any]], str | None, bool]:
        """Their figures, the winner, and whether any is too common for its chances."""
        draws, offered, shares = self._log.evidence, self._log.offered, self._shares
        if self._settings.clip and draws.counts is None:
            draws = replace(draws, rewards=draws.rewards.clip(*self._settings.payoff_range))
        there = (shares * offered).sum(axis=1, keepdims=True)
        shared = 1.0 * (offered & (there - shares > 1e-9))
        if draws.picks is not None:
            shared = 1.0 * offered
        elif self._log.design == "shares":  # as Mantel and Haenszel weigh a lopsided day: less
            spread = np.zeros(offered.shape)
            spread[draws.periods, draws.arms] = 1 / draws.chances
            spread = (shares**2 * spread).sum(axis=1, keepdims=True) + (1 - 2 * shares) * spread
            shared /= np.maximum(spread, 1e-9)
        lifts, winner = lift.compare(draws, shares, shared)
        rows = np.maximum(1, np.bincount(draws.periods, draws.counts, len(offered)) @ offered)
        counts, arms, miscounted = np.bincount(draws.arms, draws.counts, len(names)), {}, False
        for place, name in enumerate(names):
            policy = self._always(place, rows[place])
            ends = (end if end == end else None for end in lifts[place].tolist())
            arms[name] = self._estimate(policy) | {"count": int(counts[place])}
            arms[name] |= dict(zip(("lift", "lift_low", "lift_high"), ends, strict=True))
            miscounted |= policy.is_overweight
        is_sure = winner is not None and self._rewarded >= FEW_REWARDS
        return arms, names[winner or 0] if is_sure else None, miscounted

    def _gain(self, own: Policy, other: Policy, level: float) -> dict[str, Any]:
        """`lead` is 1 if Hedgerow is ahead, -1 if behind, 0 if level, and None if unknown."""
        (gain, low, high), lead = other.gain_of(own), None
        if (
            min(own.effective_size, other.effective_size) >= FEW_DECISIONS
            and self._rewarded >= FEW_REWARDS
        ):
            lead = (
                1 if low > 0 else -1 if high < 0 else 0 if max(high, -low) < SAME * level else None
            )
        span = self._settings.payoff_range[1] - self._settings.payoff_range[0]
        return named((gain, low, high), span) | {"lead": lead}

    def statistics(self, status: dict[str, Any]) -> Statistics:
        own, baseline, logged = every = [Policy(self._policies, k) for k in range(len(POLICIES))]
        (arms, winner, miscounted), rows = self._arms(self._log.names), status["rounds"]
        estimates = dict(zip(POLICIES, map(self._estimate, every), strict=True))
        gain = self._gain(own, baseline, logged.mean)
        for name in _NOT_OF_A_LOG:
            status.pop(name, None)
        mean, (low, high) = estimates["hedgerow"]["mean"], self._settings.payoff_range
        status |= {
            "advantage_interval": [rows * gain["low"], rows * gain["high"]],
            "regret": {name: rows * (arm["mean"] - mean) for name, arm in arms.items()},
            "estimates": estimates | {"arms": arms},
            "arms": arms,
            "winner": winner,
            "too_thin": gain["lead"] is None,
        }
        return {
            "measure": "estimate",
            "experts": {},
            "design": self._log.design,
            "rewarded": self._rewarded,
            "level": (high - low) * logged.mean,
            "gains": {"baseline": gain, "logged": self._gain(own, logged, logged.mean)},
            "unseen": {"baseline": baseline.unseen, "hedgerow": own.unseen},
            "miscounted": miscounted or own.is_overweight or baseline.is_overweight,
            "staggered": not self._log.offered[
                :, [arm["count"] > 0 for arm in arms.values()]
            ].all(),
            "picks": self._log.draws.picks is not None,
        }
