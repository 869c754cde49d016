"""Deployments that begin on the first release, taken from git, and are upgraded under load."""

import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path

from tests.support.servers import CLEAN_ENV, Service, Store

RELEASED = "fbcc5f9"


@cache
def source():
    """One copy for the whole run, so that it compiles once."""
    folder, root = tempfile.TemporaryDirectory(), Path(__file__).parents[2]
    archive = subprocess.check_output(["git", "archive", RELEASED, "service"], cwd=root)
    subprocess.run(["tar", "-x", "-C", folder.name], input=archive, check=True)
    return folder


def released(folder, *flags):
    return Service(folder, "--log-level", "warning", *flags, PYTHONPATH=f"{source().name}/service")


def replace(service):
    assert service.http.get("/docs").status_code == 404, "this is not the first release"
    assert service.stop() == 0
    service.env = CLEAN_ENV
    assert service.start().http.get("/docs").is_success


@contextmanager
def in_place(folder):
    with released(folder) as service:

        def upgrade_on_the_same_data_folder():
            replace(service)

        yield [service.url], [upgrade_on_the_same_data_folder]


@contextmanager
def rolling(folder):
    with ExitStack() as stack:
        store = stack.enter_context(Store(folder / "store"))
        pair = [
            stack.enter_context(released(folder / name, "--redis-url", store.url)) for name in "ab"
        ]

        def upgrade_one_service_at_a_time():
            replace(pair[0])
            time.sleep(5)  # with both releases serving the same sessions
            replace(pair[1])

        yield [service.url for service in pair], [upgrade_one_service_at_a_time]


UPGRADES = {"upgrade in place": in_place, "rolling upgrade": rolling}
