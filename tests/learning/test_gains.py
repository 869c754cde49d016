"""Within its floor, a session under the default rule gains what there is to gain."""

import numpy as np
import pytest

from hedgerow.backtest import backtest
from hedgerow.kinds import Round
from tests.support.local import Local, coins, signs

TWO = {"kind": "experts", "experts": ["a", "b"], "baseline": "a", "payoff_range": [0, 1]}


def play(local, rows, open_decisions=1):
    waiting, names = [], local.session.experts
    for row in [*rows, *[None] * open_decisions]:
        if len(waiting) == open_decisions or (row is None and waiting):
            answer, paid = waiting.pop(0)
            local.report(answer, payoffs=dict(zip(names, paid, strict=True)))
        if row is not None:
            waiting.append((local.decide(), row))
    return local.status


def test_it_follows_a_best_expert_that_shifts_even_with_50_decisions_open():
    payoffs = coins(0, np.repeat([[0.5, 0.65, 0.4], [0.5, 0.4, 0.65]] * 2, 2000, axis=0))
    settings = TWO | {"experts": ["a", "b", "c"], "max_loss": 50}
    at_once, late = (play(Local(**settings), payoffs, count)["advantage"] for count in (1, 50))
    assert at_once > 0.7 * 0.15 * 8000
    assert late > 0.85 * at_once


def test_a_warm_start_takes_up_a_known_good_expert_at_once():
    local = Local(**TWO, max_loss=5)
    local.session.play(
        [Round(payoffs={"a": a, "b": b}) for a, b in coins(0, [0.4, 0.6], 2000)], True
    )
    assert (local.status["rounds"], local.status["advantage"]) == (0, 0)
    assert local.decide()["weights"]["b"] > 0.95


def test_a_warm_start_does_not_gamble_the_room_away():
    gains = []
    for seed in range(20):
        local = Local(**TWO, max_loss=1)
        local.session.play([Round(payoffs={"a": 0, "b": 1})] * 1000, warm_start=True)
        gains.append(play(local, coins(seed, [0.45, 0.55], 3000))["advantage"])
    assert min(gains) > 100


@pytest.mark.parametrize("baseline", ["cash", "0", "uniform"])
def test_an_edge_five_times_the_fee_keeps_most_of_its_gain(baseline):
    returns = np.random.default_rng(0).normal([0, 0, 0.002], 0.01, (10_000, 3)).clip(-0.05, 0.05)
    base = {"cash": 0, "0": returns[:, 0].sum(), "uniform": returns.sum() / 3}[baseline]
    run = backtest(
        returns, baseline=baseline, payoff_range=[-0.05, 0.05], max_loss=0.1, turnover_fee=0.0004
    )
    assert run.advantage[-1] >= 0.85 * (returns[:, 2].sum() - base)


def test_a_bit_session_keeps_most_of_its_gain_under_fees():
    bits = signs(0, -0.1, 20_000)
    assert backtest(bits, max_loss=5, turnover_fee=0.02).advantage[-1] >= 0.85 * -bits.sum()


def test_a_high_fee_means_less_turnover_and_is_counted():
    payoffs, turnover = signs(0, [0, 0.05], 5000), {}
    for fee in (0, 0.2):
        run = backtest(payoffs, baseline="0", max_loss=5, turnover_fee=fee)
        turnover[fee] = 2 * np.abs(np.diff(run.weights["1"], prepend=0)).sum()
        gross = run.weights["1"] @ (payoffs[:, 1] - payoffs[:, 0])
        assert run.advantage[-1] == pytest.approx(gross - fee * turnover[fee])
    assert turnover[0.2] < turnover[0] / 2


def test_of_identical_experts_the_later_gets_more_weight_at_first():
    run = backtest(np.tile([0.0, 1, 1], (3000, 1)), baseline="0", max_loss=0.5)
    assert run.weights["1"][0] == pytest.approx(run.weights["2"][0], rel=0.01)
    assert run.weights["1"][0] < run.weights["2"][0]
    assert run.weights["1"][-1] + run.weights["2"][-1] == pytest.approx(1)


