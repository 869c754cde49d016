"""Following a real account: deposits, fills, interest, caps and a change of mind."""

import numpy as np
import pytest

from benchmarks.portfolios import late_share
from hedgerow.errors import ConflictError, InvalidError
from hedgerow.kinds import Round
from tests.portfolio.books import Fund, corner

FLAT = {"A": 0, "B": 0}


def fund(**changes):
    usual = {"experts": ["A", "B"], "baseline": "cash", "payoff_range": (-0.1, 0.1)}
    return Fund(**usual | {"max_drawdown": 0.2, "turnover_fee": 0.0005} | changes)


def moves(seed, rounds, means=(0.003, 0)):
    rows = np.random.default_rng(seed).normal(means, 0.01, (rounds, 2)).tolist()
    return [dict(zip("AB", row, strict=True)) for row in rows]


def assets(weights):
    return {name: weight for name, weight in weights.items() if name != "cash"}


@pytest.mark.parametrize("baseline", ["cash", "uniform", "A", {"cash": 0.5, "B": 0.5}])
def test_the_books_follow_holdings_fills_and_interest(baseline):
    one, rng = fund(baseline=baseline), np.random.default_rng(0)
    for payoffs in moves(0, 40):
        holdings = dict(zip("AB", rng.uniform(0, 0.5, 2).tolist(), strict=True))
        answer = one.decide(holdings=holdings if rng.random() < 0.5 else None)
        held = answer["day"].holdings or one.own.held or answer["baseline"]
        trades = {name: answer["weights"][name] - float(held.get(name, 0)) for name in "AB"}
        assert answer["trades"] == pytest.approx(trades, abs=1e-14)
        assert answer["fee"] == pytest.approx(0.0005 * sum(map(abs, trades.values())))
        assert sum(answer["weights"].values()) == pytest.approx(1, abs=1e-12)
        one.reopen(answer)
        part = {name: w * rng.uniform(0.8, 0.999) for name, w in assets(answer["weights"]).items()}
        one.report(answer, payoffs | {"cash": 2e-4}, filled=[None, part, {}][rng.integers(3)])
        one.check_status()


def test_a_deposit_is_invested_and_a_cancel_forgets_it():
    one, other = fund(), fund()
    for each in (one, other):
        each.round(FLAT)
    answer = one.decide(holdings={"A": 0.1, "B": 0.1, "cash": 0.8})
    assert answer["trades"] == pytest.approx({"A": 0.4, "B": 0.4}, abs=0.02)
    one.session.cancel(answer["record"])
    assert one.decide()["trades"] == other.decide()["trades"]


def test_a_sale_that_is_not_filled_is_in_the_drawdown_and_the_next_decision_allows_for_it():
    one, fall = fund(), {"A": -0.08, "B": -0.08}
    one.round(fall)
    stuck = {name: float(held) for name, held in assets(one.own.held).items()}
    one.round({"A": -0.05, "B": -0.05}, filled={name: w * 0.999 for name, w in stuck.items()})
    one.check_status()
    assert "After the fill" not in one.status.get("advice", "")  # it was nearly all decided
    one.round({"A": -0.03, "B": -0.03}, filled={"A": 0.5, "B": 0.5})
    room, answer = one.status["room"], one.decide()
    assert "After the fill, what is held can lose" in one.status["advice"]
    assert answer["at_risk"] < room
    assert answer["trades"]["A"] < -0.2
    one.report(answer, FLAT)
    assert "advice" not in one.status
    one.round({"A": -0.1, "B": -0.1}, filled={"A": 1})
    one.check_status()
    assert "not filled as decided took the session past max_drawdown" in one.status["advice"]


def test_a_delisted_asset_that_was_not_sold_is_sold_next():
    one = fund()
    one.round(FLAT)
    one.session.retire("A")
    answer = one.decide()
    with pytest.raises(InvalidError, match="was held, so it needs a return"):
        one.report(answer, {"B": 0}, filled={"A": 0.25})
    one.report(answer, {"A": 0.1, "B": 0}, filled={"A": 0.25})
    one.check_status()
    assert one.decide()["trades"]["A"] == pytest.approx(-0.275 / 1.025)


