"""The floor and the other promises, with the contextual leader behind the gate."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hedgerow.kinds import Round
from tests.bandit.test_promises import BASELINES
from tests.context.people import ARMS, chooser, play, visitors
from tests.learning.test_floor import Ledger, attack, open_counts, powers, randoms


def booked(answer, baseline, arm, reward):
    """The doubly robust estimate of one draw's gain, in exact arithmetic."""
    predicted = dict(zip(ARMS, answer["record"].arrays.get("predicted", [0] * 3), strict=True))
    steps = {one: Fraction(answer["weights"][one]) - Fraction(baseline.get(one, 0)) for one in ARMS}
    error = (reward - Fraction(predicted[arm])) / Fraction(answer["weights"][arm])
    return sum(steps[one] * Fraction(predicted[one]) for one in ARMS) + steps[arm] * error


@settings(max_examples=25)
@given(max_loss=powers, most_open=open_counts, count=st.sampled_from([None, 40]), rng=randoms)
def test_the_floor_holds_on_any_rewards(max_loss, most_open, count, rng):
    local = chooser(baseline="a", max_loss=max_loss, min_share={"a": 0.2})
    ledger, (contexts, liked) = Ledger(max_loss), visitors(150)
    from_log = [
        {"context": one, "action": ARMS[t % 3], "reward": float(ARMS[t % 3] == best)}
        for t, (one, best) in enumerate(zip(contexts, liked, strict=True))
    ]
    local.session.play([Round(**one) for one in from_log], warm_start=True)

    def decide():
        baseline = rng.choice(BASELINES)
        offer = {"context": rng.choice(contexts), "count": rng.choice([None, count])}
        answer = local.decide(baseline=baseline, **offer)
        assert answer["weights"]["a"] >= min(0.2, baseline.get("a", 0))
        assert sum(answer["weights"].values()) == pytest.approx(1, abs=1e-12)
        return answer | {"baseline": baseline}

    def settle(answer, baiting):
        arms = [answer["action"]] if "action" in answer else ARMS
        gains = {
            (arm, reward): booked(answer, answer["baseline"], arm, reward)
            for arm in arms
            for reward in (0, 1)
            if answer["weights"][arm]
        }
        (arm, reward), draws = (max if baiting else min)(gains, key=gains.get), answer.get("count")
        ledger.add((draws or 1) * gains[arm, reward])
        if draws:
            local.report(answer, totals={arm: {"count": draws, "reward": draws * reward}})
        else:
            local.report(answer, reward=reward)

    attack(rng, most_open, decide, settle)
    assert ledger.agrees_with(local.status, 1e3)


def test_against_a_baseline_that_is_nearly_always_right_the_floor_holds_in_expectation():
    true = []
    for seed in range(20):
        rng, (contexts, _) = np.random.default_rng(seed), visitors(1500, seed)
        best = rng.integers(3, size=1500)
        picks = (best + (rng.random(1500) < 0.01)) % 3
        local, names = chooser(max_loss=5, seed=seed), np.array(ARMS)
        chances = play(local, contexts, names[best].tolist(), names[picks].tolist())
        assert local.status["lowest_advantage"] >= -5
        true.append(np.cumsum(chances - (picks == best)))
    assert np.mean(true, axis=0).min() > -5 - 2 * np.std(true, axis=0)[-1] / 20**0.5


def test_under_measured_a_sudden_turn_overshoots_by_no_more_than_was_at_risk():
    local, waiting, most_at_risk = chooser(max_loss=5, reserve="measured", baseline="a"), [], 0.0
    for t, (context, best) in enumerate(zip(*visitors(4000), strict=True)):
        waiting.append((local.decide(context=context), best))
        most_at_risk = max(most_at_risk, local.session.model.ledger["reserved"][0])
        if len(waiting) > 200:
            answer, best = waiting.pop(0)
            local.report(answer, reward=float(answer["action"] == (best if t < 1500 else "a")))
    assert local.status["held_decisions"] > 0
    assert local.status["lowest_advantage"] >= -5 - most_at_risk
    assert local.decide(context={"country": "JP"})["weights"]["a"] > 0.9
