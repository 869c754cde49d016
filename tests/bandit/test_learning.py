"""What a bandit finds, and what it tells people, under traffic like a real site's."""

import numpy as np
import pytest
from scipy import stats

from hedgerow.backtest import backtest
from hedgerow.kinds import Round
from tests.bandit.site import bandit, serve, totals_for
from tests.support.local import coins


def play(local, rewards, **offer):
    """A row of `rewards` has one for each arm. Returns each arm's weight in each round."""
    arms = local.session.experts
    rounds = [Round(payoffs=dict(zip(arms, row, strict=True)), **offer) for row in rewards.tolist()]
    weights = local.session.play(rounds).weights
    return dict(zip(arms, weights.T, strict=True))


def test_with_thousands_open_measured_learns_and_worst_case_says_why_it_does_not():
    rates, gains, said = {"a": 0.1, "b": 0.25}, {}, {}
    for reserve in ("measured", "worst_case"):
        local = bandit("ab", baseline="a", max_loss=30, reserve=reserve)
        gains[reserve] = serve(local, rates, 12_000, 2000, {"a": 1})[[-4000, -1]]
        said[reserve] = local.status
    assert np.diff(gains["measured"]) > 0.9 * 0.15 * 4000 > 10 * np.diff(gains["worst_case"])
    assert said["worst_case"]["guard_held"]
    assert "'measured'" in said["worst_case"]["advice"]
    assert "advice" not in said["measured"]


def test_clicks_that_come_first_are_not_taken_for_the_rate():
    local = bandit("ab", max_loss=30, reserve="measured")
    serve(local, {"a": 0.1, "b": 0.1}, 2000, 5000, {"a": 0.5, "b": 0.5})
    assert local.status["rounds"] < 250  # all of them clicks
    for arm in local.status["arms"].values():
        assert arm["low"] < 0.1 < arm["high"] < 0.15
    assert local.status["guard_held"]


def test_results_that_are_all_equally_late_are_not_taken_for_silence():
    local, rng, waiting = (
        bandit("ab", max_loss=500, reserve="measured"),
        np.random.default_rng(0),
        [],
    )
    for _ in range(3000):
        waiting.append(local.decide())
        if len(waiting) > 1000:
            answer = waiting.pop(0)
            local.report(answer, reward=rng.normal({"a": 0.5, "b": 0.55}[answer["action"]], 0.05))
    assert local.status["arms"]["b"]["mean"] == pytest.approx(0.55, abs=0.01)
    assert waiting[-1]["weights"]["b"] > 0.9


def test_a_report_that_never_comes_does_not_stop_the_evidence():
    local = bandit("ab", baseline="a", max_loss=30, reserve="measured", wait=None)
    local.decide()
    gains = serve(local, {"a": 0.1, "b": 0.3}, 4000, 300, {"a": 1})
    assert gains[-1] - gains[-1000] > 0.9 * 0.2 * 1000


def test_counted_decisions_learn_from_totals():
    rates, rng, waiting = {"a": 0.05, "b": 0.05, "c": 0.08}, np.random.default_rng(0), []
    local = bandit("abc", baseline="a", max_loss=100, reserve="measured")
    for _ in range(60):
        waiting.append(local.decide(count=5000))
        if len(waiting) > 3:
            answer = waiting.pop(0)
            local.report(answer, totals=totals_for(rng, answer, rates, 4000))
    assert waiting[-1]["weights"]["c"] > 0.95
    assert local.status["rounds"] == 57 * 4000


def test_totals_teach_the_real_spread():
    local, rng = bandit("ab", payoff_range=[0, 100], max_loss=5000), np.random.default_rng(0)
    for _ in range(150):
        answer = local.decide(count=20)
        counts = rng.multinomial(20, list(answer["weights"].values())).tolist()
        totals = {
            arm: {"count": count, "reward": rng.normal(mean, 2, count).sum()}
            for arm, count, mean in zip("ab", counts, (20, 21), strict=True)
        }
        local.report(answer, totals=totals)
    arm = local.status["arms"]["b"]
    assert arm["high"] - arm["low"] == pytest.approx(2 * 1.96 * 2 / arm["count"] ** 0.5, rel=0.5)


@pytest.mark.parametrize("seed", range(3))
def test_continuous_rewards_are_learned_from_their_real_spread(seed):
    rewards = np.random.default_rng(seed).normal([20, 21, 23], 2, (3000, 3))
    local = bandit("abc", payoff_range=[0, 100], max_loss=500, seed=seed)
    assert play(local, rewards)["c"][2000:].mean() > 0.9