@pytest.mark.parametrize("rule", [{}, {"rule": "paper", "horizon": 4000, "window": 500}])
def test_an_expert_added_after_1000_rounds_takes_over(rule):
    local = Local(**TWO, max_loss=5, **rule)
    play(local, coins(0, [0.5, 0.6], 1000))
    local.session.add("c")
    assert local.status["regret"]["c"] == 0
    rows, regret = coins(1, [0.3, 0.3, 1], 1000), 0
    for row in rows:
        answer = local.decide()
        regret += 1 - row @ list(answer["weights"].values())
        local.report(answer, payoffs=dict(zip("abc", row, strict=True)))
    assert answer["weights"]["c"] > 0.95
    assert local.status["regret"]["c"] == pytest.approx(regret)
    assert local.status["floor"] == -5


def test_a_blend_beats_its_best_forecaster():
    rng = np.random.default_rng(0)
    truth = rng.normal(0, 5, 2000)
    forecasts = truth[:, None] + rng.normal([1, -1, 3], 1, (2000, 3))
    run = backtest(forecasts, outcome=truth, baseline="2", max_error=8, max_loss=50)
    errors = ((forecasts.T - truth) ** 2).mean(axis=1)
    assert ((run.answers["forecast"] - truth) ** 2).mean() < 0.4 * errors.min()


def test_pinball_loss_finds_its_quantile():
    truth = np.random.default_rng(0).normal(0, 1, 5000)
    forecasts = np.tile([-3.0, 0, 3], (5000, 1))
    run = backtest(
        forecasts, outcome=truth, baseline="1", loss="pinball", quantile=0.9, max_loss=10
    )
    assert (truth < run.answers["forecast"])[1000:].mean() == pytest.approx(0.9, abs=0.02)


def test_a_bandit_leaves_a_poor_baseline():
    rewards = coins(0, [0.05, 0.05, 0.15], 20_000)
    run = backtest(
        rewards, kind="bandit", baseline={"0": 0.98, "1": 0.01, "2": 0.01}, max_loss=20, seed=0
    )
    assert (run.answers["action"] == "2").mean() > 0.85


def test_a_bandit_draws_with_the_chances_that_it_states():
    run = backtest(
        coins(0, [0.5] * 3, 20_000),
        kind="bandit",
        baseline={"0": 0.6, "1": 0.3, "2": 0.1},
        max_loss=20,
        seed=1,
    )
    for arm, chances in run.weights.items():
        assert (run.answers["action"] == arm).sum() == pytest.approx(chances.sum(), abs=250)


def test_a_minimum_that_drifts_and_jumps_is_tracked_like_the_best_step_size():
    rng, rounds = np.random.default_rng(0), 4000
    targets = np.repeat(rng.uniform(-0.6, 0.6, (8, 2)), 500, axis=0) + rng.normal(
        0, 0.05, (rounds, 2)
    )
    targets += 0.2 * np.sin(np.arange(rounds) / 100)[:, None]
    box = {"type": "box", "low": [-1, -1], "high": [1, 1]}
    local = Local(kind="convex", domain=box, max_gradient=6, max_loss=10)
    steps = 2.0 ** -np.arange(0, 12, 0.5)[:, None]
    points, costs, own = np.zeros((len(steps), 2)), 0, 0
    for target in targets:
        answer = local.decide()
        own += ((answer["point"] - target) ** 2).sum()
        local.report(answer, gradient=(2 * (answer["point"] - target)).tolist())
        costs += ((points - target) ** 2).sum(axis=1)
        points = np.clip(points - steps * 2 * (points - target), -1, 1)
    assert own <= 1.5 * costs.min()


@pytest.mark.parametrize("max_loss", [1, 1e3, 1e6, 1e12])
def test_a_budget_that_dwarfs_the_payoffs_still_follows_the_better_expert(max_loss):
    returns = np.random.default_rng(0).normal([0, 0.002], 0.01, (3000, 2))
    run = backtest(returns, baseline="0", payoff_range=[-0.5, 0.5], max_loss=max_loss)
    assert run.advantage[-1] > 0.5 * (returns[:, 1] - returns[:, 0]).sum()
