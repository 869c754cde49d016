"""What a session learns from lists, and that it is what it learns from single numbers."""

import numpy as np
import pytest

from hedgerow.kinds import Round
from tests.forecast.scoring import LOSSES, draw
from tests.support.local import Local

ABC = {"kind": "forecast", "experts": ["a", "b", "c"], "baseline": "a", "max_loss": 5}
PAPER = {"rule": "paper", "horizon": 100, "max_error": 2}

each_loss = pytest.mark.parametrize("scoring", LOSSES.values(), ids=LOSSES)


def rounds(scoring, lengths):
    rng = np.random.default_rng(1)
    for t, numbers in enumerate(lengths):
        forecasts = {name: draw(rng, scoring, numbers) for name in "abc"[: 2 + (t % 5 > 0)]}
        yield forecasts, [float(np.mean(one)) for one in forecasts["b"]]


@each_loss
def test_a_single_number_is_the_list_of_one(scoring):
    bare, listed = Local(**ABC | scoring), Local(**ABC | scoring)
    for forecasts, outcome in rounds(scoring, [1] * 30):
        one = bare.decide(forecasts={name: only for name, (only,) in forecasts.items()})
        other = listed.decide(forecasts=forecasts)
        assert [one["forecast"]] == other["forecast"]
        assert bare.report(one, outcome=outcome[0]) == listed.report(other, outcome=outcome)
    assert bare.status == listed.status


@each_loss
@pytest.mark.parametrize("rule", [{}, PAPER])
def test_a_batch_of_any_lengths_is_its_rounds_in_turn(scoring, rule):
    played = list(rounds(scoring, [3, 3, 1, 7, 7, 7, 2] * 4))
    played[4][1][2] = None
    single, batch, answers = Local(**ABC | scoring | rule), Local(**ABC | scoring | rule), []
    for forecasts, outcome in played:
        single.report(answer := single.decide(forecasts=forecasts), outcome=outcome)
        answers.append({key: one for key, one in answer.items() if key != "record"})
    made = batch.session.play([Round(forecasts=one, outcome=truth) for one, truth in played])
    assert list(made) == answers
    assert batch.status == single.status
    assert "regret_bounds" not in batch.status


def test_an_unknown_outcome_teaches_what_leaving_its_number_out_would():
    scoring = LOSSES["quantiles"] | {"max_loss": 1e9}
    partly, without = Local(**ABC | scoring), Local(**ABC | scoring)
    for forecasts, outcome in rounds(scoring, [4] * 20):
        partly.report(partly.decide(forecasts=forecasts), outcome=[None, *outcome[1:]])
        rest = {name: one[1:] for name, one in forecasts.items()}
        without.report(without.decide(forecasts=rest), outcome=outcome[1:])
    assert partly.status["regret"] == pytest.approx(without.status["regret"])
    before = partly.status
    assert partly.report(partly.decide(forecasts=forecasts), outcome=[None] * 4) == 0
    assert partly.status["regret"] == before["regret"]
    assert partly.status["room"] == pytest.approx(before["room"])


def test_a_blend_of_a_narrow_and_a_wide_expert_is_calibrated():
    """No expert's interval covers 80%, and reports come five decisions late."""
    local = Local(**ABC | {"max_loss": 20}, loss="pinball", quantiles=[0.1, 0.5, 0.9])
    rng, normal = np.random.default_rng(2), np.array([-1.2816, 0, 1.2816])
    waiting, covered = [], []
    for _ in range(200):
        level = rng.normal(100, 20, (24, 1))
        forecasts = {"a": level + 0.3 * normal, "b": level + 3 * normal, "c": level + 4 + normal}
        answer = local.decide(forecasts={name: one.tolist() for name, one in forecasts.items()})
        outcome, (low, _, high) = rng.normal(level[:, 0]), np.transpose(answer["forecast"])
        covered.append((low <= outcome) & (outcome <= high))
        waiting.append((answer, outcome.tolist()))
        if len(waiting) > 5:
            late, outcome = waiting.pop(0)
            local.report(late, outcome=outcome)
    assert np.mean(covered[100:]) == pytest.approx(0.8, abs=0.04)
    assert local.status["advantage"] > 0
    assert max(local.status["regret"].values()) < 0
