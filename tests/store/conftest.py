"""The store's tests run on Valkey and, if it is installed, on Redis, with two services each."""

import os
import shutil
from types import SimpleNamespace

import pytest

from tests.support.api import Remote
from tests.support.proxy import LossyProxy
from tests.support.servers import Service, Store, real_redis

WITH_REDIS = os.environ.get("CI") or shutil.which("redis-server")


@pytest.fixture(scope="session", params=["valkey", "redis-server"] if WITH_REDIS else ["valkey"])
def site(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    binary = None if request.param == "valkey" else real_redis()
    with (
        Store(folder / "store", binary=binary) as store,
        LossyProxy(store.port) as proxy,
        Service(folder / "one", "--redis-url", f"redis://127.0.0.1:{proxy.port}") as one,
        Service(folder / "two", HEDGEROW_REDIS_URL=store.url) as two,
    ):
        yield SimpleNamespace(store=store.client, url=store.url, proxy=proxy, one=one, two=two)


@pytest.fixture
def twins(site):
    """Make a session, and return it as each service serves it."""

    def make(*settings, **changes):
        first = Remote.create(site.one.http, *settings, **changes)
        return first, Remote(site.two.http, first.id)

    return make
