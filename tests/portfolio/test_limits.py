"""Both limits hold on any returns in the range, by the test's own books and with no tolerance."""

import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hedgerow.errors import ConflictError
from hedgerow.kinds import Round
from hedgerow.sessions import integrity
from tests.portfolio.books import Fund, corner

ABC = ["a", "b", "c"]
BASELINES = ["cash", "a", "uniform", {"a": 0.6, "b": 0.4}, {"cash": 0.7, "c": 0.3}]
RANGES = [(-0.1, 0.1), (-0.5, 1), (-1, 2), (-0.99, 1e6), (-0.001, 5), (0.01, 0.2), (-0.3, -0.1)]
LIMITS = [1e-9, 0.002, 0.05, 0.3, 0.999]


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
            returns = corner(fund, answer, max if move == "b" else min)
        if rng.random() < 0.3:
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


class Owner:
    """Changes its mind, pays in, misreports, and picks the returns after seeing the weights."""

    def __init__(self, chosen, rng):
        self.fund, self.rng, self.range = Fund(**chosen), rng, chosen["payoff_range"]
        self.has_cash, self.interest = "cash" in self.fund.mix, 0.0

    def change(self):
        fund, rng = self.fund, self.rng
        used = {"max_loss": 1 - fund.ratio, "max_drawdown": 1 - fund.ratio / fund.peak}
        name = rng.choice(list(used))
        near = min(0.999, max(0.0, float(used[name])) + 10 ** rng.uniform(-4, -0.5))
        fields = rng.choice(
            [
                {name: near},
                {name: near * rng.choice([0.5, 1]), "turnover_fee": rng.choice([0.0, 0.003, 0.1])},
                {"turnover_fee": rng.choice([0.0, 0.02, 0.2])},
                {"max_weight": rng.choice([None, 0.1, 0.4, {"a": 0.0, "b": 0.25}])},
                {"paused": rng.random() < 0.3},
            ]
        )
        before = fund.status
        try:
            fund.change(**fields)
        except ConflictError:
            assert fund.status == before
        else:
            assert fund.above_floor

    def rates(self):
        """The ends of what cash may earn, as the guarantee states them."""
        leeway = min(map(abs, self.range)) / 20 * 0.999
        low, high = min(self.range[0], 0), max(self.range[1], 0)
        return self.has_cash and (max(low, -leeway), min(high, self.interest + leeway))

    def returns(self, answer, move):
        if move == "r":
            return {name: self.rng.uniform(*self.range) for name in ABC}
        return corner(self.fund, answer, max if move == "b" else min, self.rates())

    def decide(self):
        held, holdings = self.fund.own.held, None
        if held and self.fund.settings["baseline"] == "cash" and self.rng.random() < 0.2:
            diluted = self.rng.random()  # by a deposit
            holdings = {name: float(held.get(name, 0)) * diluted for name in ABC}
        answer, cap = self.fund.decide(holdings=holdings), self.fund.settings.get("max_weight", 1)
        for name in ABC:
            most = cap.get(name, 1) if isinstance(cap, dict) else cap
            assert answer["weights"][name] <= max(most, answer["baseline"].get(name, 0) + 1e-15)
            if self.fund.settings.get("paused"):
                assert answer["weights"][name] == pytest.approx(answer["baseline"].get(name, 0))
        assert sum(answer["weights"].values()) == pytest.approx(1, abs=1e-12)
        return answer

    def round(self, move):
        fund, rng = self.fund, self.rng
        if rng.random() < 0.25:
            self.change()
        answer = self.decide()
        if rng.random() < 0.25:
            self.change()
            fund.reopen(answer)
        true = self.returns(answer, move)
        if rng.random() < 0.15:
            fund.report(answer, {name: rng.choice([-0.99, 0, 99]) for name in [*ABC, "cash"]})
            fund.correct(answer, true)
        else:
            fund.report(answer, true)
        self.interest = max(0.99 * self.interest, true.get("cash", 0))


def owner(chosen, bait, seed):
    one = Owner(chosen, random.Random(seed))
    lure = dict.fromkeys(ABC, max(one.range[0], -0.5)) | {bait: one.range[1]}
    one.fund.session.play([Round(payoffs=lure)] * one.rng.choice([1, 60]), warm_start=True)
    return one


SURVIVABLE = funds().filter(lambda one: one["payoff_range"][0] > -1 and one["payoff_range"][1] < 9)


@settings(max_examples=50)
@given(SURVIVABLE, st.sampled_from(ABC), st.integers(0, 2**32))
def test_the_limits_in_force_hold_through_caps_interest_corrections_and_changes(chosen, bait, seed):
    one = owner(chosen, bait, seed)
    for move in (move for _ in range(5) for move in one.rng.choice("wwbr") * one.rng.randint(1, 7)):
        if one.rng.random() < 0.5:  # so that it is the guard that holds them
            one.fund.session.state.arrays["cushions"]["cushion"] = 1
        one.round(move)
        assert one.fund.above_floor
    one.fund.check_status()


@settings(max_examples=40)
@given(SURVIVABLE, st.sampled_from(ABC), st.integers(0, 2**32))
def test_after_a_fill_or_a_late_correction_the_next_decision_is_inside_the_room(chosen, bait, seed):
    """If the true books can still pay for going back to the baseline, the limits hold again."""
    one = owner(chosen, bait, seed)
    fund, rng = one.fund, one.rng
    for _ in range(3):
        answer, mild = fund.decide(), {name: rng.uniform(*one.range) for name in ABC}
        if rng.random() < 0.5:
            fund.report(answer, mild, filled={name: rng.random() / 3 for name in ABC})
        else:
            fund.report(answer, {name: value + rng.random() for name, value in mild.items()})
            for _ in range(rng.randint(0, 3)):
                fund.round({name: rng.uniform(*one.range) for name in ABC})
            fund.correct(answer, mild)
        fund.reopen()
        has_room = fund.status["room"] > 0
        for _ in range(3):
            answer = fund.decide()
            fund.report(answer, corner(fund, answer, min))
            assert fund.above_floor or not has_room
    fund.check_status()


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
