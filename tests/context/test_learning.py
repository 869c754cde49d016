"""What the contextual leader learns, from features as they come."""

import numpy as np
import pytest

from hedgerow.kinds import Round
from hedgerow.learning.context.state import MOST_SLOTS
from hedgerow.sessions import views
from tests.bandit.site import bandit, totals_for
from tests.context.people import ARMS, chooser, play, rounds_for, serve, stored_bytes, visitors
from tests.support.local import coins

RNG = np.random.default_rng(0)
SIGNAL, OTHER = RNG.normal(size=(2, 3000))
WILD = RNG.random(3000) < 0.02
SIDES = np.where(SIGNAL > 0, "a", "b").tolist()

NUMBERS = {
    "tiny": SIGNAL * 1e-20,
    "huge": SIGNAL * 1e25,
    "far from 0": 1.7e12 + SIGNAL,
    "long tail": np.exp(2 * SIGNAL),
    "wild values": np.where(WILD, 1e30, SIGNAL),
    "a wild start": np.concatenate([[-1e30], SIGNAL[1:]]),
    "a change of unit": SIGNAL * np.where(np.arange(3000) < 200, 1, 1e6),
    "mostly 0": np.maximum(SIGNAL, 0) * 1000 + 500 * (SIGNAL > 0),
    "boolean": SIGNAL > 0,
    "missing for some": np.where(SIGNAL > 0, OTHER, None),
}


@pytest.mark.parametrize("name", NUMBERS)
def test_numbers_need_no_preparing(name):
    values = enumerate(NUMBERS[name].tolist())
    contexts = [{"x": value, "time": 1.7e9 + 30 * t} for t, value in values]
    assert play(chooser(), contexts, SIDES)[-1000:].mean() > 0.88


@pytest.mark.parametrize(
    "likes_a", [np.abs(SIGNAL) < 0.7, (SIGNAL > 0) == (OTHER > 0)], ids=["a middle", "both or none"]
)
def test_it_learns_what_no_straight_line_can(likes_a):
    contexts = [{"x": x, "y": y} for x, y in zip(SIGNAL, OTHER, strict=True)]
    assert play(chooser(), contexts, np.where(likes_a, "a", "b"))[-1000:].mean() > 0.85


def test_a_word_never_seen_before_is_answered_and_then_learned():
    local = chooser()
    play(local, *visitors(1000))
    chances = play(local, [{"country": "BR", "age": 30}] * 200, ["b"] * 200)
    assert chances[-50:].mean() > 0.95
    assert local.decide(context={"country": "JP"})["weights"]["c"] > 0.95


def test_user_ids_take_no_room():
    contexts, liked = visitors(6000)
    named = [one | {"user": f"u{t}", "visit": f"v{t}"} for t, one in enumerate(contexts)]
    local, plain = chooser(), chooser()
    assert play(local, named, liked).mean() > play(plain, contexts, liked).mean() - 0.005
    assert stored_bytes(local) < stored_bytes(plain) + 2500  # the two features' own records


def test_many_returning_ids_fill_the_row_and_still_leave_room_for_a_late_feature():
    rng, local, (contexts, liked) = np.random.default_rng(0), chooser(), visitors(3000)
    ids = [{f"id{k}": str(rng.integers(60)) for k in range(8)} for _ in liked]
    play(local, ids[:2000], liked[:2000])
    full = stored_bytes(local)
    assert len(local.session.personaliser.learner.slots) == MOST_SLOTS
    late = [one | other for one, other in zip(ids, contexts, strict=True)]
    assert play(local, late[2000:], liked[2000:])[-300:].mean() > 0.9
    assert stored_bytes(local) < full + 2500  # the two features' own records
    assert local.session.is_sound()


def test_pure_noise_costs_little_and_is_not_shown_as_mattering():
    rng, arms, gains = np.random.default_rng(0), list("abcde"), {}
    rewards = [dict(zip(arms, row, strict=True)) for row in coins(0, [0.2] + [0.1] * 4, 12_000)]
    noise = [dict(zip("klmnopqrstuvwxyzKLMN", rng.normal(size=20), strict=True)) for _ in rewards]
    for name, contexts in {"plain": [None] * len(noise), "noise": noise}.items():
        local, rows = bandit(arms, max_loss=20), zip(contexts, rewards, strict=True)
        played = local.session.play([Round(context=one, payoffs=paid) for one, paid in rows])
        gains[name] = (played.weights[:, 0] - 0.2).sum()
    assert gains["noise"] > 0.85 * gains["plain"]
    assert local.status["features"] == {arm: {} for arm in arms}


def test_status_names_the_features_that_matter_for_each_arm():
    local, rng = chooser(payoff_range=[0, 100], max_loss=2000), np.random.default_rng(0)
    rounds = []
    for context, best in zip(*visitors(5000), strict=True):
        means = {"a": 40 + 20 * (best == "a"), "b": 45 + (context["age"] - 49) / 3, "c": 47}
        payoffs = {arm: mean + rng.normal() for arm, mean in means.items()}
        rounds.append(Round(context=context | {"noise": rng.random()}, payoffs=payoffs))
    local.session.play(rounds)
    status = local.status
    assert status["features"] == {
        "a": {"country": pytest.approx(20 * (2 / 9) ** 0.5, rel=0.25)},
        "b": {"age": pytest.approx(18 / 3, rel=0.25)},
        "c": {},
    }
    # Arm a earns 60 where it is played, but always playing it would have lost.
    assert status["arms"]["a"]["mean"] > 55
    assert status["regret"]["a"] / 5000 == pytest.approx(46.7 - 52.7, abs=1.5)


