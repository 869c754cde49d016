"""Finding decisions again, correcting reports, and changing a session that is running."""

import uuid
from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest

import hedgerow_client as sdk
from hedgerow_client import _requests
from tests.support.api import RANKER, WIN

FUND = {
    "kind": "portfolio",
    "experts": ["A", "B"],
    "baseline": "cash",
    "payoff_range": (-0.1, 0.1),
    "max_drawdown": 0.2,
}
DAY = {"A": 0.01, "B": -0.02}


def test_a_bot_finds_its_open_decision_and_is_warned_of_an_ended_one(either, caplog):
    client, run = either
    fund = run(client.create_session(**FUND, receipt_seconds=10**6))
    first = run(fund.decide("monday"))
    with pytest.raises(sdk.ConflictError) as caught:
        run(fund.decide("tuesday"))
    assert run(fund.decisions("open")) == [run(fund.decision(caught.value.decision_id))] == [first]
    run(first.cancel())
    assert run(fund.decision("monday")).state == "cancelled"
    assert caplog.text == ""
    assert run(fund.decide("monday")).state == "cancelled"
    assert "monday is already cancelled" in caplog.text
    run(run(fund.decide("tuesday")).report(DAY))
    found = run(fund.decision("tuesday"))
    assert (found.state, found.reported) == ("reported", {"payoffs": DAY})


def test_a_listing_follows_its_cursor(client, monkeypatch):
    monkeypatch.setattr(_requests, "PAGE_SIZE", 2)
    session = client.create_session(**RANKER)
    for id in range(5):
        session.decide(id).report(**WIN)
    assert [one.id for one in session.decisions()] == list("01234")
    assert [one.id for one in session.decisions("reported", limit=3)] == list("012")
    assert session.decisions("open") == []


def test_a_false_price_is_refused_or_warned_of_and_corrected(either, caplog):
    client, run = either
    fund = run(client.create_session(**FUND, on_breach="refuse", max_weight=0.3))
    d = run(fund.decide(holdings=pd.Series({"A": 0.05})))
    assert d.trades["A"] == pytest.approx(d.weights["A"] - 0.05)
    with pytest.raises(sdk.InvalidRequestError, match="out_of_range"):
        run(d.report({"A": 99, "B": 0}))
    run(d.report({"A": 99, "B": 0}, filled={"A": 0.1}, confirm=True))
    run(d.correct(DAY, filled={"A": 0.1}))
    assert run(fund.status()).wealth == pytest.approx(1.001)
    run(fund.correct(d.id, DAY, filled={"B": 0.1}))
    assert run(fund.status()).wealth == pytest.approx(0.998)

    booking = run(client.create_session(**FUND))
    warning = run(run(booking.decide()).report({"A": 1.5, "B": 0})).warning
    assert warning in caplog.text
    assert run(booking.play([{"payoffs": {"A": 0, "B": 0.8}}])).decisions[0].warning in caplog.text


def test_a_session_is_changed_and_an_expert_renamed(either):
    client, run = either
    session = run(client.create_session(**RANKER))
    status = run(session.update(max_loss=2, paused=True))
    assert (status.floor, status.paused) == (-2, True)
    assert run(session.rename_expert("new", "a/b")).experts == ["current", "a/b"]
    d = run(session.decide())
    assert d.weights == {"current": 1, "a/b": 0}
    run(d.report([0.5, 1]))
    summary = run(client.list_sessions(after=session.id[:-1], limit=1))[0]
    assert (summary.floor, summary.paused, summary.last_activity > 0) == (-2, True, True)
    with pytest.raises(sdk.InvalidRequestError, match="clip"):
        run(session.update(clip=True))


@pytest.mark.parametrize(
    ("id", "text"),
    [
        (uuid.UUID(int=7), "00000000-0000-0000-0000-000000000007"),
        (date(2026, 3, 2), "2026-03-02"),
        (datetime(2026, 3, 2, 9, 30, tzinfo=UTC), "2026-03-02T09:30:00+00:00"),
        (pd.Timestamp("2026-03-02", tz="America/New_York"), "2026-03-02T00:00:00-05:00"),
        (np.datetime64("2026-03-02"), "2026-03-02"),
        (np.int64(7), "7"),
    ],
)
def test_an_id_is_used_as_text_everywhere(client, id, text):
    session = client.create_session(uuid.uuid4(), **RANKER)
    assert session.decide(id).id == session.decision(id).id == text
    assert session.report(id, **WIN) == client.report_many([((session.id, id), WIN)])[0]
    with pytest.raises(sdk.ConflictError):
        session.cancel(id)
    assert session.play([WIN], batch_id=id) == session.play([WIN], batch_id=text)


@pytest.mark.parametrize("id", [pd.NaT, np.datetime64("NaT", "s"), 1.5, b"bytes", object()])
def test_what_is_no_id_is_refused_by_name(client, id):
    with pytest.raises(sdk.InvalidRequestError, match="decision_id: use text"):
        client.session("never").decide(id)
