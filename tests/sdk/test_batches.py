"""Rounds past the service's limits are split, and are still counted once."""

import numpy as np
import pandas as pd
import pytest

import hedgerow_client as sdk
from tests.support.api import RANKER, WIN
from tests.support.proxy import Gateway
from tests.support.servers import Service

TABLE = pd.DataFrame(np.random.default_rng(1).random((1000, 2)), columns=["current", "new"])
ROWS = [{"payoffs": row} for row in TABLE.to_dict("records")]


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    """The body's limit is met first, then that on rounds, and then that on cells."""
    limits = "--max-body-bytes", 36_000, "--max-batch-rounds", 300, "--max-batch-cells", 300
    with Service(tmp_path_factory.mktemp("small"), *limits, "--max-bulk-items", 2) as service:
        yield service


@pytest.mark.parametrize("rounds", [ROWS, TABLE], ids=["rows", "columns"])
def test_a_repeat_carries_on_where_it_stopped(small, client, rounds, capsys):
    whole = client.create_session(**RANKER).play(ROWS)
    with Gateway(small) as gateway, sdk.Client(gateway.url, retry_for=0) as hasty:
        session, seen = hasty.create_session(**RANKER), []

        def lose_the_third(done, total):
            seen.append((done, total))
            gateway.steps += [lambda answer: None] * (len(seen) == 2)

        with pytest.raises(sdk.UnavailableError) as caught:
            session.play(rounds, progress=lose_the_third)
        assert (seen, session.status().rounds) == ([(125, 1000), (250, 1000)], 375)
        assert "The first 250 rounds were played" in caught.value.__notes__[0]
        for _ in range(2):
            assert session.play(rounds, batch_id=caught.value.id, progress=True) == whole
        assert capsys.readouterr().err.endswith("\r1,000 of 1,000 rounds\n")
        with pytest.raises(sdk.ConflictError):
            session.play(rounds[:100], batch_id=caught.value.id)
        assert session.status().rounds == 1000


def test_what_fits_in_a_batch_is_all_or_nothing(client):
    session = client.create_session(kind="bandit", experts=["current", "new"], max_loss=5)
    rounds = [WIN | {"context": {f"feature {t}": 1}} for t in range(2000)]
    with pytest.raises(sdk.InvalidRequestError, match="feature"):
        session.play(rounds)
    assert session.status().rounds == 0


def test_a_long_warm_start_says_where_it_stopped(small):
    log = [{"action": "ab"[t % 2], "reward": t % 2} for t in range(896)]
    with sdk.Client(small.url) as client:
        session = client.create_session(kind="bandit", experts=["a", "b"], max_loss=5)
        session.warm_start([])
        with pytest.raises(sdk.InvalidRequestError, match=r"rounds\.0\.action") as caught:
            session.warm_start(iter([*log, {"action": "c", "reward": 0}]))
        assert caught.value.__notes__ == [
            "The first 896 rounds were learned; this counts from there."
        ]
        status = session.status()
    assert (status.rounds, [arm["count"] for arm in status.arms.values()]) == (0, [448, 448])


def test_a_bulk_request_past_a_limit_is_sent_in_parts(small):
    with sdk.Client(small.url) as client:
        decisions = client.decide_many([client.create_session(**RANKER).id for _ in range(7)])
        settled = client.report_many((decision, WIN) for decision in decisions.values())
        assert [one.rounds for one in settled] == [1] * 7