def test_it_follows_a_change_of_taste():
    local, (contexts, liked) = chooser(), visitors(8000)
    play(local, contexts[:6000], liked[:6000])
    changed = [{"a": "b", "b": "c", "c": "a"}[arm] for arm in liked[6000:]]
    assert play(local, contexts[6000:], changed)[500:].mean() > 0.95


def test_it_improves_on_a_baseline_that_knows_what_it_does_not():
    """The baseline's pick is right but for one country, and nothing else tells the others apart."""
    rng, (contexts, _) = np.random.default_rng(0), visitors(3000)
    picks = rng.choice(ARMS, 3000).tolist()
    liked = ["c" if one["country"] == "JP" else p for one, p in zip(contexts, picks, strict=True)]
    assert play(chooser(), contexts, liked, picks)[-1000:].mean() > 0.9


def test_rare_clicks_with_thousands_of_decisions_open():
    rng = np.random.default_rng(0)
    chances = serve(
        chooser(max_loss=100, reserve="measured"),
        *visitors(16_000),
        reward=lambda liked: rng.random() < (0.1 if liked else 0.04),
        delay=lambda clicked: int(rng.exponential(60)) if clicked else 2000,
    )
    assert chances[-4000:].mean() > 0.85


def test_small_differences_in_amounts_that_all_come_late():
    rng = np.random.default_rng(0)
    chances = serve(
        chooser(payoff_range=[0, 100], max_loss=5000, reserve="measured"),
        *visitors(4000),
        reward=lambda liked: rng.normal(92 if liked else 90, 1),
        delay=lambda _: 500,
    )
    assert chances[-1000:].mean() > 0.8


def test_counted_decisions_explore_and_then_learn_each_context():
    local, rng, (contexts, liked) = chooser(max_loss=2000), np.random.default_rng(0), visitors(60)
    for t, (context, best) in enumerate(zip(contexts, liked, strict=True)):
        answer = local.decide(context=context, count=500)
        assert t > 0 or min(answer["weights"].values()) > 0.3
        rates = {arm: 0.1 if arm == best else 0.05 for arm in ARMS}
        local.report(answer, totals=totals_for(rng, answer, rates))
    for context, best in zip(contexts[:10], liked, strict=False):
        assert local.decide(context=context)["weights"][best] > 0.9


def test_arms_come_and_go_with_decisions_open():
    local, (contexts, liked) = chooser(), visitors(2000)
    play(local, contexts[:1000], liked[:1000])
    orphans = [local.decide(context={"country": "FR"}) for _ in range(20)]
    local.session.retire("a")
    local.session.add("a")
    local.session.add("d")
    for answer in orphans:
        local.report(answer, reward=1)
    assert local.session.personaliser.learner.fits["count"][2:].tolist() == [0, 0]
    liked = ["d" if arm == "a" else arm for arm in liked[1000:]]
    assert play(local, contexts[1000:], liked)[-300:].mean() > 0.95


def test_what_was_learned_without_context_carries_over_and_is_still_used():
    local = chooser()
    play(local, [None] * 500, ["b"] * 500)
    assert local.decide(context={"country": "FR"})["weights"]["b"] > 0.9
    contexts, liked = visitors(2000)
    contexts[::2], liked[::2] = [None] * 1000, ["b"] * 1000
    assert play(local, contexts, liked)[-500:].mean() > 0.95


def test_a_log_warm_starts_it():
    local, rng, (contexts, liked) = chooser(), np.random.default_rng(1), visitors(600)
    rows = zip(contexts, liked, rng.choice(ARMS, 600).tolist(), strict=True)
    log = [Round(context=one, action=arm, reward=float(arm == best)) for one, best, arm in rows]
    local.session.play(log, warm_start=True)
    assert local.status["rounds"] == local.status["advantage"] == 0
    assert play(local, *visitors(10, seed=1)).min() > 0.75  # a third, had it learned nothing


def test_a_batch_is_the_same_as_single_decisions():
    contexts, liked = visitors(700)
    contexts[:5] = [None] * 5
    contexts[300:] = [one | {"late": t % 7, "age": None} for t, one in enumerate(contexts[300:])]
    single, batch, answers = chooser(), chooser(), []
    for context, best in zip(contexts, liked, strict=True):
        answer = single.decide(context=context and dict(reversed(context.items())))
        single.report(answer, reward=float(answer["action"] == best))
        views.weights(single.session)  # looking changes nothing
        answers.append({key: value for key, value in answer.items() if key != "record"})
    rounds = rounds_for(contexts, liked)
    played = [*batch.session.play(rounds[:400]), *batch.session.play(rounds[400:])]
    assert played == answers
    assert batch.status == single.status


@pytest.mark.parametrize("factor", [100, 0.01])
def test_a_number_that_changes_its_unit_costs_little(factor):
    sizes = np.random.default_rng(0).normal(size=6000)
    prices = np.exp(sizes / 2) * np.repeat([1, factor], 3000)
    liked = [ARMS[k] for k in np.digitize(sizes, [-0.43, 0.43])]
    chances = play(chooser(), [{"price": price} for price in prices.tolist()], liked)
    assert chances[3200:4200].mean() > 0.95 * chances[2000:3000].mean() > 0.85


@pytest.mark.parametrize(("values", "warns"), [(400, True), (90, False)])
def test_a_feature_with_too_many_values_is_named(values, warns):
    towns = np.random.default_rng(0).integers(values, size=12_000).tolist()
    local = chooser()
    play(local, [{"town": f"t{town}"} for town in towns], [ARMS[town % 3] for town in towns])
    said = local.status.get("advice", "")
    assert ("'town'" in said and "100 commonest" in said) == warns