def test_so_is_revenue_that_is_mostly_0():
    shares = []
    for seed in range(5):
        amounts = np.random.default_rng(seed + 100).normal([20, 21, 30], 2, (3000, 3))
        local = bandit("abc", payoff_range=[0, 100], max_loss=500, seed=seed)
        shares.append(play(local, amounts * coins(seed, [0.2] * 3, 3000))["c"][2000:].mean())
    assert np.mean(shares) > 0.9


@pytest.mark.parametrize(("rates", "least"), [([0.05, 0.10], 0.75), ([0.10, 0.05], 0.9)])
def test_a_change_of_best_arm_is_followed_and_none_is_imagined(rates, least):
    chances, shares = np.repeat([[0.10, 0.05], rates], 10_000, axis=0), []
    for seed in range(4):
        run = backtest(coins(seed, chances), kind="bandit", max_loss=100, seed=seed)
        gain = (np.array(list(run.weights.values())).T - 0.5) * chances
        shares.append(gain.sum() / (0.025 * 20_000))
    assert np.mean(shares) > least


def test_a_log_in_any_order_teaches_the_same():
    log = [Round(action="a", reward=reward) for reward in [1] * 500 + [0] * 500]
    log += [Round(action="b", reward=reward) for reward in [0, 0, 1] * 300]
    local = bandit("ab", max_loss=20)
    local.session.play(log, warm_start=True)
    assert local.decide()["record"].arrays["lead"][0] > 0.99


@pytest.mark.parametrize("loss_per_round", [0, 0.002])
def test_a_spent_budget_is_named_and_loss_per_round_fixes_it(loss_per_round):
    more = {"baseline": {"a": 0.9, "b": 0.1}, "loss_per_round": loss_per_round}
    local, rates = bandit("ab", max_loss=5, **more), [0.30, 0.28]
    for seed, (arms, rate, rounds) in enumerate(
        [("", 0, 2000), ("xyz", 0.1, 6000), ("n", 0.5, 6000)]
    ):
        for arm in arms:
            local.session.add(arm)
            rates.append(rate)
        if arms == "n" and not loss_per_round:
            assert "budget is spent" in local.status["advice"]
            assert "loss_per_round" in local.status["advice"]
            return
        weights = play(local, coins(seed, rates, rounds))
    assert weights["n"][-1000:].mean() > 0.9
    assert local.status["floor"] == pytest.approx(-5 - 0.002 * 14_000)


def test_a_control_keeps_its_share():
    local = bandit("ab", max_loss=50, min_share={"a": 0.1})
    weights = play(local, coins(0, [0.1, 0.5], 3000))["a"]
    assert 0.1 <= weights.min() <= weights[-1] < 0.13


def test_a_baseline_sent_with_each_decision_is_what_the_floor_is_kept_by():
    """This system knows something that the session does not, and is nearly always right."""
    local, rng, lost = bandit("ab", max_loss=5), np.random.default_rng(0), 0.0
    for right in rng.choice(["a", "b"], 2000).tolist():
        answer = local.decide(baseline=right)
        lost += 1 - answer["weights"][right]
        local.report(answer, reward=float(answer["action"] == right))
    assert 2 < lost < 8


def test_people_see_counts_means_and_intervals_and_no_noise_as_regret():
    mix = {"a": 0.8, "b": 0.1, "c": 0.1}
    local, rewards = bandit("abc", baseline=mix, max_loss=30), coins(1, [0.05, 0.08, 0.03], 9000)
    rounds = [Round(payoffs=dict(zip("abc", row, strict=True))) for row in rewards.tolist()]
    drawn = np.array(
        [local.session.experts.index(one["action"]) for one in local.session.play(rounds)]
    )
    status = local.status
    for k, arm in enumerate(status["arms"].values()):
        seen = rewards[drawn == k, k]
        exact = stats.binomtest(int(seen.sum()), len(seen)).proportion_ci()
        assert {key: arm[key] for key in ("count", "mean", "low", "high")} == pytest.approx(
            {"count": len(seen), "mean": seen.mean(), "low": exact.low, "high": exact.high}
        )
    assert max(status["regret"], key=status["regret"].get) == "b"
    assert status["regret"]["c"] < 0


@pytest.mark.parametrize("turns", [False, True])
def test_the_interval_covers_the_true_advantage_whenever_it_is_read(turns):
    chances = np.repeat([[0.1, 0.4], [0.6, 0.1] if turns else [0.1, 0.4]], 2000, axis=0)
    for seed in range(8):
        local, truth = bandit("ab", max_loss=20, seed=seed), 0.0
        parts = np.split(coins(seed, chances), 40), np.split(chances, 40)
        for rewards, rates in zip(*parts, strict=True):
            truth += ((play(local, rewards)["b"] - 0.5) * (rates[:, 1] - rates[:, 0])).sum()
            low, high = local.status["advantage_interval"]
            assert low <= truth <= high
        assert turns or low > 0
