import asyncio

import pytest

import hedgerow_client as sdk

SITE = {"kind": "bandit", "experts": ["a", "b"], "baseline": "a", "max_loss": 200}


@pytest.fixture(params=["sync", "async"])
def either(request, service):
    """A client, and a function that finishes one of its calls."""
    if request.param == "sync":
        with sdk.Client(service.url) as client:
            yield client, lambda result: result
        return
    with asyncio.Runner() as runner:
        client = sdk.AsyncClient(service.url)
        yield client, runner.run
        runner.run(client.aclose())


@pytest.fixture
def site(client):
    return client.create_session(**SITE, reserve="measured")
