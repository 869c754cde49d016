"""The SDK, against a real service. Most tests run with both clients."""

import subprocess
import sys

import httpx
import numpy as np
import pandas as pd
import pytest

import hedgerow_client as sdk
from tests.support import api
from tests.support.api import RANKER, WIN
from tests.support.proxy import LossyProxy
from tests.support.servers import Service, free_port

PAYOFFS = WIN["payoffs"]


def test_a_session_from_start_to_end(either):
    client, run = either
    session = run(client.create_session(**RANKER))
    d = run(session.decide())
    assert run(d.report(PAYOFFS)).advantage == pytest.approx(0.7 * d.weights["new"])
    run(run(session.decide(available=["current"])).cancel())
    assert len(run(session.play([WIN] * 3, warm_start=True)).decisions) == 3
    assert run(session.add_expert("..")).experts == ["current", "new", ".."]
    assert run(session.retire_expert("..")).experts == ["current", "new"]
    copy = run(client.import_session(f"{session.id}.copy", run(session.snapshot())))
    assert run(copy.weights()) == run(session.weights())
    assert run(copy.tree()) == run(session.tree())
    assert run(copy.history())["points"][-1]["round"] == run(copy.status()).rounds == 1
    assert run(client.list_sessions(after=session.id, limit=1))[0].id == copy.id
    run(copy.delete())
    assert copy.id not in [one.id for one in run(client.list_sessions())]


@pytest.mark.parametrize("name", api.EVERY_KIND)
def test_every_kind(client, http, name):
    settings, kind = api.EVERY_KIND[name], api.EVERY_KIND[name]["kind"]
    session = client.create_session(**settings)
    for t, expected in enumerate(api.Remote.create(http, settings).play(kind, range(5))):
        d = session.decide(expected.pop("decision_id"), **api.offer(kind, t))
        assert {field: getattr(d, field) for field in expected} == expected
        d.report(**api.result(kind, t, expected))
    status = api.Remote(http, session.id).get()
    assert {field: getattr(session.status(), field) for field in status} == status


def test_errors_are_typed(either):
    client, run = either
    session = run(client.create_session(**RANKER))
    d = run(session.decide())
    with pytest.raises(sdk.InvalidRequestError) as caught:
        run(d.report({"current": 0, "new": float("nan")}))
    assert (caught.value.field, bool(caught.value.request_id)) == ("payoffs.new", True)
    run(d.cancel())
    with pytest.raises(sdk.ConflictError, match="cancelled"):
        run(d.report(PAYOFFS))
    with pytest.raises(sdk.NotFoundError):
        run(client.session("never").delete())
    with pytest.raises(sdk.ExpiredError):
        run(run(run(client.create_session(**RANKER, wait=1e-6)).decide()).report(PAYOFFS))


def test_many_sessions_at_once(either):
    client, run = either
    ids = [run(client.create_session(**RANKER)).id for _ in range(3)]
    decisions = run(client.decide_many([*ids, "never"]))
    assert isinstance(decisions.pop("never"), sdk.NotFoundError)
    results = run(
        client.report_many([*((d, WIN) for d in decisions.values()), ((ids[0], "x"), WIN)])
    )
    assert [getattr(result, "rounds", None) for result in results] == [1, 1, 1, None]
    assert run(client.decide_many({ids[0]: {"available": ["current"]}}))[ids[0]].confidence == 0


def test_numpy_and_pandas_values_are_taken(client):
    session = client.create_session(**RANKER | {"payoff_range": np.array([0, 1])})
    session.decide().report(pd.Series(PAYOFFS))
    assert session.decide().report({"current": np.float32(0), "new": np.int64(1)}).rounds == 2


def test_every_write_survives_losing_its_reply(service):
    with LossyProxy(service.port) as proxy, sdk.Client(f"http://127.0.0.1:{proxy.port}") as client:

        def lossy(call, *arguments, **options):
            proxy.to_lose = 2
            result = call(*arguments, **options)
            assert proxy.to_lose == 0
            return result

        session = lossy(client.create_session, **RANKER)
        lossy(lossy(session.decide).report, PAYOFFS)
        lossy(lossy(session.decide).cancel)
        lossy(session.play, [WIN] * 2)
        lossy(client.report_many, [(lossy(client.decide_many, [session.id])[session.id], WIN)])
        assert (session.status().rounds, session.status().open_decisions) == (4, 0)
        lossy(session.delete)


def test_it_backs_off_and_then_gives_up_with_the_id():
    class Counting(httpx.HTTPTransport):
        bodies = []  # noqa: RUF012

        def handle_request(self, request):
            self.bodies.append(request.content)
            return super().handle_request(request)

    client = sdk.Client(f"http://127.0.0.1:{free_port()}", retry_for=1, transport=Counting())
    with client, pytest.raises(sdk.UnavailableError) as caught:
        client.session("s").decide()
    assert 2 <= len(Counting.bodies) <= 8
    assert all(caught.value.id.encode() in body for body in Counting.bodies)


def test_keys_and_limits(tmp_path):
    flags = "--max-request-rate", 3, "--max-open-decisions", 5
    with Service(tmp_path, *flags, HEDGEROW_API_KEYS="me:s3cret") as service:
        with sdk.Client(service.url) as client, pytest.raises(sdk.AuthError):
            client.list_sessions()
        with sdk.Client(service.url, api_key="s3cret") as client:
            session = client.create_session(**RANKER)
            assert "s3cret" not in repr([session.decide() for _ in range(5)]) + repr(vars(client))
            with pytest.raises(sdk.LimitError, match="open decisions"):
                session.decide()
        assert "rate_limited" in service.output()


def test_it_is_light():
    code = (
        "import sys, hedgerow_client; print({'numpy', 'hedgerow', 'pydantic'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
