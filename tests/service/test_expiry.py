"""Reports that never come."""

import random
import time

import numpy as np
import pytest

from hedgerow.sessions.history import History
from tests.support.api import EVERY_KIND, Remote, ok, refused


def outlive(decision):
    time.sleep(max(0, decision["expires_at"] - time.time()) + 0.01)


@pytest.mark.parametrize(
    ("settings", "rounds", "gain"),
    [
        ({}, 0, -1),
        ({"on_expiry": "void"}, 0, 0),
        ({"on_expiry": "default", "default_payoff": 0.25}, 1, 0.25),
    ],
)
def test_the_rule_applies_once_and_a_late_report_is_gone(http, settings, rounds, gain):
    session = Remote.create(http, baseline="cash", payoff_range=[-1, 1], wait=0.05, **settings)
    outlive(decision := ok(session.decide("d")))
    for _ in "12":
        refused(session.report("d"), 410, "decision_expired")
        refused(session.cancel("d"), 410)
        status = session.get()
        assert (status["rounds"], status["expired_decisions"], status["open_decisions"]) == (
            rounds,
            1,
            0,
        )
        assert status["advantage"] == pytest.approx(gain * decision["confidence"])
    assert ok(session.decide("d")) == decision | {"state": "expired"}


def test_a_bandit_takes_silence_for_no_click(http):
    assert (
        Remote.create(http, {"kind": "bandit", "experts": ["a"], "max_loss": 1}).get()["settings"][
            "wait"
        ]
        == 3600
    )
    silent, told = (Remote.create(http, EVERY_KIND["bandit"], wait=wait) for wait in (0.05, 1000))
    outlive(ok(silent.decide("d")))
    ok(told.decide("d"))
    ok(told.report("d", {"reward": 0}))
    assert silent.get("/snapshot")["state"]["arrays"] == told.get("/snapshot")["state"]["arrays"]


def test_an_overdue_decision_can_be_imported_over_itself(http):
    session = Remote.create(http, wait=1)
    decision, snapshot = ok(session.decide("d")), session.get("/snapshot")
    outlive(decision)
    ok(http.put(f"{session.path}/snapshot", json=snapshot))
    assert session.get()["expired_decisions"] == 1


def test_a_decision_after_the_wait_has_the_room_back(http):
    session = Remote.create(http, wait=0.5, on_expiry="void")
    items = [{"session_id": session.id, "decide": {}}] * 20
    last = ok(http.post("/v1/bulk", json={"items": items}))["results"][-1]["body"]
    outlive(last)
    assert last["guard_held"]
    assert not ok(session.decide())["guard_held"]


def test_history_dates_a_report_when_it_came_and_an_expiry_at_its_deadline(http):
    began, session = time.time(), Remote.create(http, EVERY_KIND["bandit"], wait=0.5)
    ok(session.decide("reported"))
    before = time.time()
    ok(session.report("reported", {"reward": 1}))
    after = time.time()
    outlive(silent := ok(session.decide()))
    history = session.get("/history")
    created, reported, expired = (point["time"] for point in history["points"])
    assert began <= created <= before <= reported <= after
    assert history["weight_times"] == [reported, expired] == [reported, silent["expires_at"]]
    ok(session.decide())  # which stores the expiry
    assert session.get("/history") == history


def test_thinned_times_never_run_backwards_and_stay_with_their_rounds():
    history, rng, latest = History.empty(1), random.Random(0), {0: None}
    round_, advantage = 0, 0.0
    for step in range(1, 5000):
        history.clock = 1000 + step + rng.uniform(-5, 5)  # as servers' clocks differ
        round_, advantage = round_ + rng.choice([1, 1, 40]), advantage + rng.gauss()
        latest[round_] = max(history.clock, history.latest)
        history.add(round_, advantage, np.ones(1))
    series = history.series(["a"], round_, advantage)
    times = [point["time"] for point in series["points"]]
    assert times == [latest[point["round"]] for point in series["points"]]
    assert times[1:] == sorted(times[1:])
    assert series["weight_times"] == [latest[end] for end in series["weight_rounds"]]
