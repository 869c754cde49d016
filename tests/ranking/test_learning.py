"""What a ranking learns, and from what."""

import numpy as np
import pytest

from hedgerow.kinds import Round
from hedgerow.learning.ranking.state import MOST_ROWS
from hedgerow.store.formats import codec
from tests.ranking.shop import by_stars, page, ranking, serve


def learned(local, **offer):
    """The model's own page, whatever the gate would show."""
    offer, leader = Round(rewards={}, **offer), local.session.leader
    places = leader.see(offer, leader.names.including(offer)).best(len(offer.items))
    return [offer.items[place]["id"] for place in places]


def test_an_item_is_ranked_well_at_first_sight_and_status_says_why():
    local = ranking()
    assert serve(local, 2000)[-500:].mean() > 0.85
    status = local.status
    assert status["preferences"]["features.stars"]["effect"] == pytest.approx(1, abs=0.25)
    assert "features.noise" not in status["preferences"]
    assert 0 < status["lift_low"] < 0.8 < status["lift_high"]
    assert status["learned_share"] > 0.9
    assert status["learned_pages"] > 1500


def test_ids_alone_are_learned_for_each_context():
    def visit(rng, _):
        items = [{"id": name} for name in rng.permutation([*"abcdef"]).tolist()]
        return {
            "items": items,
            "context": {"land": "abc"[rng.integers(3)], "user": str(rng.random())},
        }

    def rate(item, context):
        return 0.5 if item["id"] == context["land"] else 0.1

    assert serve(ranking(), 2500, rate, 1, visit=visit)[-500:].mean() > 0.8


def test_so_are_a_categorical_feature_and_the_callers_score():
    def visit(rng, _):
        items = page(rng)
        brands = [{"brand": "xyz"[rng.integers(3)]} for _ in items]
        pairs = zip(items, brands, strict=True)
        return {"items": [one | {"score": 1000 * rng.random(), "features": f} for one, f in pairs]}

    def rate(item, _):
        return item["score"] / 4000 * (3 if item["features"]["brand"] == "x" else 1)

    local = ranking()
    assert serve(local, 2000, rate, visit=visit)[-500:].mean() > 0.8
    assert {"score", "features.brand"} <= local.status["preferences"].keys()


def test_a_new_item_is_not_flattered_by_clicks_that_come_before_silence():
    """A poor item arrives while 600 pages are open. At first, all its reports are clicks."""
    local, rng, waiting, shown = ranking(max_loss=500), np.random.default_rng(0), [], []
    rates = {"a": 0.3, "b": 0.2, "c": 0.2, "new": 0.12}
    for number in range(3600):
        names = rng.permutation([*rates][: 3 + (number >= 3000)]).tolist()
        answer = local.decide(items=[{"id": name} for name in names])
        (item,) = answer["ranking"]
        if number >= 3000 and answer["learned"]:
            shown.append(item)
        if rng.random() < rates[item]:
            local.report(answer, rewards={item: 1})
        else:
            waiting.append(answer)
        if len(waiting) > 600:
            local.session.expire(waiting.pop(0)["record"])
    assert shown.count("a") > 0.8 * len(shown) > 100


def test_revenue_and_refunds_are_learned():
    local, rng = ranking(payoff_range=[-50, 200], max_loss=5000), np.random.default_rng(0)
    rounds = [{"items": page(rng)} for _ in range(2000)]
    for one in rounds:
        sold = [item["id"] for item in one["items"] if rng.random() < by_stars(item)]
        one["rewards"] = {item: 30 if rng.random() < 0.9 else -30 for item in sold}
    local.session.play([Round(**one) for one in rounds])
    assert local.status["preferences"]["features.stars"]["effect"] > 0
    assert local.status["learned_share"] > 0.8


def test_a_log_warm_starts_it_and_records_nothing():
    local, rng, log = ranking(), np.random.default_rng(0), []
    for number in range(600):
        items = page(rng)
        shown = items[:2] if number % 2 else items[-2:]
        rewards = {item["id"]: 1 for item in shown if rng.random() < by_stars(item)}
        told = {"slots": 2} if number % 2 else {"ranking": [item["id"] for item in shown]}
        log.append(Round(items=items, rewards=rewards, **told))
    assert not local.session.play(log, warm_start=True)
    assert local.status["rounds"] == local.status["advantage"] == 0
    items = [{"id": str(stars), "features": {"stars": stars}} for stars in (-1, 0, 1)]
    assert learned(local, items=items) == ["1", "0", "-1"]


def test_state_is_bounded_writes_are_small_and_what_matters_outlives_the_ids():
    local, rng, stored = ranking(), np.random.default_rng(0), {}

    def write():
        changes = codec.pack_rows(local.session, stored, whole=False)
        stored.update(changes)
        return len(changes)

    serve(local, 500)
    for _ in range(6):
        serve(
            local, 40, slots=50, seed=rng.integers(10**9), visit=lambda r, _: {"items": page(r, 50)}
        )
        write()
    assert len(stored) == MOST_ROWS
    assert sum(map(len, stored.values())) < 3e6
    serve(local, 1, seed=10**9)
    assert write() == 5  # two ids, two features and the shared term
    assert stored == codec.pack_rows(local.session, {}, whole=True)
    assert local.status["preferences"]["features.stars"]["effect"] > 0.7
    assert local.session.is_sound()
