"""A corrected session is the one that would be there had the report been true."""

import random

import numpy as np
import pytest

from hedgerow.errors import ConflictError, InvalidError
from hedgerow.kinds import Offer, Report, Round
from hedgerow.kinds.portfolio import journal
from hedgerow.sessions import views
from tests.portfolio.test_account import FLAT, assets, fund, moves


def test_a_price_a_hundred_times_too_high():
    one, true = fund(), moves(0, 62)
    for payoffs in true[:60]:
        one.round(payoffs)
    spike, back = (one.round(true[t] | {"A": r}) for t, r in ((60, 99), (61, -0.99)))
    assert one.status["worst_drawdown"] > 0.4
    assert one.status["room"] == 0
    one.correct(spike, true[60])
    gain = one.correct(back, true[61])
    one.check_status()
    status, history = one.status, views.history(one.session)
    assert gain == pytest.approx(float(one.ratios[-1] - one.ratios[-2]))
    assert (status["breaches"], status["rounds"]) == (0, 62)
    assert one.decide()["weights"]["cash"] < 0.2
    assert [1 + point["advantage"] for point in history["points"][1:]] == pytest.approx(
        list(map(float, one.ratios))
    )
    first = history["changes"][0]
    assert (first["type"], first["round"]) == ("correction", 61)
    assert (first["before"], first["after"]) == (
        {"payoffs": {"A": 99}},
        {"payoffs": {"A": true[60]["A"]}},
    )


def learned(session):
    """By name, since the two may keep different rows of assets that have gone."""
    fund, listed = session.fund, np.flatnonzero(session.listed)
    leader = [*listed, -2, -1]
    tables = fund.cushions, fund.spreads[leader], fund.experts[listed], fund.assets[listed]["held"]
    return np.concatenate([np.ravel(one.tolist()) for one in (*tables, fund.odds[leader])])


@pytest.mark.parametrize("seed", range(24))
def test_it_equals_a_twin_that_held_the_same_and_was_told_the_truth(seed):
    rng = random.Random(seed)
    chosen = {
        "experts": list("ABC"),
        "baseline": rng.choice(["cash", "uniform", {"cash": 0.4, "A": 0.3, "B": 0.3}]),
        "max_drawdown": 0.6,
    }
    one, twin = fund(**chosen), fund(**chosen)
    sessions, wrong, start = (one.session, twin.session), [], rng.choice([0, 30, 500])
    for session in sessions:
        session.play([Round(payoffs=day | {"C": 0}) for day in moves(seed, start or 1)])
    for t in range(20):
        event = rng.randrange(12)
        name, limit = rng.choice("BCDE"), rng.uniform(0.6, 0.9)
        for session in sessions:
            if event == 0:
                session.add(name)
            elif event == 1:
                session.retire(name)
            elif event == 2:
                session.change({"max_drawdown": limit, "turnover_fee": limit / 100})
        listed = one.session.experts
        offer = {"available": [x for x in listed if x == "A" or rng.random() < 0.8]}
        offer |= {"holdings": {"A": rng.random()}} if rng.random() < 0.2 else {}
        true = {x: rng.gauss(0.002, 0.02) for x in listed} | {"cash": rng.uniform(0, 1e-3)}
        if event == 3:
            (answer,) = one.session.play([Round(**offer, payoffs=true)])
        else:
            decision = one.session.decide(Offer(**offer))
            false = {"A": rng.choice([0.5, -0.3, 0])} if t == 0 or rng.random() < 0.2 else {}
            one.session.report(decision, Report(payoffs=true | false))
            wrong += [(decision.number, true)] * len(false)
            answer = one.session.answer(decision)
        held = assets(answer["weights"])
        twin.session.report(twin.session.decide(Offer(**offer)), Report(payoffs=true, filled=held))
    one.reopen()
    for number, true in rng.sample(wrong, len(wrong)):
        one.session.correct(number, Report(payoffs=true))
        one.reopen()
    assert learned(one.session) == pytest.approx(learned(twin.session), rel=1e-7, abs=1e-12)
    for field in ("wealth", "baseline_wealth", "worst_drawdown", "breaches", "room", "fees"):
        assert one.status[field] == pytest.approx(twin.status[field], rel=1e-9)
    assert one.session.state.history.stretches == pytest.approx(
        twin.session.state.history.stretches
    )


