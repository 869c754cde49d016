"""/readyz agrees with a real write, and both name the cause."""

import re
from pathlib import Path
from types import SimpleNamespace

import pytest

from hedgerow.store.connections.risks import COMMANDS
from tests.support import api
from tests.support.api import Remote, ok, refused
from tests.support.readiness import fault
from tests.support.servers import Service, Store, free_port, hedgerow, real_redis, wait_until

ROOT = Path(__file__).parents[2]
MANUAL = (ROOT / "docs/operations.md").read_text()
LEAST = re.search(r"ACL SETUSER hedgerow on >PASSWORD (.*)", MANUAL)[1].split()


@pytest.fixture(scope="module")
def locked_down(tmp_path_factory):
    """A service that has only the manual's ACL."""
    folder = tmp_path_factory.mktemp("acl")
    with Store(folder / "store", binary=real_redis()) as store:

        def allow(*rules):
            store.client.execute_command("ACL", "SETUSER", "hedgerow", "on", ">pw", *rules)

        allow(*LEAST)
        url = store.url.replace("//", "//hedgerow:pw@") + "/1"
        with Service(folder, "--redis-url", url, "--store-timeout", 2) as service:
            yield SimpleNamespace(store=store, service=service, url=url, allow=allow)


@pytest.fixture
def site(locked_down):
    yield locked_down
    client = locked_down.store.client
    client.config_set("maxmemory", 0, "min-replicas-to-write", 0, "save", "")
    client.replicaof("NO", "ONE")
    locked_down.allow("-@all", "resetkeys", *LEAST)
    ok(locked_down.service.http.get("/readyz"))


@pytest.mark.parametrize("rules", [LEAST, ["+@all", "-@dangerous"]], ids=["least", "usual"])
def test_everything_works_under_an_acl(site, rules, tmp_path):
    site.allow(*rules)
    site.store.client.acl_log_reset()
    http = site.service.http
    ok(http.get("/readyz"))
    session = Remote.create(http, api.EVERY_KIND["bandit"])
    session.play("bandit", range(2))
    ok(session.decide("open"))
    ok(http.put(f"{session.path}/snapshot", json=session.get("/snapshot")))
    ok(session.cancel("open"))
    assert [one["id"] for one in ok(http.get("/v1/sessions"))["sessions"]] == [session.id]
    saved = hedgerow("backup", tmp_path / "all.gz", "--redis-url", site.url)
    assert (saved.returncode, saved.stdout) == (0, "Saved 1 session.\n"), saved.stderr
    assert "does not allow INFO" in saved.stderr
    ok(http.delete(session.path))
    denied = {one["object"] for one in site.store.client.acl_log()}
    assert denied - {"client|setinfo"} == {"info"}  # redis-py tries it, and ignores a refusal


def test_the_acl_and_the_check_at_start_have_every_command_of_every_script(site):
    sources = Path(__file__).parents[2].glob("service/hedgerow/store/**/*.[lp][uy]*")
    texts = [path.read_text() for path in sources if path.suffix != ".pyc"]
    assert set(re.findall(r"redis\.p?call\(\s*'(\w+)'", "".join(texts))) == COMMANDS.keys()
    for name, arguments in COMMANDS.items():
        assert site.store.client.acl_dryrun("hedgerow", name, *["hedgerow:k"] * arguments) == b"OK"


def fail_a_save(site):
    (site.store.folder / "dump.rdb").mkdir(exist_ok=True)
    site.store.client.config_set("save", "9999 9999")
    site.store.client.bgsave()
    wait_until(lambda: site.store.client.info()["rdb_last_bgsave_status"] == "err", "the save")


@pytest.mark.parametrize(
    ("cause", "harm"),
    [
        ("is full", lambda site: site.store.client.config_set("maxmemory", 1)),
        ("its disk", fail_a_save),
        ("min-replicas-to", lambda site: site.store.client.config_set("min-replicas-to-write", 1)),
        ("is a replica", lambda site: site.store.client.replicaof("127.0.0.1", free_port())),
        ("ACL", lambda site: site.allow("-@scripting")),
        ("ACL", lambda site: site.allow("-zadd")),
        ("ACL", lambda site: site.allow("resetkeys", "~other:*")),
    ],
)
def test_it_is_unready_when_a_write_fails_and_says_why(site, cause, harm):
    harm(site)
    http = site.service.http
    assert cause in refused(http.post("/v1/sessions", json=api.RANKER), 503)["detail"]
    assert cause in refused(http.get("/readyz"), 503)["detail"]


def test_on_a_full_store_a_pod_stays_in_service_so_that_sessions_can_be_deleted(site):
    http, session = site.service.http, Remote.create(site.service.http)
    (probe,) = re.findall(r'"(/readyz.*)"', (ROOT / "deploy/kubernetes.yml").read_text())
    site.store.client.config_set("maxmemory", 1)
    refused(http.get("/readyz"), 503)
    ok(http.get(probe))
    ok(http.delete(session.path))
    assert "lost" not in refused(http.get(session.path), 404)["detail"]
    with site.store.paused():
        refused(http.get(probe), 503)


def test_mistakes_in_the_settings_are_named(site):
    assert "password" in fault(site.url.replace(":pw@", ":wrong@"))
    assert "not a Cluster" in fault(site.store.url.replace("redis", "redis+cluster"))
    assert "not a Sentinel" in fault(site.store.url.replace("redis", "redis+sentinel") + "/main")
    assert "--min-replicas" in fault(site.url, min_replicas=1, timeout=1)
    assert "ACL" in fault(site.url, key_prefix="other")
    with site.store.paused():
        assert "within 0.1 s (--store-timeout)" in fault(site.url, timeout=0.1)


def test_the_probe_leaves_nothing_behind(site):
    assert fault(site.store.url) is None
    assert site.store.client.keys() == []
