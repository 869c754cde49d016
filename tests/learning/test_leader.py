"""When the expert that it followed is away, the leader does not turn to those that lost."""

import pytest

from tests.support.local import Local

LOSERS = ["a", "b", "c", "d"]


@pytest.mark.parametrize("baseline", ["cash", "safe", {"safe": 0.5, "cash": 0.5}])
@pytest.mark.parametrize("retired", [False, True])
def test_the_weight_of_an_absent_winner_goes_to_the_baseline(baseline, retired):
    others = LOSERS + ["safe"] * (baseline != "cash")
    local = Local(
        kind="experts",
        experts=["x", *others],
        baseline=baseline,
        payoff_range=[-0.05, 0.05],
        max_loss=0.1,
    )
    payoffs = {name: -0.01 * (name in LOSERS) for name in others}
    for _ in range(200):
        local.report(answer := local.decide(), payoffs=payoffs | {"x": 0.01})
    assert answer["weights"]["x"] > 0.95
    if retired:
        local.session.retire("x")
    for _ in range(50):
        local.report(answer := local.decide(available=others), payoffs=payoffs)
        assert sum(answer["weights"][name] for name in LOSERS) < 0.01


def test_without_its_best_forecaster_a_session_forecasts_as_its_baseline():
    local = Local(
        kind="forecast", experts=["x", "usual", *LOSERS], baseline="usual", max_error=9, max_loss=20
    )
    forecasts = {"usual": 2.0} | dict.fromkeys(LOSERS, 8.0)
    for _ in range(200):
        local.report(local.decide(forecasts=forecasts | {"x": 0.5}), outcome=0)
    assert local.decide(forecasts=forecasts)["forecast"] == pytest.approx(2, abs=0.05)
