"""Both reserves, against adversaries that see the weights. Each test keeps its own ledger."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hedgerow.learning.bandit import estimate
from hedgerow.learning.bandit.state import Chances
from tests.bandit.site import bandit, serve
from tests.learning.test_floor import Ledger, attack, open_counts, powers, randoms

BASELINES = [{"a": 1.0}, {"b": 1.0}, {"a": 0.9, "b": 0.1}, dict.fromkeys("abc", 1 / 3)]


def slopes(answer, baseline):
    """What a click on each arm books."""
    chances = answer["weights"].items()
    return {arm: 1 - Fraction(baseline.get(arm, 0)) / Fraction(w) for arm, w in chances if w}


@settings(max_examples=60)
@given(
    max_loss=powers,
    most_open=open_counts,
    loss_per_round=st.sampled_from([0, 0, 0.01]),
    counts=st.sampled_from([[None], [None, 1, 30, 10**6]]),
    rng=randoms,
)
def test_worst_case_holds_on_any_clicks(max_loss, most_open, loss_per_round, counts, rng):
    more = {"loss_per_round": loss_per_round, "min_share": {"a": 0.2}}
    local, ledger = bandit("abc", baseline="a", max_loss=max_loss, **more), Ledger(max_loss)

    def decide():
        baseline = rng.choice(BASELINES)
        answer = local.decide(baseline=baseline, count=rng.choice(counts))
        assert answer["weights"]["a"] >= min(0.2, baseline.get("a", 0))
        assert sum(answer["weights"].values()) == pytest.approx(1, abs=1e-12)
        return answer | {"slopes": slopes(answer, baseline)}

    def settle(answer, baiting):
        """Where the caller draws, this one puts every draw on the arm that suits it."""
        booked, count = answer["slopes"], answer.get("count", 1)
        arm = answer.get("action") or (max if baiting else min)(booked, key=booked.get)
        clicks = count * ((booked[arm] > 0) == baiting)
        ledger.add(clicks * booked[arm])
        ledger.max_loss += loss_per_round * count
        if "count" in answer:
            local.report(answer, totals={arm: {"count": count, "reward": clicks}})
        else:
            local.report(answer, reward=clicks)

    attack(rng, most_open, decide, settle)
    assert ledger.agrees_with(local.status, 1e3)
    assert local.status["floor"] == pytest.approx(-ledger.max_loss)


@settings(max_examples=40)
@given(max_loss=powers, most_open=open_counts, baseline=st.sampled_from(BASELINES), rng=randoms)
def test_the_worst_case_covers_the_prediction(max_loss, most_open, baseline, rng):
    local = bandit("abc", baseline=baseline, payoff_range=[-1, 3], max_loss=max_loss)
    ledger = Ledger(max_loss)

    def settle(answer, baiting):
        boosted = slopes(answer, baseline)[answer["action"]] > 0
        reward = (2.9 if boosted else -0.9) if baiting else (-1 if boosted else 3)
        gain = local.report(answer, reward=reward)
        # What was booked is the estimate itself, not one cut off at what had been reserved.
        record, arm = answer["record"], "abc".index(answer["action"])
        predicted, moves = (
            record.arrays.get("predicted", np.zeros(3)),
            record.weights - record.places[1],
        )
        error = reward + 1 - 4 * predicted[arm]
        own = error * moves[arm] / record.weights[arm] + 4 * moves @ predicted
        assert gain == pytest.approx(own, rel=1e-9, abs=1e-12)
        ledger.add(own)

    attack(rng, most_open, local.decide, settle)
    assert ledger.agrees_with(local.status, 4)


def test_predictions_leave_the_estimate_unbiased():
    """Each arm's outcome is tried on a copy of one session, and weighed by its chance."""
    means, rng = {"a": 20, "b": 21, "c": 30}, np.random.default_rng(0)

    def copy():
        local = bandit("abc", baseline={"a": 0.7, "b": 0.3}, payoff_range=[0, 100], max_loss=300)
        for _ in range(30):
            answer = local.decide()
            local.report(answer, reward=means[answer["action"]] + 5)  # so it predicts wrongly
        return local, local.decide(count=1)

    mean_gain, weights = 0.0, copy()[1]["weights"]
    for arm in rng.permutation([*means]).tolist():
        local, answer = copy()
        assert answer["record"].arrays["predicted"].any()
        totals = {arm: {"count": 1, "reward": means[arm]}}
        mean_gain += weights[arm] * local.report(answer, totals=totals)
    assert mean_gain == pytest.approx(sum(weights[arm] * means[arm] for arm in means) - 20.3)


