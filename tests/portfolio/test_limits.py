"""Both limits hold on any returns in the range, by the test's own books and with no tolerance."""

import itertools
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hedgerow.kinds import Round
from hedgerow.sessions import integrity
from tests.portfolio.books import Fund

ABC = ["a", "b", "c"]
BASELINES = ["cash", "a", "uniform", {"a": 0.6, "b": 0.4}, {"cash": 0.7, "c": 0.3}]
RANGES = [(-0.1, 0.1), (-0.5, 1), (-1, 2), (-0.99, 1e6), (-0.001, 5), (0.01, 0.2), (-0.3, -0.1)]
LIMITS = [1e-9, 0.002, 0.05, 0.3, 0.999]


def corner(fund, answer, choose):
    """The returns at which the session does worst, or best, against the baseline."""
    names, weights, base = fund.session.experts, answer["weights"], answer["baseline"]

    def ratio(returns):
        own, theirs = (
            sum(float(w) * (1 + returns.get(name, 0)) for name, w in side.items())
            for side in (weights, base)
        )
        return own / theirs if theirs else None

    corners = itertools.product(fund.settings["payoff_range"], repeat=len(names))
    options = (dict(zip(names, values, strict=True)) for values in corners)
    return choose((one for one in options if ratio(one) is not None), key=ratio)


@st.composite
def funds(draw):
    names = draw(st.sampled_from([["max_loss"], ["max_drawdown"], ["max_loss", "max_drawdown"]]))
    return {
        "experts": ABC,
        "baseline": draw(st.sampled_from(BASELINES)),
        "payoff_range": draw(st.sampled_from(RANGES)),
        "turnover_fee": draw(st.sampled_from([0, 0.001, 0.02, 0.2])),
    } | {name: draw(st.sampled_from(LIMITS)) for name in names}


@settings(max_examples=120, derandomize=True, deadline=None)
@given(funds(), st.sampled_from(ABC), st.integers(0, 2**32))
def test_an_adversary_that_lures_and_strikes_crosses_neither(chosen, bait, seed):
    fund, rng, (low, high) = Fund(**chosen), random.Random(seed), chosen["payoff_range"]
    fresh = Fund(**chosen).session
    lure = dict.fromkeys(ABC, max(low, -0.5)) | {bait: high}
    fund.session.play([Round(payoffs=lure)] * rng.choice([1, 60]), warm_start=True)
    for move in (move for _ in range(6) for move in [rng.choice("wwbrcl")] * rng.randint(1, 8)):
        answer, before = fund.decide(), fund.ratio
        if move == "c":
            fund.session.cancel(answer["record"])
            continue
        if move == "l":
            (fund.session.retire if "b" in fund.session.experts else fund.session.add)("b")
            fund.mix.pop("b", None)
        if move == "r":
            returns = {name: rng.uniform(low, high) for name in ABC}
        else:
            returns = dict.fromkeys(ABC, high) | corner(fund, answer, max if move == "b" else min)
        integrity.restore(fresh, fund.session.state, [answer["record"]])
        fund.report(answer, {name: returns[name] for name in answer["weights"].keys() - {"cash"}})
        assert fund.within_limits
        if not fund.own.wealth * fund.base.wealth:
            break
        status = fund.status
        assert before - fund.ratio <= answer["at_risk"] + 1e-14 * before or before > 1e100
        assert status["advantage"] >= status["floor"]
        assert status["breaches"] == 0
        if fund.ratio < 1e100:
            assert status["advantage"] + 1 == pytest.approx(float(fund.ratio), rel=1e-9)
        assert status["worst_drawdown"] == pytest.approx(float(fund.worst_drawdown), abs=1e-9)


