"""Fees, crashes, halts, listings and unreported decisions, beside the test's own books."""

import json
import math
import random

import numpy as np
import pytest

from hedgerow.errors import ConflictError, InvalidError
from hedgerow.kinds import Offer, Report, Round
from hedgerow.sessions import integrity, views
from tests.portfolio.books import Fund, shares

FLAT = {"a": 0, "b": 0}


def fund(**changes):
    usual = {"experts": ["a", "b"], "baseline": "cash", "payoff_range": (-0.25, 0.25)}
    return Fund(**usual | {"max_drawdown": 0.2, "turnover_fee": 0.001} | changes)


def agrees(one):
    status, books = one.status, [float(side.wealth) for side in (one.own, one.base)]
    return [status["wealth"], status["baseline_wealth"]] == pytest.approx(books, rel=1e-12)


def reopens(one, *answers):
    fresh, records = Fund(**one.settings).session, [answer["record"] for answer in answers]
    return integrity.restore(fresh, one.session.state, records).progress() == one.session.progress()


@pytest.mark.parametrize("baseline", ["cash", "a", "uniform", {"cash": 0.4, "b": 0.6}])
def test_trades_fees_and_wealth_follow_the_formula(baseline):
    one = fund(baseline=baseline)
    one.round(FLAT)
    paid = one.status["fees"]
    for a, b in np.random.default_rng(0).normal([0, 0.01], 0.04, (60, 2)).tolist():
        answer, before = one.decide(), one.ratio
        weights = shares(answer["weights"])
        trades = {name: float(weights[name] - one.own.held[name]) for name in "ab"}
        assert answer["trades"] == pytest.approx(trades, abs=1e-15)
        assert answer["fee"] == pytest.approx(0.001 * sum(map(abs, trades.values())), abs=1e-15)
        paid += answer["fee"] * float(one.own.wealth)
        assert one.report(answer, {"a": a, "b": b}) == pytest.approx(float(one.ratio - before))
    assert agrees(one)
    assert one.status["fees"] == pytest.approx(paid)
    assert one.status["drawdown"] == pytest.approx(float(1 - one.ratio / one.peak))


def test_a_crash_beyond_the_range_is_booked_and_the_session_goes_on_if_it_can():
    one = fund()
    one.round({"a": -0.3, "b": 0.4})
    assert agrees(one)
    assert one.status["breaches"] == 2
    assert "advice" not in one.status
    assert one.decide()["weights"]["cash"] < 0.5


def test_a_crash_that_crosses_a_limit_leaves_the_session_on_its_baseline():
    one = fund(max_loss=0.9)
    one.round({"a": -0.6, "b": -0.5})
    for _ in range(20):
        answer = one.round({"a": 0.2, "b": 0.2})
        assert (answer["weights"]["cash"], answer["guard_held"]) == (1, True)
    status = one.status
    assert agrees(one)
    assert reopens(one)
    assert (status["breaches"], status["room"]) == (2, 0)
    assert status["worst_drawdown"] == pytest.approx(float(one.worst_drawdown))
    assert "outside payoff_range took the session past max_drawdown," in status["advice"]


@pytest.mark.parametrize(
    ("baseline", "returns", "whose"),
    [("a", (-1, 0), "baseline"), ("a", (-1, -1), "session")],
)
def test_a_total_loss_leaves_numbers_and_an_explanation(baseline, returns, whose):
    one = fund(baseline=baseline, max_drawdown=0.9)
    one.round(dict(zip("ab", returns, strict=True)))
    one.round({"a": 0.1, "b": 0.1})
    assert agrees(one)
    assert reopens(one)
    assert f"The {whose} has lost everything" in one.status["advice"]
    assert json.dumps(one.status, allow_nan=False)


@pytest.mark.parametrize("baseline", ["cash", "a"])
def test_wealth_beyond_any_float_does_not_loosen_the_limit(baseline):
    one = fund(baseline=baseline, payoff_range=(-0.25, 1))
    one.session.play([Round(payoffs={"a": 0.5, "b": 1})] * 5000)
    assert one.status["wealth"] == one.status["advantage"] == 1e150
    one.session.play([Round(payoffs={"a": 0, "b": -0.25})] * 50)
    assert 0.1 < one.status["worst_drawdown"] <= 0.2
    assert reopens(one, one.decide())
    assert json.dumps(one.status, allow_nan=False)


