"""Once a try may have been applied, the SDK never says that nothing changed."""

import pytest

import hedgerow_client as sdk
from tests.support.api import RANKER, WIN
from tests.support.proxy import Gateway


def lose(answer):
    return None


def items_become(*statuses):
    """Change the status of a bulk answer's items, though the service applied them."""

    def change(answer):
        for result, status in zip(answer["results"], statuses, strict=True):
            if status != 200:
                result.update(status=status, body={"detail": "changed", "code": "other"})
        return answer

    return change


@pytest.fixture
def gateway(service):
    with Gateway(service) as running:
        yield running


@pytest.fixture
def client(gateway):
    with sdk.Client(gateway.url) as opened:
        yield opened


@pytest.fixture
def session(client):
    return client.create_session(**RANKER)


@pytest.mark.parametrize("status", [401, 403, 404, 413, 422, 500])
def test_a_refusal_after_a_lost_reply_gives_the_id(gateway, session, status):
    gateway.steps = [lose, status]
    with pytest.raises(sdk.UnavailableError) as caught:
        session.decide()
    assert caught.value.__cause__.status == status
    assert session.status().open_decisions == 1
    session.cancel(caught.value.id)


def test_so_does_being_throttled_until_the_retries_run_out(gateway, session):
    with sdk.Client(gateway.url, retry_for=1) as hasty:
        gateway.steps = [lose, *[429] * 99]
        with pytest.raises(sdk.UnavailableError) as caught:
            hasty.session(session.id).decide("d")
        assert caught.value.id == "d"
        with pytest.raises(sdk.LimitError):
            hasty.session(session.id).decide()


def test_a_failure_of_the_service_may_have_come_after_the_write(gateway, session):
    gateway.steps = [500]
    with pytest.raises(sdk.UnavailableError):
        session.decide()


def test_a_refusal_that_holds_for_every_try_stays_one(gateway, client, session):
    decision = session.decide()
    gateway.steps = [lose]
    with pytest.raises(sdk.InvalidRequestError):
        decision.report({"current": 0, "new": 7})
    gateway.steps = [lose, 401]
    with pytest.raises(sdk.AuthError):
        session.status()
    gateway.steps = [429]
    with pytest.raises(sdk.NotFoundError):
        client.session("never").delete()


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        ([lose, 401], [sdk.UnavailableError, sdk.UnavailableError]),
        ([lose, items_become(200, 429)], [sdk.Decision, sdk.UnavailableError]),
        ([items_become(200, 503), 401], [sdk.Decision, sdk.UnavailableError]),
        ([items_become(200, 503), items_become(429)], [sdk.Decision, sdk.UnavailableError]),
        ([items_become(429, 503)], [sdk.LimitError, sdk.Decision]),
    ],
)
def test_each_item_of_a_bulk_request_has_its_own_doubt(gateway, client, steps, expected):
    ids = [client.create_session(**RANKER).id for _ in range(2)]
    gateway.steps = list(steps)
    results = client.decide_many(ids)
    assert [type(result) for result in results.values()] == expected
    known = [((id, one.id), WIN) for id, one in results.items() if hasattr(one, "id")]
    assert [settled.rounds for settled in client.report_many(known)] == [1] * len(known)