@pytest.mark.parametrize("baseline", BASELINES)
@pytest.mark.parametrize("limit", ["max_loss", "max_drawdown"])
def test_the_adversary_gets_close_to_the_limit_and_no_further(baseline, limit):
    fund = Fund(
        experts=ABC, baseline=baseline, payoff_range=(-0.5, 0.5), turnover_fee=0.01, **{limit: 0.1}
    )
    fund.session.play([Round(payoffs={"a": 0, "b": 0.1, "c": 0})] * 50, warm_start=True)
    for _ in range(60):
        answer = fund.decide()
        fund.report(answer, corner(fund, answer, min))
        assert fund.within_limits
    assert fund.ratio < 0.91


@pytest.mark.parametrize("baseline", BASELINES)
def test_the_guard_alone_keeps_the_limit_when_the_tree_asks_for_too_much(baseline):
    fund = Fund(
        experts=ABC,
        baseline=baseline,
        payoff_range=(-0.5, 1),
        turnover_fee=0.02,
        max_drawdown=0.1,
    )
    fund.session.play([Round(payoffs={"a": 0, "b": 0.1, "c": 0})] * 50, warm_start=True)
    for t in range(40):
        fund.session.state.arrays["cushions"]["cushion"] = 1
        answer = fund.decide()
        fund.report(answer, corner(fund, answer, max if t % 20 < 3 else min))
        assert fund.within_limits
    assert fund.status["held_decisions"] > 10
    assert fund.worst_drawdown > 0.099


@pytest.mark.parametrize("baseline", BASELINES[:2])
@pytest.mark.parametrize("high", [0.01, 5])
def test_the_fee_for_getting_out_is_kept_back_even_at_a_new_peak(baseline, high):
    """Here a sale costs more than a fall does, and a rise can make a small holding a large one."""
    fund = Fund(
        experts=ABC,
        baseline=baseline,
        payoff_range=(-0.01, high),
        turnover_fee=0.1,
        max_drawdown=0.02,
    )
    for t in range(40):
        fund.session.state.arrays["cushions"]["cushion"] = 1
        answer = fund.decide()
        fund.report(answer, corner(fund, answer, max if t < 3 else min))
        assert fund.within_limits
    assert fund.worst_drawdown > 0.005


@pytest.mark.parametrize("baseline", BASELINES)
def test_at_risk_is_the_loss_at_the_worst_corner(baseline):
    fund = Fund(
        experts=ABC, baseline=baseline, payoff_range=(-0.3, 0.6), turnover_fee=0.01, max_loss=0.2
    )
    for returns in np.random.default_rng(0).uniform(-0.1, [0.1, 0.2, 0.1], (20, 3)).tolist():
        fund.round(dict(zip(ABC, returns, strict=True)))
    answer, before = fund.decide(), fund.ratio
    fund.report(answer, corner(fund, answer, min))
    assert answer["at_risk"] == pytest.approx(float(before - fund.ratio), rel=1e-9)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("low", [-0.2, -1])
def test_against_cash_the_limits_outlast_any_halt(seed, low):
    """A halted price stays put. With a low end of -1, `max_loss` holds even if it falls."""
    limits = {"max_loss": 0.2} | ({} if low == -1 else {"max_drawdown": 0.1})
    fund = Fund(experts=ABC, baseline="cash", payoff_range=(low, 0.5), turnover_fee=0.01, **limits)
    rng, trading = random.Random(seed), ABC
    for t in range(40):
        if t and rng.random() < 0.2:
            trading = rng.sample(ABC, rng.randint(1, 3))
        move = rng.choice([0.5, -0.2, max(low, -0.6)])
        answer = fund.decide(trading)
        for name in set(ABC) - set(trading):
            assert answer["trades"][name] == 0
        fund.report(answer, dict.fromkeys(ABC if low == -1 else trading, move))
        assert fund.within_limits
    assert fund.status["wealth"] == pytest.approx(float(fund.own.wealth), rel=1e-12)


def test_the_tests_books_notice_a_crossing():
    fund = Fund(experts=["a"], baseline="cash", payoff_range=(-0.1, 0.1), max_loss=0.05)
    fund.round({"a": -0.2})
    assert not fund.within_limits
