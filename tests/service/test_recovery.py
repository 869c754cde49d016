"""The embedded store after a power cut, and on a full disk."""

import shutil
import subprocess
import sys

import pytest
import redis

from hedgerow.store.embedded import data_folder
from hedgerow.store.embedded.supervisor import EmbeddedStoreError
from tests.support.api import Remote, ok, refused
from tests.support.servers import Service, wait_until

WRITE = "redis.call('INCR', 'count'); redis.call('SET', 'state', string.rep('x', 300))"


def count_in(folder):
    with data_folder.attach(folder) as url, redis.Redis.from_url(url) as client:
        return int(client.get("count"))


def log_in(folder):
    (log,) = folder.glob("*/*.incr.aof")
    return log


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """A folder with three writes, and where the last one starts."""
    folder = tmp_path_factory.mktemp("sound")
    with data_folder.attach(folder) as url, redis.Redis.from_url(url) as client:
        for _ in range(3):
            last = log_in(folder).stat().st_size
            client.eval(WRITE, 0)
    return folder, last


@pytest.fixture
def folder(sound, tmp_path):
    return shutil.copytree(sound[0], tmp_path / "it's mine")


@pytest.mark.parametrize("filler", [b"", bytes(4096), b"stale\xff" * 9], ids=["cut", "0", "junk"])
@pytest.mark.parametrize("written", [1, 15, 30, 200, -14, -1])
def test_a_torn_last_write_is_cut_and_kept(sound, folder, written, filler, caplog):
    whole, last = log_in(folder).read_bytes(), sound[1]
    torn = whole[last:][:written] + filler
    log_in(folder).write_bytes(whole[:last] + torn)
    assert count_in(folder) == 2
    (copy,) = folder.glob("*.cut-*")
    assert (log_in(folder).read_bytes(), copy.read_bytes()) == (whole[:last], torn)
    assert str(copy) in caplog.text
    assert "acknowledged writes may be lost" in caplog.text  # it cannot know that they were not


def test_zeros_after_the_last_write_and_in_the_notes_lose_nothing(folder):
    with log_in(folder).open("ab") as log:
        log.write(bytes(5000))
    for note in ("format", "socket"):
        (folder / note).write_bytes(bytes(2))
    assert count_in(folder) == 3


def test_damage_before_other_writes_is_left_to_a_person_with_a_command_that_works(sound, folder):
    damaged = bytearray(log_in(folder).read_bytes())
    damaged[sound[1] - 14 : sound[1] - 4] = bytes(10)
    log_in(folder).write_bytes(damaged)
    with pytest.raises(EmbeddedStoreError, match="later writes") as caught:
        count_in(folder)
    assert log_in(folder).read_bytes() == damaged
    subprocess.run(str(caught.value).splitlines()[-1], shell=True, check=True)
    assert count_in(folder) == 1
    assert [copy.read_bytes() for copy in folder.glob("*.cut-*")] == [damaged]


@pytest.mark.skipif(sys.platform != "linux", reason="it sets another process's limits")
def test_a_full_disk_is_named_and_the_service_carries_on_once_there_is_room(tmp_path):
    with Service(tmp_path, "--log-level", "error") as service:
        session = Remote.create(service.http, experts=["current", *map(str, range(300))])
        ok(session.decide("before"))
        with service.disk_full():
            refused(session.decide("during"), 503)
            for _ in range(3):  # the store comes back each time, and still is not ready
                wait_until(lambda: service.store().ping(), "the store's restart")
                assert "disk" in refused(service.http.get("/readyz"), 503)["detail"]
        wait_until(lambda: service.http.get("/readyz").is_success, "readiness")
        assert session.get()["open_decisions"] == 1
        assert "will be started again: it cannot write to its disk" in service.output()