def test_a_second_decision_is_refused_and_a_cancelled_one_leaves_no_trace():
    one, other = fund(), fund()
    for each in (one, other):
        each.round({"a": 0.2, "b": -0.1})
    answer = one.decide(["a"])
    for again in (one.decide, lambda: one.session.play([Round(payoffs=FLAT)])):
        with pytest.raises(ConflictError, match="report or cancel it"):
            again()
    one.session.cancel(answer["record"])
    assert one.status == other.status
    assert one.decide()["trades"] == other.decide()["trades"]


@pytest.mark.parametrize("low", [-0.25, -1])
@pytest.mark.parametrize("baseline", ["cash", "a"])
def test_an_expiry_books_the_worst_case_and_teaches_nothing(baseline, low):
    one = fund(baseline=baseline, payoff_range=(low, 0.25), wait=1)
    odds, answer = one.session.fund.odds.copy(), one.decide()
    one.session.expire(answer["record"])
    assert one.status["advantage"] == pytest.approx(-answer["at_risk"])
    for _ in range(50):
        one.session.expire(one.decide()["record"])
    assert (one.status["rounds"], one.status["expired_decisions"]) == (0, 51)
    assert 0.19 < one.status["worst_drawdown"] <= 0.2
    assert (one.session.fund.odds == odds).all()
    assert reopens(one)


def test_an_expiry_may_be_void_or_report_a_default():
    void, default = (
        fund(wait=1, on_expiry="void"),
        fund(wait=1, on_expiry="default", default_payoff=0.1),
    )
    for one in (void, default):
        one.session.expire((answer := one.decide())["record"])
    assert void.status["wealth"] == 1
    invested = 1 - answer["weights"]["cash"]
    assert default.status["wealth"] == pytest.approx((1 - answer["fee"]) * (1 + 0.1 * invested))


@pytest.mark.parametrize("baseline", ["cash", "uniform"])
def test_neither_side_can_trade_a_halted_asset(baseline):
    one = fund(baseline=baseline)
    one.round({"a": 0.1, "b": 0})
    for returns in ({"b": 0.1}, {"b": -0.1, "a": 0.05}, {"b": 0.02, "a": -0.3}):
        answer = one.round(returns, available=["b"])
        assert answer["trades"]["a"] == 0 < answer["weights"]["a"]
    one.round(FLAT)
    assert agrees(one)
    assert one.status["breaches"] == 1


def test_a_halted_holding_that_keeps_falling_can_cross_a_limit_and_status_says_so():
    one = fund(max_drawdown=0.1, payoff_range=(-0.1, 0.1))
    one.round(FLAT)
    for _ in range(5):
        room, answer = one.status["room"], one.round({"a": -0.1, "b": 0}, available=["b"])
    assert answer["at_risk"] > room
    assert answer["weights"]["b"] == 0
    assert agrees(one)
    assert "A halted holding that could not be sold took" in one.status["advice"]


def test_an_asset_that_is_not_there_at_the_start_is_not_held():
    one = fund(baseline="uniform")
    assert one.round({"a": 0.1}, available=["a"])["weights"] == {"a": 1, "b": 0}
    assert one.round(FLAT)["weights"]["b"] > 0.4
    assert agrees(one)


@pytest.mark.parametrize("baseline", ["cash", "uniform"])
@pytest.mark.parametrize("while_open", [False, True])
def test_the_next_decision_sells_a_delisted_asset_and_buys_a_new_one(baseline, while_open):
    one = fund(baseline=baseline)
    answer = one.decide()
    if not while_open:
        one.report(answer, {"a": 0.1, "b": 0})
    one.session.retire("a")
    one.session.add("c")
    if while_open:
        assert reopens(one, answer)
        one.report(answer, {"a": 0.1, "b": 0})
    assert one.status["experts"] == ["b", "c"]
    with pytest.raises(InvalidError, match="no expert 'a'"):
        one.decide(["a", "b"])
    held, answer = one.own.held["a"], one.round({"b": 0, "c": 0.1})
    assert answer["trades"]["a"] == pytest.approx(-float(held))
    assert answer["trades"]["c"] > 0
    assert "a" not in answer["weights"]
    assert "a" not in one.round({"b": 0, "c": 0})["trades"]
    assert agrees(one)