def test_an_arm_of_the_baseline_with_no_chance_has_no_worst_case():
    chances = Chances(*np.array([[1.0, 0.0], [0.5, 0.5], [1.0, 0.0], [0.0, 0.0]]))
    assert estimate.extremes(chances)[0] == np.inf


@pytest.mark.parametrize("rates", [{"a": 0.3, "b": 0.1}, {"a": 0.9, "b": 0.85}])
def test_measured_holds_in_expectation_while_rates_are_steady(rates):
    lows = []
    for seed in range(8):
        local = bandit("ab", baseline="a", max_loss=5, reserve="measured", seed=seed)
        lows.append(serve(local, rates, 1500, 300, {"a": 1}, seed).min())
    assert -5 <= np.mean(lows) < -0.5


def test_measured_overshoots_by_no_more_than_is_at_risk_and_then_plays_the_baseline():
    """The adversary lets `b` earn trust, and turns once a great many decisions are open."""
    local, rng = (
        bandit("ab", baseline="a", max_loss=10, reserve="measured"),
        np.random.default_rng(0),
    )
    total = Fraction(0)

    def settle(answer, clicked):
        nonlocal total
        total += clicked * slopes(answer, {"a": 1})[answer["action"]]
        local.report(answer, reward=float(clicked))

    for _ in range(1500):
        answer = local.decide()
        settle(answer, rng.random() < (0.3 if answer["action"] == "b" else 0.05))
    waiting = [local.decide() for _ in range(3000)]
    at_risk, before = local.status["at_risk"], total
    assert at_risk == pytest.approx(sum(answer["at_risk"] for answer in waiting))
    assert np.mean([answer["weights"]["b"] for answer in waiting]) > 0.5
    while waiting:
        answer = waiting.pop(0)
        settle(answer, answer["action"] == "a")
        assert total >= before - at_risk >= -10 - at_risk
        if total < -10:
            after = local.decide()
            assert (after["weights"], after["at_risk"]) == ({"a": 1, "b": 0}, 0)
            local.session.cancel(after["record"])
    assert total < -100
    assert local.status["advantage"] == pytest.approx(float(total))
    assert "budget is spent" in local.status["advice"]


@settings(max_examples=40)
@given(max_loss=powers, most_open=open_counts, baseline=st.sampled_from(BASELINES), rng=randoms)
def test_measured_on_any_clicks(max_loss, most_open, baseline, rng):
    """The bound is what was open when a decision last left the baseline, less what that was."""
    local = bandit("abc", baseline=baseline, max_loss=max_loss, reserve="measured")
    ledger, at_risk = Ledger(max_loss), {}

    def decide():
        answer = local.decide()
        if answer["at_risk"] > 0:
            ledger.max_loss = max_loss + sum(at_risk.values())
        at_risk[answer["record"].number] = answer["at_risk"]
        return answer

    def settle(answer, baiting):
        slope = slopes(answer, baseline)[answer["action"]]
        clicked = (slope > 0) == baiting
        ledger.add(clicked * slope)
        local.report(answer, reward=float(clicked))
        del at_risk[answer["record"].number]

    attack(rng, most_open, decide, settle)
    assert ledger.agrees_with(local.status, 1)
