"""The floor, the worst case and the blend's shape, against an adversary that sees each blend."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tests.forecast.scoring import LOSSES, draw, extreme_outcomes, loss
from tests.support.local import Local

ABC = {"kind": "forecast", "experts": ["a", "b", "c"], "baseline": "a"}

losses = st.sampled_from(list(LOSSES.values()))
powers = st.floats(-3, 3).map(lambda exponent: 10**exponent)
randoms = st.integers(0, 2**32).map(np.random.default_rng)
# Far past its horizon, and with no slack in its curve, only the guard keeps this tree safe.
RECKLESS = {"rule": "paper", "horizon": 4, "width": 1, "norm": 1.5, "max_error": 2}


@settings(max_examples=60, phases=[Phase.generate])  # a seed does not shrink
@given(
    scoring=losses,
    spread=powers,
    max_loss=powers,
    most_open=st.sampled_from([1, 1, 3, 20]),
    rule=st.sampled_from([{}, {}, RECKLESS]),
    rng=randoms,
)
def test_the_floor_holds_and_the_worst_case_is_exact(
    scoring, spread, max_loss, most_open, rule, rng
):
    local, total, waiting = Local(**ABC | scoring | rule, max_loss=max_loss), Fraction(0), []
    for t in range(30 + most_open):
        if t < 30:
            numbers, names = rng.integers(1, 4), rng.choice(["abc", "abc", "ac", "a"])
            forecasts = {name: draw(rng, scoring, numbers, spread=spread) for name in names}
            waiting.append((local.decide(forecasts=forecasts), forecasts["a"]))
            assert total - sum(Fraction(one["at_risk"]) for one, _ in waiting) >= -max_loss
        if not waiting or (t < 30 and len(waiting) < most_open):
            continue
        answer, base = waiting.pop(rng.integers(len(waiting)))
        blend, is_bait = answer["forecast"], t < 8 or rng.random() < 0.2
        outcomes = extreme_outcomes(scoring, blend, base, min if is_bait else max)
        if is_whole := rng.random() < 0.8:
            gain = loss(scoring, base, outcomes) - loss(scoring, blend, outcomes)
            assert is_bait or answer["at_risk"] == pytest.approx(float(-gain), rel=1e-9, abs=0)
        outcomes[0] = outcomes[0] if is_whole else None
        gain = loss(scoring, base, outcomes) - loss(scoring, blend, outcomes)
        assert gain >= -answer["at_risk"]
        assert local.report(answer, outcome=outcomes) == pytest.approx(gain, abs=1e-9 * spread)
        total += gain
        assert total >= -max_loss
    assert local.status["open_decisions"] == 0
    assert local.status["advantage"] == pytest.approx(float(total), abs=1e-8 * spread)


@given(spread=powers, max_loss=powers, rng=randoms)
@settings(max_examples=30)
def test_quantiles_never_cross(spread, max_loss, rng):
    """Neighbours are equal or one float apart, where any rounding that differs would show."""
    scoring = {"loss": "pinball", "quantiles": np.linspace(0.05, 0.95, 19).tolist()}
    local = Local(**ABC | scoring | {"baseline": "uniform"}, max_loss=max_loss)
    for _ in range(20):
        centres = rng.normal(0, spread, (3, 8, 1))
        values = centres + np.abs(np.spacing(centres)) * rng.integers(0, 2, (3, 8, 19)).cumsum(2)
        answer = local.decide(forecasts=dict(zip("abc", values.tolist(), strict=True)))
        assert (np.diff(answer["forecast"]) >= 0).all()
        local.report(answer, outcome=centres[1, :, 0].tolist())


@given(classes=st.integers(2, 9), max_loss=powers, rng=randoms)
@settings(max_examples=30)
def test_probabilities_still_sum_to_one(classes, max_loss, rng):
    local = Local(**ABC, max_error=1, max_loss=max_loss)
    for _ in range(40):
        chances = rng.dirichlet(np.full(classes, 0.3), 3)
        forecasts = dict(zip("abc"[: rng.integers(2, 4)], chances.tolist(), strict=False))
        answer = local.decide(forecasts=forecasts)
        assert sum(answer["forecast"]) == pytest.approx(1, abs=1e-12)
        assert min(answer["forecast"]) >= 0
        local.report(answer, outcome=rng.multinomial(1, chances[1]).tolist())
    assert answer["weights"]["b"] > 0


def test_quantiles_that_share_an_outcome_risk_less_than_their_own_worst_cases():
    local = Local(**ABC, loss="pinball", quantiles=[0.1, 0.9], max_loss=1e6)
    answer = local.decide(forecasts={"a": [-1, 1], "b": [-1, 3], "c": [1, 1]})
    (low, high), worst = answer["forecast"], answer["at_risk"]
    assert worst == pytest.approx(0.9 * (low + 1) + 0.1 * (high - 1))
    answer = local.decide(forecasts={"a": [-1, 1], "b": [0, 0]})
    narrowed = 1 - answer["forecast"][1]
    assert answer["at_risk"] == pytest.approx(0.8 * narrowed)  # alone, each could lose 0.9


def test_max_error_applies_to_each_number():
    local = Local(**ABC, max_error=2, max_loss=1e6)
    answer = local.decide(forecasts={"a": [0, 0, 0], "b": [1, 1, 1]})
    x = answer["forecast"][0]
    assert local.report(answer, outcome=[1, 10, None]) == pytest.approx(1 - (1 - x) ** 2 + 4 * x)
    assert local.status["clipped"] == 1
    assert local.status["unclipped_advantage"] == pytest.approx(101 - (1 - x) ** 2 - (10 - x) ** 2)