def test_assets_that_come_and_go_leave_nothing_behind():
    one = fund()
    for t in range(60):
        answer = one.decide()
        one.session.add(f"new{t}")
        one.session.retire(f"new{t - 1}")
        one.report(answer, dict.fromkeys(answer["weights"].keys() - {"cash"}, 0.01))
    assert len(one.session.state.names) <= 6 + 20  # for corrections
    assert agrees(one)


@pytest.mark.parametrize("seed", range(20))
def test_whatever_happens_the_weights_are_valid_and_the_state_imports(seed):
    rng, names = random.Random(seed), list("abcd")
    one = fund(
        experts=names,
        baseline=rng.choice(["cash", "a", "uniform", {"cash": 0.4, "a": 0.3, "b": 0.3}]),
        payoff_range=rng.choice([(-0.25, 0.25), (-1, 1e30), (0.01, 0.02)]),
        turnover_fee=rng.choice([0, 0.001, 0.2]),
        wait=1,
    )
    session, wild = one.session, rng.choice([[0.3], [-0.5, 3], [-1, 1e30]])
    for _ in range(40):
        trading = [name for name in session.experts if name == "a" or rng.random() < 0.8]
        decision = session.decide(Offer(available=trading))
        answer = session.answer(decision)
        assert min(answer["weights"].values()) >= 0
        assert sum(answer["weights"].values()) == pytest.approx(1, abs=1e-12)
        assert not any(answer["trades"][name] for name in set(session.experts) - set(trading))
        if rng.random() < 0.3:
            rng.choice([session.add, session.retire])(rng.choice("bcde"))
        assert reopens(one, {"record": decision})
        if rng.random() < 0.2:
            rng.choice([session.cancel, session.expire])(decision)
        else:
            moves = [*wild, *[-0.02, 0, 0.03] * 15]
            payoffs = {name: rng.choice(moves) for name in answer["trades"]}
            session.report(decision, Report(payoffs=payoffs))
        assert json.dumps([answer, one.status, views.tree(session)], allow_nan=False)


def test_a_warm_start_teaches_the_leader_and_moves_no_money():
    one = fund()
    returns = np.random.default_rng(0).normal([0, 0.003], 0.01, (1000, 2)).tolist()
    one.session.play([Round(payoffs={"a": a, "b": b}) for a, b in returns], warm_start=True)
    assert (one.status["rounds"], one.status["wealth"], one.status["fees"]) == (0, 1, 0)
    answer = one.decide()
    assert answer["trades"]["b"] == answer["weights"]["b"] > 10 * answer["weights"]["a"]


def test_regret_is_in_log_wealth():
    one = fund()
    for _ in range(10):
        one.round({"a": 0.1, "b": -0.05})
    assert one.status["regret"]["a"] == pytest.approx(math.log(1.1**10 / one.status["wealth"]))


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"max_drawdown": None}, "max_loss"),
        ({"max_drawdown": 20}, "max_drawdown"),
        ({"max_loss": 1}, "max_loss"),
        ({"payoff_range": (-25, 25)}, "payoff_range"),
        ({"turnover_fee": 0.5}, "turnover_fee"),
        ({"rule": "paper", "horizon": 100}, "rule"),
        ({"horizon": 100}, "horizon"),
        ({"clip": True}, "clip"),
        ({"wait": 1, "on_expiry": "default", "default_payoff": -2}, "default_payoff"),
    ],
)
def test_settings_that_make_no_sense_are_refused(changes, field):
    with pytest.raises(InvalidError) as refusal:
        fund(**changes)
    assert refusal.value.field == field


@pytest.mark.parametrize(
    ("payoffs", "field"),
    [
        ({"a": -3, "b": 0}, "a"),
        ({"a": 0}, "b"),
        (FLAT | {"c": 0}, "c"),
        (FLAT | {"cash": -2}, "cash"),
    ],
)
def test_a_bad_report_is_refused_and_changes_nothing(payoffs, field):
    one = fund()
    answer, before = one.decide(), one.status
    with pytest.raises(InvalidError) as refusal:
        one.session.report(answer["record"], Report(payoffs=payoffs))
    assert (refusal.value.field, one.status) == (f"payoffs.{field}", before)