@pytest.mark.parametrize(
    ("weights", "field"),
    [({"A": 0.7, "B": 0.7}, ""), ({"C": 0.1}, ".C"), ({"A": 0.5, "cash": 0.1}, ".cash")],
)
def test_bad_weights_are_refused_and_change_nothing(weights, field):
    one = fund()
    with pytest.raises(InvalidError) as refusal:
        one.decide(holdings=weights)
    assert refusal.value.field == f"holdings{field}"
    answer, before = one.decide(), one.status
    with pytest.raises(InvalidError) as refusal:
        one.report(answer, FLAT, filled=weights)
    assert (refusal.value.field, one.status) == (f"filled{field}", before)


def test_a_batch_takes_all_that_a_round_does():
    one, batched, rounds, answers = fund(), fund(), [], []
    for t, payoffs in enumerate(moves(1, 30)):
        offer = {"holdings": {"A": 0.2}} if t % 7 == 3 else {}
        report = {"payoffs": payoffs | {"cash": 1e-4}} | ({"filled": {"B": 0.3}} if t == 9 else {})
        answers.append(one.decide(**offer))
        one.report(answers[-1], **report)
        rounds.append(Round(**offer, **report))
    played = [*batched.session.play(rounds[:3]), *batched.session.play(rounds[3:])]
    assert [d["trades"] for d in played] == [a["trades"] for a in answers]
    assert batched.status == one.status


def test_returns_in_percent_are_warned_of_or_refused():
    lenient, strict, typo = fund(), fund(on_breach="refuse"), {"A": 1.5, "B": 0.8}
    lenient.round(typo)
    assert "'A' returned 1.5 and 'B' returned 0.8, outside" in lenient.session.warning(None, None)
    lenient.round(FLAT)
    assert lenient.session.warning(None, None) is None
    (played,) = lenient.session.play([Round(payoffs=FLAT | {"cash": 5.3})])
    assert "'cash' returned 5.3" in played["warning"]
    assert lenient.status["breaches"] == 3
    with pytest.raises(InvalidError, match="confirm") as refusal:
        strict.session.play([Round(payoffs=FLAT), Round(payoffs=typo)])
    assert (refusal.value.field, strict.status["rounds"]) == ("rounds.1.payoffs.A", 0)
    answer, before = strict.decide(), strict.status
    with pytest.raises(InvalidError) as refusal:
        strict.report(answer, typo)
    assert (refusal.value.code, strict.status) == ("out_of_range", before)
    strict.report(answer, typo, confirm=True)
    assert strict.status["breaches"] == 2


def test_high_interest_is_insured_once_it_has_been_seen():
    one = fund(max_drawdown=0.05)
    one.round({"A": 0.05, "B": 0.05, "cash": 0.05})
    assert "If that was a yearly rate" in one.status["advice"]
    for _ in range(5):
        one.round({"A": -0.1, "B": -0.1, "cash": 0.05})
    assert 0.048 < one.worst_drawdown <= 0.05


def test_the_leeway_is_insured_even_where_nothing_else_can_be_lost():
    one = fund(payoff_range=(0.01, 0.2), max_drawdown=1e-4, turnover_fee=0)
    for interest in (0.0004 * t for t in range(40)):
        one.round({"A": 0.01, "B": 0.01, "cash": interest})
    assert 0 < one.worst_drawdown <= 1e-4


def test_a_jump_in_interest_can_cross_a_limit_and_status_says_so():
    one = fund(max_drawdown=0.05)
    one.round({"A": -0.1, "B": -0.1, "cash": 0.05})
    assert "A jump in what cash earned took the session past" in one.status["advice"]


@pytest.mark.parametrize("fee", [0, 0.001])
@pytest.mark.parametrize("baseline", ["cash", "uniform", "B"])
def test_a_winner_is_held_at_its_cap_and_never_above(baseline, fee):
    one = fund(experts=list("ABCD"), baseline=baseline, max_weight=0.3, turnover_fee=fee)
    rows = np.random.default_rng(0).normal([0.005, 0.002, 0.002, 0.002], 0.01, (600, 4)).tolist()
    played = one.session.play([Round(payoffs=dict(zip("ABCD", r, strict=True))) for r in rows])
    weights = played.weights[:, -4:]
    assert (weights <= [0.3, 1 if baseline == "B" else 0.3, 0.3, 0.3]).all()
    assert np.median(weights[-100:, 0]) > 0.28
    assert np.median(weights[-100:].sum(axis=1)) > 0.95


def test_what_a_cap_keeps_from_the_winner_does_not_go_to_losers():
    one = fund(max_weight={"A": 0.2})
    one.session.play([Round(payoffs=one) for one in moves(0, 400, (0.005, -0.005))])
    assert one.decide()["weights"] == pytest.approx({"A": 0.2, "B": 0, "cash": 0.8}, abs=0.06)


