"""`floor_probability`, by the true advantage, which each test works out for itself."""

import itertools
import math
from copy import deepcopy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import tides, worlds
from tests.bandit.site import bandit
from tests.learning.test_floor import attack, open_counts, randoms
from tests.support.api import Remote, ok, refused


def test_when_the_baseline_is_best_the_floor_is_really_kept():
    world = worlds.BASELINE_BEST
    for seed in range(4):
        assert 0 > tides.hedgerow(world, seed, floor_probability=0.95).lowest > -world.max_loss


def test_and_against_an_adversary_that_sees_the_weights():
    def passed(probability):
        return sum(tides.attacked(seed, probability) < -tides.STAKED for seed in range(12))

    assert passed(0.95) <= 1 < passed(None)


def test_most_of_the_gain_is_kept():
    world = worlds.TIDES["daily"]
    runs = [tides.hedgerow(world, seed, floor_probability=0.95) for seed in range(3)]
    assert np.median([sum(run.gains) for run in runs]) > 0.65 * world.best_gain


@given(rates=st.tuples(st.floats(0, 1), st.floats(0, 1)), count=st.integers(1, 3))
@settings(max_examples=15)
def test_every_rung_is_a_supermartingale(rates, count):
    """All that can come of one decision is tried on a copy, and weighed by its chance."""
    local = bandit("ab", baseline="a", max_loss=60, floor_probability=0.9)
    answer, before = local.decide(count=count), local.session.gate.bandit.ladder.copy()
    weights, mean = list(answer["weights"].values()), 0.0
    truth = count * weights[1] * (rates[1] - rates[0])
    for draws in itertools.product(itertools.product((0, 1), (0, 1)), repeat=count):
        chance = math.prod(weights[k] * (rates[k] if hit else 1 - rates[k]) for k, hit in draws)
        own = {arm: [hit for k, hit in draws if "ab"[k] == arm] for arm in "ab"}
        copy = deepcopy(local)
        copy.session = type(local.session)(local.session.settings, deepcopy(local.session.state))
        copy.report(answer, totals={a: {"count": len(x), "reward": sum(x)} for a, x in own.items()})
        step = copy.session.gate.bandit.ladder["bound"] - before["bound"]
        mean += chance * np.exp(before["rate"] * (step - truth))
    assert ((mean > 0.9) & (mean <= 1 + 1e-12)).all()


@settings(max_examples=30)
@given(most_open=open_counts, counts=st.sampled_from([[None], [None, 40, 10**5]]), rng=randoms)
def test_some_rung_stays_above_the_floor_on_any_clicks(most_open, counts, rng):
    local = bandit("ab", baseline="a", max_loss=100, floor_probability=0.95)

    def settle(answer, baiting):
        arm, count = answer.get("action", "b" if baiting else "a"), answer.get("count", 1)
        clicks = count * ((arm == "b") == baiting)
        if "count" in answer and answer["weights"][arm]:
            local.report(answer, totals={arm: {"count": count, "reward": clicks}})
        elif "count" in answer:
            local.session.expire(answer["record"])
        else:
            local.report(answer, reward=clicks)
        ladder = local.session.gate.bandit.ladder
        assert ladder["bound"][~ladder["retired"]].max() >= -100

    attack(rng, most_open, lambda: local.decide(count=rng.choice(counts)), settle)


def test_it_travels_in_a_snapshot_and_cannot_be_edited_there(http):
    settings = {"kind": "bandit", "experts": ["a", "b"], "max_loss": 50, "floor_probability": 0.95}
    session = Remote.create(http, settings)
    ok(session.decide("d", count=100))
    saved, path = session.get("/snapshot"), f"{session.path}/snapshot"
    assert ok(http.put(path, json=saved))["room"] == pytest.approx(session.get()["room"])
    saved["settings"]["floor_probability"] = 0.999
    refused(http.put(path, json=saved), 422, "invalid_snapshot")