def test_only_the_latest_twenty_can_be_corrected_and_the_state_does_not_grow():
    one, sizes, answers = fund(), [], []
    for payoffs in moves(0, 45):
        answers.append(one.round(payoffs))
        sizes.append(sum(array.nbytes for array in one.session.state.arrays.values()))
    assert len(set(sizes[19:])) == 1
    before = one.status
    with pytest.raises(ConflictError, match="latest 20"):
        one.correct(answers[-21], FLAT)
    with pytest.raises(InvalidError, match="needs a return"):
        one.correct(answers[-20], {"A": 0})
    assert one.status == before
    one.correct(answers[-20], FLAT, filled={"B": 0.5})
    one.correct(answers[-20], {"A": 0, "B": 0.01})  # and the fill stays
    one.check_status()
    one.session.play([Round(payoffs=FLAT)] * 20)
    with pytest.raises(ConflictError):
        one.correct(answers[-1], FLAT)


def test_a_correction_with_a_decision_open_says_that_it_risks_too_much():
    one = fund()
    false, answer = one.round(FLAT), one.decide()
    one.correct(false, {"A": -0.1, "B": -0.1})
    one.correct(false, {"A": -0.15, "B": -0.15})
    one.reopen(answer)
    assert "the open decision can lose 0.08" in one.status["advice"]
    one.session.cancel(answer["record"])
    room, answer = one.status["room"], one.decide()
    assert "After the correction, what is held can lose" in one.status["advice"]
    assert 0 < answer["at_risk"] < room
    one.report(answer, FLAT)
    one.check_status()


def test_a_correction_is_checked_like_a_report():
    one = fund(on_breach="refuse")
    answer = one.round(FLAT)
    with pytest.raises(InvalidError, match="confirm"):
        one.correct(answer, {"A": 0.5, "B": 0})
    one.correct(answer, {"A": 0.5, "B": 0}, confirm=True)
    assert one.status["breaches"] == 1


def test_a_total_loss_that_never_happened():
    one = fund(baseline="A")
    answer = one.round({"A": -1, "B": -1})
    one.session.report(one.decide()["record"], Report(payoffs=FLAT))
    one.session.correct(answer["record"].number, Report(payoffs=FLAT))
    assert one.status["wealth"] == pytest.approx(1, abs=1e-3)
    assert one.decide()["weights"]["B"] > 0.2


@pytest.mark.parametrize("names", ["AB", "XA"])
def test_a_correction_may_use_the_names_of_then_or_of_now(names):
    one, plain, true = fund(), fund(), [0.05, -0.02]
    answer = one.round(FLAT)
    plain.round(dict(zip("AB", true, strict=True)))
    one.session.rename("A", "X")
    one.session.rename("B", "A")
    one.session.correct(
        answer["record"].number, Report(payoffs=dict(zip(names, true, strict=True)))
    )
    assert list(one.status["regret"].values()) == list(plain.status["regret"].values())


def test_a_sold_assets_name_can_be_taken_while_its_reports_can_be_corrected():
    one = fund()
    answer = one.round(FLAT)
    one.session.retire("A")
    with pytest.raises(ConflictError, match="still has"):
        one.session.rename("B", "A")
    one.round({"B": 0})
    one.session.rename("B", "A")
    one.correct(answer, {"A": 0.1, "B": 0})
    one.reopen()
    one.check_status()
    assert one.status["experts"] == ["A"]


def test_expiries_and_warm_starts_since_are_kept():
    one, twin = fund(wait=1), fund(wait=1)
    answer = one.round({"A": 0, "B": 1e-6})
    twin.round(FLAT)
    for each in (one, twin):
        each.session.expire(each.decide()["record"])
        each.session.play([Round(payoffs=day) for day in moves(0, 300)], warm_start=True)
    odds = one.session.fund.odds.copy()
    one.session.correct(answer["record"].number, Report(payoffs=FLAT))
    assert one.status["wealth"] == pytest.approx(twin.status["wealth"], rel=1e-6)
    assert (one.status["rounds"], one.session.fund.odds.tolist()) == (1, odds.tolist())


@pytest.mark.parametrize(
    "damage",
    [
        lambda entry: entry["terms"]["cash"].fill(7),
        lambda entry: entry["odds"].fill(np.nan),
        lambda entry: entry["places"].fill(1),
        lambda entry: entry["ledger"]["rounds"].fill(9),
        lambda entry: entry["assets"]["held"].fill(2),
    ],
)
def test_a_damaged_journal_is_not_imported(damage):
    one = fund()
    one.round(FLAT)
    damage(journal.Journal(one.session.state).entries[0])
    with pytest.raises(InvalidError, match="out of bounds"):
        one.reopen()
