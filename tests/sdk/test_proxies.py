"""Proxy variables. The name `hedgerow.test` is only ever given to a proxy on loopback."""

import asyncio
import os
import sys

import pytest

import hedgerow_client as sdk
from tests.support.proxy import Gateway

SOCKS = "socks5://user:hunter2@127.0.0.1:1"


@pytest.fixture
def proxy(service, monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setitem(sys.modules, "socksio", None)
    with Gateway(service) as gateway:
        monkeypatch.setenv("HTTP_PROXY", gateway.url)
        yield gateway


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
def test_calls_to_this_machine_never_go_to_a_proxy(service, proxy, host, monkeypatch):
    monkeypatch.setenv("ALL_PROXY", SOCKS)
    url = f"http://{host}:{service.port}"

    async def awaited():
        async with sdk.AsyncClient(url) as client:
            return await client.list_sessions(after="z" * 9)

    with sdk.Client(url) as client:
        assert client.list_sessions(limit=1, after="z" * 9) == []
    assert asyncio.run(awaited()) == []
    assert proxy.seen == []


@pytest.mark.parametrize("other", ["", SOCKS])
def test_other_calls_do_whatever_else_is_set(proxy, other, monkeypatch):
    monkeypatch.setenv("ALL_PROXY", other)
    with sdk.Client("http://hedgerow.test") as client, pytest.raises(sdk.NotFoundError):
        client.session("never").status()
    assert proxy.seen == ["http://hedgerow.test/v1/sessions/never"]


@pytest.mark.parametrize(
    ("value", "fix"), [(SOCKS, "httpx.socks"), ("ftp://a:hunter2@b", "correct")]
)
def test_an_unusable_proxy_is_named_with_a_fix_that_works(proxy, value, fix, monkeypatch):
    monkeypatch.setenv("ALL_PROXY", value)
    with pytest.raises(sdk.HedgerowError, match=f"ALL_PROXY.*{fix}.*NO_PROXY") as caught:
        sdk.Client("https://hedgerow.test")
    assert "hunter2" not in str(caught.value)
    monkeypatch.setenv("NO_PROXY", "hedgerow.test")
    sdk.Client("https://hedgerow.test").close()
