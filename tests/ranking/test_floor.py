"""A ranking's floor, against adversaries that see the chances. Each keeps its own ledger."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.learning.test_floor import Ledger, attack, open_counts, powers, randoms
from tests.ranking.shop import by_stars, page, ranking, serve


@settings(max_examples=30)
@given(max_loss=powers, most_open=open_counts, low=st.sampled_from([0, -2]), rng=randoms)
def test_the_floor_holds_on_any_rewards_with_any_slots(max_loss, most_open, low, rng):
    local = ranking(max_loss=max_loss, reserve="worst_case", payoff_range=[low, 3])
    ledger, numbers = Ledger(max_loss), np.random.default_rng(rng.randrange(100))

    def decide():
        items, slots = page(numbers, 5, ids=12), rng.choice([1, 2, 5])
        answer = local.decide(items=items, slots=slots)
        own = [item["id"] for item in items[:slots]]
        assert (answer["ranking"] != own) == answer["learned"]
        assert len({*answer["ranking"]} & {item["id"] for item in items}) == slots
        return answer

    def settle(answer, baiting):
        reward, slots = 3 if answer["learned"] == baiting else low, len(answer["ranking"])
        gain = local.report(answer, rewards=dict.fromkeys(answer["ranking"], reward))
        share, own = Fraction(answer["confidence"]), 0
        if answer["probability"] < 1:
            scaled = answer["record"].arrays.get("predicted", (0, 0))
            caller, learned = (slots * (low + (3 - low) * Fraction(one)) for one in scaled)
            error = slots * reward - (learned if answer["learned"] else caller)
            own = error * (1 if answer["learned"] else -share / (1 - share))
            own += share * (learned - caller)
        assert gain == pytest.approx(float(own), rel=1e-9, abs=1e-9)
        ledger.add(own)

    attack(rng, most_open, decide, settle)
    assert ledger.agrees_with(local.status, 1e3)


def test_a_page_that_is_the_callers_own_risks_nothing_and_counts_as_no_lift():
    local, rng = ranking(), np.random.default_rng(0)
    for _ in range(300):
        answer = local.decide(items=[{"id": "only"}])
        assert (answer["at_risk"], answer["learned"], answer["probability"]) == (0, False, 1)
        assert local.report(answer, rewards={"only": int(rng.random() < 0.5)}) == 0
    assert local.status["lift"] == 0


def test_a_shop_that_punishes_any_other_order_loses_about_max_loss_at_most():
    """Its features mislead: stars sell, but only on the page that the caller chose."""
    ends = []
    for seed in range(6):
        local, rng, lost = ranking(max_loss=10, seed=seed), np.random.default_rng(seed), 0.0
        for _ in range(600):
            items = page(rng)
            answer = local.decide(items=items, slots=2)
            own = {item["id"]: by_stars(item) for item in items[:2]}
            lost += sum(own.values()) * answer["learned"]
            clicked = [one for one in own if rng.random() < own[one] and not answer["learned"]]
            local.report(answer, rewards=dict.fromkeys(clicked, 1))
        ends.append(lost)
    assert 2 < np.mean(ends) < 10


def test_paused_it_shows_the_callers_page_and_goes_on_learning():
    local = ranking(paused=True)
    assert not serve(local, 500).round(12).any()
    assert local.status["preferences"]["features.stars"]["effect"] > 0.5
    local.session.change({"paused": False})
    assert serve(local, 100, seed=1).mean() > 0.3
