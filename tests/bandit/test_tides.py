"""Sites with cycles: what a bandit learns there, and what it tells people."""

import numpy as np
import pytest

from benchmarks import tides, worlds
from hedgerow.kinds import Round
from tests.bandit.site import bandit, totals_for


def hourly(local, rates, hours, count=5000, seed=0, distort=None):
    """A counted decision an hour. `rates` gives each arm's for an hour. Yields every status."""
    rng = np.random.default_rng(seed)
    for hour in range(hours):
        answer = local.decide(count=count)
        seen = answer | {"weights": distort(rng, answer["weights"])} if distort else answer
        local.report(answer, totals=totals_for(rng, seen, rates(hour)))
        yield local.status


def site(arms="ab", **settings):
    return bandit(arms, **{"baseline": "a", "max_loss": 200, "reserve": "measured"} | settings)


@pytest.mark.parametrize(
    ("world", "least"),
    [
        ("daily", 0.8),
        ("outage, daily", 0.74),
        ("down six hours, daily", 0.74),
        ("swap, daily", 0.8),
        ("near 1, daily", 0.85),
        ("revenue, daily", 0.7),
    ],
)
def test_it_learns_through_a_daily_cycle(world, least):
    runs = [tides.hedgerow(worlds.TIDES[world], seed) for seed in range(3)]
    assert np.median([sum(run.gains) for run in runs]) > least * worlds.TIDES[world].best_gain


def test_a_context_that_decides_the_best_arm_is_learned_through_it_too():
    assert tides.personalised(worlds.day, 0, pages=300) > 0.75


@pytest.mark.parametrize("seed", range(3))
def test_a_busy_first_day_does_not_hide_the_better_arm(seed):
    def rates(hour):
        return {"a": 0.05 * (1 + (hour < 6)), "b": 0.055 * (1 + (hour < 6))}

    *_, status = hourly(site(seed=seed, max_loss=500), rates, 60, seed=seed)
    arms = status["arms"]
    assert arms["a"]["mean"] > arms["b"]["mean"]  # Simpson's paradox
    assert arms["b"]["lift_low"] < 0.1 < arms["b"]["lift_high"] < 0.4
    assert arms["b"]["lift"] == pytest.approx(0.1, abs=0.08)
    assert (arms["a"]["lift"], status["winner"] in ("b", None)) == (None, True)


def test_equal_arms_have_no_winner_and_a_better_one_is_named():
    def rates(edge):
        return lambda hour: {arm: worlds.day(hour) * (0.03 + edge * (arm == "c")) for arm in "abcd"}

    named = [
        {one["winner"] for one in hourly(site("abcd"), rates(0), 72, seed=k)} for k in range(8)
    ]
    assert sum(one != {None} for one in named) <= 1
    assert {one["winner"] for one in hourly(site("abcd"), rates(0.01), 72)} == {None, "c"}


def test_a_winner_that_breaks_is_one_no_longer():
    def rates(hour):
        return {"a": 0.03 * worlds.day(hour), "b": 0.045 * worlds.day(hour) * (hour < 50)}

    statuses = list(hourly(site(), rates, 60))
    assert [statuses[hour]["winner"] for hour in (49, 59)] == ["b", None]
    assert statuses[59]["lift_since"] > 50 * 5000
    assert statuses[59]["arms"]["b"]["lift_high"] < 0


def test_a_lift_is_of_the_callers_own_rewards_where_the_range_starts_below_0():
    local, rng = site(payoff_range=[-50, 100], max_loss=5000), np.random.default_rng(0)
    rewards = rng.normal([10, 12], 5, (6000, 2)).tolist()
    local.session.play([Round(payoffs={"a": a, "b": b}) for a, b in rewards])
    arm = local.status["arms"]["b"]
    assert 0 < arm["lift_low"] < 0.2 < arm["lift_high"] < 0.5


def test_revenue_in_large_counts_is_learned():
    """`b` earns 28% more than `a`, and `c` sells more often but earns less."""
    buying, sizes, shares = np.array([0.03, 0.03, 0.04]), np.array([3.5, 3.75, 3.0]), []
    means = buying * np.exp(sizes + 1.2**2 / 2)
    for seed in range(20):
        local, gain = site("abc", payoff_range=[0, 2000], max_loss=6000, seed=seed), 0.0
        rng = np.random.default_rng(seed)
        for _ in range(80):
            answer = local.decide(count=5000)
            counts = rng.multinomial(5000, list(answer["weights"].values()))
            sales = zip(sizes, rng.binomial(counts, buying), strict=True)
            paid = [rng.lognormal(size, 1.2, n).clip(0, 2000).sum() for size, n in sales]
            rows = zip("abc", counts.tolist(), paid, strict=True)
            local.report(answer, totals={arm: {"count": n, "reward": r} for arm, n, r in rows})
            gain += counts @ (means - means[0])
        shares.append(gain / (80 * 5000 * (means[1] - means[0])))
    assert np.median(shares) > 0.6  # about one run in twelve spends its three ranges of budget


def test_silence_below_0_is_warned_of_before_it_costs_anything():
    assert "default_payoff 0" in site(payoff_range=[-50, 100]).status["advice"]
    assert "advice" not in site(payoff_range=[-50, 100], default_payoff=0).status


def sticky(rng, weights):
    """Each of 500 users keeps one arm for all their pages."""
    return dict(zip(weights, rng.multinomial(500, [*weights.values()]) / 500, strict=True))


@pytest.mark.parametrize(
    ("distort", "warns"),
    [
        (None, False),
        (sticky, False),
        (lambda rng, weights: {"a": 0.5, "b": 0.5}, True),  # a cache of the first weights
        (lambda rng, weights: {"a": 0.0, "b": 1.0}, True),  # a filter that drops one arm
    ],
)
def test_totals_that_contradict_their_weights_are_named(distort, warns):
    local = site(baseline="uniform")
    said = hourly(local, lambda hour: {"a": 0.03, "b": 0.05}, 40, distort=distort)
    assert any("contradict" in one.get("advice", "") for one in said) == warns