def test_a_small_cap_is_used_under_a_fee():
    assert fund(max_weight=0.01).decide()["trades"] == {"A": 0.01, "B": 0.01}


def test_a_cap_follows_a_rename_and_must_name_an_asset():
    one = fund(max_weight={"A": 0.1}, turnover_fee=0)
    one.session.rename("A", "X")
    one.session.add("C")
    one.session.change({"max_weight": {"X": 0.1, "C": 0.05}})
    one.reopen()
    weights = one.decide()["weights"]
    assert (weights["X"], weights["C"]) == (0.1, 0.05)
    for cap, field in [({"A": 0.1}, ".A"), ({"cash": 0.1}, ".cash"), (20, ""), (0, "")]:
        with pytest.raises(InvalidError) as refusal:
            one.session.change({"max_weight": cap})
        assert refusal.value.field == f"max_weight{field}"
    with pytest.raises(InvalidError, match="did you mean 'A'"):
        fund(max_weight={"a": 0.1}).session.check_new()


def test_a_new_limit_fee_or_pause_keeps_what_was_learned():
    one = fund()
    for payoffs in moves(0, 150, (0.006, 0)):
        one.round(payoffs)
    one.change(paused=True)
    assert one.round({"A": 0.01, "B": 0})["weights"] == {"cash": 1, "A": 0, "B": 0}
    assert "paused" in one.status["advice"]
    one.change(paused=False, max_drawdown=0.05)
    answer = one.decide()
    one.change(turnover_fee=0.001)  # the open decision was traded at the old one
    one.report(answer, FLAT)
    assert 0.5 > answer["weights"]["A"] > 100 * answer["weights"]["B"]
    assert one.session.floor_now == pytest.approx(0.95 * float(one.peak) - 1)
    one.change(max_drawdown=None, max_loss=0.3)
    assert one.round(FLAT)["weights"]["A"] > 0.95
    assert one.status["floor"] == one.session.floor_now == -0.3
    one.check_status()


def test_a_limit_that_cannot_hold_is_refused_with_one_that_can():
    one = fund()
    one.round({"A": -0.1, "B": -0.1})
    with pytest.raises(ConflictError, match=r"0\.1\d* of it is used") as refusal:
        one.change(max_drawdown=0.05)
    offered = float(refusal.value.detail.split("set it to ")[1].split()[0])
    answer = one.decide()
    with pytest.raises(ConflictError, match="open decision could lose"):
        one.change(max_drawdown=offered)
    one.session.cancel(answer["record"])
    with pytest.raises(ConflictError, match="fee of going back") as refusal:
        one.change(turnover_fee=0.2)
    assert (refusal.value.field, refusal.value.code) == ("turnover_fee", "limit_passed")
    one.change(max_drawdown=offered)
    for _ in range(3):
        one.report(answer := one.decide(), corner(one, answer, min))
    assert one.within_limits


def test_a_larger_limit_brings_a_stopped_session_back():
    one = fund()
    one.round({"A": -0.3, "B": -0.3})
    one.change(turnover_fee=0.001, wait=100.0)
    with pytest.raises(ConflictError):
        one.change(max_drawdown=0.25)
    one.change(max_drawdown=0.4)
    assert one.decide()["weights"]["cash"] < 0.1


def test_an_asset_that_is_listed_late_is_learned_as_in_a_new_session():
    late, new = np.mean([late_share(seed) for seed in range(12)], axis=0)
    assert late >= 0.85 * new > 0.5


@pytest.mark.parametrize(
    ("changes", "days", "cause"),
    [
        ({"max_drawdown": 0.01, "payoff_range": (-0.8, 1)}, [], "narrower payoff_range"),
        ({"max_weight": 0.02}, [], "max_weight"),
        ({}, [{"A": -0.1, "B": -0.1}] * 2 + [{"A": -0.05, "B": -0.05}], "Losses have left it"),
        ({}, [{"A": -0.002, "B": -0.001}, {"A": 0, "B": -0.001}] * 25, "worse than the baseline"),
    ],
)
def test_a_fund_that_sits_in_cash_says_why(changes, days, cause):
    one = fund(**changes)
    for payoffs in days:
        one.round(payoffs)
    advice, cash = one.status["advice"], one.decide()["weights"]["cash"]
    assert advice.startswith(f"The session is {cash:.1%} in cash.")
    assert cause in advice
