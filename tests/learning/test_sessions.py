"""What a session does between the mathematics and the store."""

import math

import numpy as np
import pytest

from hedgerow.backtest import backtest
from hedgerow.errors import InvalidError
from hedgerow.kinds import Round
from hedgerow.sessions import views
from hedgerow.sessions.history import CAPACITY, History
from hedgerow.store.formats import codec
from tests.support import api
from tests.support.local import Local, compiled, signs


@pytest.mark.parametrize("name", api.EVERY_KIND)
def test_a_batch_is_the_same_as_single_rounds_and_neither_compiles(name, pytestconfig):
    settings = api.EVERY_KIND[name]
    kind, single, batch = settings["kind"], Local(**settings), Local(**settings)
    answers, rounds = [], []
    for t in range(450):
        answers.append(single.decide(**api.offer(kind, t)))
        single.report(answers[-1], **api.result(kind, t, answers[-1]))
        del answers[-1]["record"]
        if kind == "bandit":
            rounds.append(
                Round(
                    payoffs={arm: api.result(kind, t, {"action": arm})["reward"] for arm in "abc"}
                )
            )
        else:
            rounds.append(Round(**api.offer(kind, t), **api.result(kind, t, None)))
    played = [*batch.session.play(rounds[:7]), *batch.session.play(rounds[7:])]
    assert played == answers
    assert batch.status == single.status
    assert views.history(batch.session) == views.history(single.session)
    assert compiled() == pytestconfig.compiled_at_start


def test_state_does_not_grow_with_the_rounds():
    local, sizes = Local(kind="bit", max_loss=1), []
    awake, points = local.session.preview().awake, local.session.preview().points
    for rounds in (100_000, 200_000):
        tiled = np.tile(awake, (rounds, 1)), np.tile(points, (rounds, 1, 1))
        local.session.replay(*tiled, signs(0, [0.1], rounds))
        sizes.append(
            sum(map(len, codec.pack_session(local.session, learned=True, whole=True).values()))
        )
    assert sizes[1] == pytest.approx(sizes[0], abs=16)


def test_thinning_keeps_the_low_point_of_every_stretch():
    walk, history = np.cumsum(signs(0, 0, 50_000)), History.empty(1)
    walk[31_337] = -10_000
    history.extend(1, walk, np.ones((len(walk), 1)))
    points = history.series(["a"], len(walk), walk[-1])["points"]
    assert len(points) <= 2 * CAPACITY + 3
    assert {"round": 31_338, "advantage": -10_000, "time": None} in points
    assert all(walk[point["round"] - 1] == point["advantage"] for point in points[1:])
    kept, ends = {point["advantage"] for point in points}, history.stretches[:, 0].astype(int)
    assert all(stretch.min() in kept for stretch in np.split(walk, ends) if len(stretch))
    assert np.diff(ends).max() < 3 * len(walk) / CAPACITY


def test_moving_all_the_weight_costs_the_fee_twice():
    local = Local(
        kind="experts",
        experts=["a", "b"],
        baseline="a",
        payoff_range=[0, 1],
        max_loss=100,
        turnover_fee=0.001,
    )
    local.session.play([Round(payoffs={"a": 0, "b": 1})] * 3000, warm_start=True)
    answer = local.decide()
    assert answer["weights"] == pytest.approx({"a": 0, "b": 1}, abs=0.01)
    assert answer["fee"] == pytest.approx(0.002 * answer["weights"]["b"])
    local.session.cancel(answer["record"])
    assert (local.status["advantage"], local.status["fees"]) == (0, 0)


def test_a_late_bandit_reward_uses_the_stored_probability():
    local = Local(kind="bandit", experts=["a", "b"], max_loss=20, seed=0)
    late = local.decide()
    for _ in range(200):
        answer = local.decide()
        local.report(answer, reward=float(answer["action"] != late["action"]))
    assert local.decide()["weights"][late["action"]] < late["probability"] / 2
    assert local.report(late, reward=1) == pytest.approx(1 - 0.5 / late["probability"])


def test_a_bandit_learns_from_a_log():
    local = Local(kind="bandit", experts=["a", "b"], max_loss=20, seed=0)
    local.session.play(
        [Round(action="a", reward=0), Round(action="b", reward=1)] * 50, warm_start=True
    )
    assert local.decide()["weights"]["b"] > 0.75
    assert local.status["advantage"] == 0


def test_prices_are_bet_on_by_their_log_returns():
    priced, plain = (Local(kind="bit", max_loss=1, **more) for more in ({"start_price": 100}, {}))
    for before, after in [(100, 110), (110, 121), (121, 90)]:
        gain = priced.report(priced.decide(), price=after)
        assert gain == plain.report(plain.decide(), outcome=math.log(after / before))
    answer = priced.decide(price=50)
    assert priced.report(answer, price=55) == pytest.approx(answer["confidence"] * math.log(1.1))
    with pytest.raises(InvalidError, match="no earlier price"):
        plain.report(plain.decide(), price=1)


def test_a_bet_is_made_at_the_newest_price_although_reports_lag():
    local = Local(kind="bit", max_loss=1, start_price=100)
    first, second, _ = local.decide(), local.decide(), local.decide()
    local.report(second, price=120)
    local.report(first, price=110)
    answer = local.decide()
    assert local.report(answer, price=132) == pytest.approx(answer["confidence"] * math.log(1.1))


def test_whole_bets_repeat_with_their_seed_and_never_cross_the_stop_loss():
    bits = signs(0, 0, 2000)
    first, again, other = (
        backtest(bits, max_loss=20, whole_bets=True, seed=seed, stop_loss=3) for seed in (1, 1, 2)
    )
    assert (first.answers["bet"] == again.answers["bet"]).all()
    assert (first.answers["bet"] != other.answers["bet"]).any()
    assert np.cumsum(first.answers["bet"] * bits).min() == first.status["realised_advantage"] == -3
    assert first.status["stopped"]


def test_clipping_is_counted_and_shown():
    local = Local(
        kind="experts", experts=["a", "b"], baseline="a", payoff_range=[0, 1], max_loss=1, clip=True
    )
    answer = local.decide()
    local.report(answer, payoffs={"a": 1, "b": -9})
    status, moved = local.status, answer["weights"]["b"]
    assert (status["clipped"], status["advantage"]) == (1, pytest.approx(-moved))
    assert status["unclipped_advantage"] == pytest.approx(-10 * moved)


def test_status_says_why_the_guard_holds_a_session_back():
    local = Local(kind="experts", experts=["a", "b"], baseline="a", payoff_range=[0, 1], max_loss=1)
    assert "advice" not in local.status
    answers = [local.decide() for _ in range(20)]
    assert "Open decisions reserve" in local.status["advice"]
    for answer in answers:
        local.session.cancel(answer["record"])
    assert "advice" not in local.status
