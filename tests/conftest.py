import pytest
from hypothesis import HealthCheck, settings

from hedgerow.warm_up import warm_up
from hedgerow_client import Client
from tests.support.api import Remote
from tests.support.local import compiled
from tests.support.servers import Service

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_sessionstart(session):
    warm_up()  # once, before parallel workers and servers would each compile
    session.config.compiled_at_start = compiled()


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """A service with no settings, shared by the tests that only use their own sessions."""
    with Service(tmp_path_factory.mktemp("service")) as running:
        yield running


@pytest.fixture
def http(service):
    return service.http


@pytest.fixture
def ranker(http):
    return Remote.create(http)


@pytest.fixture
def client(service):
    with Client(service.url) as opened:
        yield opened
