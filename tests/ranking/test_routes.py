"""Rankings over HTTP."""

import json
import time

import numpy as np
import pytest

from tests.ranking.shop import by_stars, page
from tests.support.api import Remote, ok, refused

SHOP = {"kind": "ranking", "max_loss": 50, "seed": 1}
SECRET = "secret-4711"
ITEMS = [{"id": SECRET, "features": {"price": 19.9, "brand": SECRET}}, {"id": "b", "score": 2}]


@pytest.fixture
def shop(http):
    return Remote.create(http, SHOP)


def rounds(count):
    rng, found = np.random.default_rng(0), []
    for _ in range(count):
        items = page(rng, ids=40)
        rewards = {item["id"]: 1 for item in items if rng.random() < by_stars(item)}
        found.append({"items": items, "slots": 2, "context": {"hour": 1.0}, "rewards": rewards})
    return found


def test_single_requests_bulk_and_rounds_agree(http):
    single, bulk, batch = (Remote.create(http, SHOP) for _ in range(3))
    played = ok(batch.post("/rounds", {"rounds": rounds(70)}))["decisions"]
    for k, (one, expected) in enumerate(zip(rounds(70), played, strict=True)):
        paid = one.pop("rewards")
        report = {"rewards": {item: 1 for item in expected["ranking"] if item in paid}}
        assert ok(single.decide(f"d{k}", **one)).items() >= expected.items()
        ok(single.report(f"d{k}", report))
        item = {"session_id": bulk.id, "decision_id": f"d{k}"}
        ok(
            http.post(
                "/v1/bulk", json={"items": [item | {"decide": one}, item | {"report": report}]}
            )
        )
    states = [one.get("/snapshot")["state"] for one in (single, bulk, batch)]
    assert states[0] == states[1] == states[2]
    assert any(one["learned"] for one in played)


def test_a_snapshot_carries_the_model_and_open_pages_but_no_value(shop, http):
    ok(shop.post("/rounds", {"rounds": rounds(60)}))
    ok(shop.decide("old", items=ITEMS, slots=2, context={"email": SECRET}))
    ok(shop.report("old", {"rewards": {SECRET: 1}}))
    first = ok(shop.decide("d", items=rounds(1)[0]["items"], slots=2))
    saved, copy = shop.get("/snapshot"), Remote(http, f"{shop.id}-copy")
    assert SECRET not in json.dumps(saved)
    ok(http.put(f"{copy.path}/snapshot", json=saved))
    report = {"rewards": {first["ranking"][1]: 1}}
    assert ok(copy.report("d", report)) == ok(shop.report("d", report))
    more = {"rounds": rounds(20)}
    assert ok(copy.post("/rounds", more)) == ok(shop.post("/rounds", more))


@pytest.mark.parametrize(
    ("offer", "field", "code"),
    [
        ({}, "items", "invalid"),
        ({"items": []}, "items", "invalid"),
        ({"items": ITEMS + ITEMS[:1]}, "items.2.id", "duplicate_item"),
        ({"items": ITEMS, "slots": 3}, "slots", "invalid"),
        ({"items": [{"id": 7}]}, "items.0.id", "invalid"),
        ({"items": [{"id": "a", "price": 1}]}, "items.0.price", "invalid"),
        (
            {"items": [{"id": "a", "features": {"tags": [SECRET]}}]},
            "items.0.features.tags",
            "invalid",
        ),
        ({"items": [{"id": str(k)} for k in range(5001)]}, "items", "invalid"),
        (
            {"items": [{"id": "a", "features": {f"f{k}": 1 for k in range(257)}}]},
            "items",
            "limit_exceeded",
        ),
        ({"items": ITEMS, "count": 5}, "count", "invalid"),
    ],
)
def test_a_bad_page_is_refused_and_changes_nothing(shop, offer, field, code):
    before = shop.get("/snapshot")
    assert SECRET not in json.dumps(refused(shop.decide(**offer), 422, code, field))
    assert shop.get("/snapshot") == before


@pytest.mark.parametrize(
    ("rewards", "code"),
    [
        ({SECRET + "x": 1}, "item_not_shown"),
        ({SECRET: 2}, "out_of_range"),
        ({SECRET: "1"}, "invalid"),
    ],
)
def test_so_is_a_bad_report(shop, rewards, code):
    ok(shop.decide("d", items=ITEMS, slots=2))
    problem = refused(shop.report("d", {"rewards": rewards}), 422, code, "rewards")
    assert SECRET not in json.dumps(problem)
    assert ok(shop.report("d", {"rewards": {}}))["rounds"] == 1


@pytest.mark.parametrize(
    ("last", "field"),
    [
        ({"ranking": ["b", "b"]}, "ranking.1"),
        ({"rewards": {"b": 1}}, "rewards"),
        ({"slots": 9}, "slots"),
    ],
)
def test_and_a_whole_log_with_one_bad_page(shop, last, field):
    before, log = shop.get("/snapshot"), [{"items": ITEMS, "rewards": {}}] * 2
    body = {"rounds": [*log, log[0] | last], "warm_start": True}
    refused(shop.post("/rounds", body), 422, field=f"rounds.2.{field}")
    assert shop.get("/snapshot") == before


@pytest.mark.parametrize(
    ("more", "field"),
    [
        ({"payoff_range": [1, 5]}, "default_payoff"),
        ({"rule": "paper"}, "rule"),
        ({"experts": ["a"]}, "experts"),
    ],
)
def test_settings_that_make_no_sense(http, more, field):
    refused(http.post("/v1/sessions", json=SHOP | more), 422, field=field)


def test_a_thousand_candidates_of_fifty_features(shop):
    rows = np.random.default_rng(0).normal(size=(1000, 50)).round(3).tolist()
    items = [
        {"id": str(k), "features": {f"f{j}": x for j, x in enumerate(row)}}
        for k, row in enumerate(rows)
    ]
    ranking = ok(shop.decide("d", items=items, slots=100))["ranking"]
    assert len(set(ranking)) == 100
    assert ok(shop.report("d", {"rewards": {ranking[-1]: 1}}))["rounds"] == 1


def test_a_page_that_is_never_reported_earned_nothing(http):
    shop = Remote.create(http, SHOP, wait=0.05, payoff_range=[-1, 1])
    ok(shop.decide(items=ITEMS))
    time.sleep(0.1)
    saved = shop.get("/snapshot")["state"]
    assert (saved["tally"]["expired"], sum(saved["arrays"]["arms"]["total"])) == (1, 0.5)


@pytest.mark.parametrize(
    "damage",
    [
        lambda saved: saved["open_decisions"][0]["notes"].update(slots=3),
        lambda saved: saved["open_decisions"][0]["arrays"].pop("page"),
        lambda saved: saved["open_decisions"][0]["arrays"].update(context=[1.0]),
        lambda saved: saved["state"]["arrays"]["ranker_summary"].update(used=[10**6]),
        lambda saved: saved["state"]["arrays"].update(ranker_priors=[[0.0, 0.0]] * 4),
        lambda saved: saved["state"]["texts"]["item_features"].append("more"),
    ],
)
def test_a_snapshot_that_no_session_could_have_made_is_refused(shop, http, damage):
    ok(shop.post("/rounds", {"rounds": rounds(3)}))
    ok(shop.decide(items=ITEMS, slots=2))
    saved = shop.get("/snapshot")
    damage(saved)
    refused(http.put(f"{shop.path}/snapshot", json=saved), 422, "invalid_snapshot")
