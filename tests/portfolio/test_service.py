"""A portfolio over HTTP: one decision at a time, and books that an import cannot loosen."""

import pytest

from hedgerow.api import examples
from tests.support.api import Remote, ok, refused

RISE = {"payoffs": {"stocks": 0.1, "bonds": 0.01}}


@pytest.fixture
def fund(http):
    settings = {key: value for key, value in examples.SETTINGS["portfolio"].items() if key != "id"}
    session = Remote.create(http, settings)
    ok(session.post("/rounds", {"rounds": [RISE] * 3}))
    return session


def test_only_a_retry_is_answered_while_a_decision_is_open(http, fund):
    first = ok(fund.decide("monday"))
    refused(fund.decide("tuesday"), 409, "decision_open")
    refused(fund.post("/rounds", {"rounds": [RISE]}), 409, "decision_open")
    ok(http.put(f"{fund.path}/snapshot", json=fund.get("/snapshot")))
    assert ok(fund.decide("monday")) == first
    ok(fund.cancel("monday"))
    assert ok(fund.decide("tuesday"))["trades"] == first["trades"]


def test_an_overdue_decision_makes_way_for_the_next(http):
    fund = Remote.create(http, examples.SETTINGS["portfolio"], id="overdue", wait=1e-6)
    first = ok(fund.decide("monday"))
    ok(fund.decide("tuesday"))
    assert fund.get()["advantage"] <= -0.999 * first["at_risk"]


def test_a_delisting_survives_a_snapshot(http, fund):
    ok(fund.decide("monday"))
    ok(http.delete(f"{fund.path}/experts/stocks"))
    ok(http.put(f"{fund.path}/snapshot", json=fund.get("/snapshot")))
    ok(fund.report("monday", RISE))
    answer = ok(fund.decide("tuesday"))
    assert answer["weights"].keys() == fund.get()["regret"].keys() == {"cash", "bonds"}
    assert answer["trades"]["stocks"] < 0


@pytest.mark.parametrize(
    ("table", "column", "value"),
    [
        ("account", "log_ratio", 0.01),
        ("account", "log_peak", 0),
        ("account", "log_peak", 5),
        ("ledger", "advantage", 3),
        ("ledger", "exit_fee", 0),
        ("ledger", "rounding", 0),
        ("assets", "held", 0.9),
        ("assets", "delisted", True),
    ],
)
def test_books_that_do_not_agree_are_refused(http, fund, table, column, value):
    ok(fund.decide("open"))
    snapshot = fund.get("/snapshot")
    snapshot["state"]["arrays"][table][column][0] = value
    refused(http.put(f"{fund.path}/snapshot", json=snapshot), 422, "invalid_snapshot")


def test_an_open_decision_that_could_cross_a_limit_is_refused(http, fund):
    ok(fund.decide("open"))
    snapshot = fund.get("/snapshot")
    decision = snapshot["open_decisions"][0]
    decision["weights"] = decision["places"][0] = [0, 1, 0]
    decision["worst"] = snapshot["state"]["arrays"]["ledger"]["reserved"][0] = 1
    problem = refused(http.put(f"{fund.path}/snapshot", json=snapshot), 422, "invalid_snapshot")
    assert "could cross a limit" in problem["detail"]


def test_a_correction_survives_listings_batches_and_a_snapshot(http, fund):
    twin = Remote.create(http, examples.SETTINGS["portfolio"], id=f"{fund.id}-twin")
    ok(twin.post("/rounds", {"rounds": [RISE] * 3}))
    for one, stocks in ((fund, 99), (twin, 0.1)):
        ok(one.decide("first"))
        ok(one.report("first", RISE))
        ok(one.post("/rounds", {"rounds": [RISE] * 20}))
        ok(http.put(f"{one.path}/snapshot", json=one.get("/snapshot")))
        ok(one.decide("monday", holdings={"stocks": 0.2}))
        report = {"payoffs": RISE["payoffs"] | {"stocks": stocks}, "filled": {"stocks": 0.3}}
        assert ("warning" in ok(one.report("monday", report))) == (one is fund)
        ok(http.put(f"{one.path}/experts/gold"))
        ok(http.put(f"{one.path}/snapshot", json=one.get("/snapshot")))
    refused(http.put(f"{fund.path}/decisions/first/report", json=RISE), 409, "not_correctable")
    ok(http.put(f"{fund.path}/decisions/monday/report", json=RISE))
    assert ok(fund.decide())["weights"] == pytest.approx(ok(twin.decide())["weights"], rel=1e-9)
    assert fund.get()["wealth"] == twin.get()["wealth"]
