"""The deployment files are valid. No image is built here: that needs a Docker engine."""

import re
import shutil
import stat
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import httpx
import pytest
import yaml

from tests.support.api import Remote, ok, refused
from tests.support.servers import CLEAN_ENV, Process, Service, free_port, required, wait_until

ROOT = Path(__file__).parents[2]

each_file = pytest.mark.parametrize("name", ["docker-compose.yml", "deploy/compose.replicas.yml"])


@each_file
def test_it_keeps_to_the_compose_specification(name):
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    assert subprocess.run([*command, ROOT / name]).returncode == 0


class Checkout:
    """A copy of the deployment files, in which Compose says what it would start."""

    def __init__(self, folder):
        self.folder = folder
        shutil.copytree(ROOT / "deploy", folder / "deploy", ignore=shutil.ignore_patterns(".env"))
        shutil.copy(ROOT / "docker-compose.yml", folder)

    def run(self, *command, **env):
        env |= {name: value for name, value in CLEAN_ENV.items() if "COMPOSE_" not in name}
        return subprocess.run(command, cwd=self.folder, env=env, capture_output=True, text=True)

    def follow_the_manual(self, words):
        """Run the manual's line that holds `words`, with `config` in place of `up`."""
        lines = (ROOT / "docs/operations.md").read_text().splitlines()
        (line,) = (one for one in lines if words in one and "docker compose up" in one)
        assert self.run("sh", "-c", line.partition("&& docker compose up")[0]).returncode == 0
        return self.config()

    def config(self, **env):
        result = self.run(required("docker-compose"), "config", **env)
        assert result.returncode == 0, result.stderr
        return yaml.safe_load(result.stdout)

    def volume(self, **env):
        """The name of the volume that holds the sessions."""
        config = self.config(**env)
        assert "redis-data" in str(config["services"]["redis"]["volumes"])
        if "name" in config:
            return config["volumes"]["redis-data"]["name"]
        # Version 1 does not print it, so ask the function that its `up` asks.
        python = Path(required("docker-compose")).read_text().splitlines()[0].removeprefix("#!")
        return self.run(*python.split(), "-c", PROJECT_IN_V1).stdout + "_redis-data"


PROJECT_IN_V1 = """
from compose.cli.command import get_config_path_from_options, get_project_name
from compose.config import config, environment
env = environment.Environment.from_env_file(".")
files = get_config_path_from_options({}, env)
print(get_project_name(config.find(".", files, env).working_dir, None, env), end="")
"""


def test_the_manuals_commands_keep_the_key_and_the_data_also_on_moving_to_replicas(tmp_path):
    checkout = Checkout(tmp_path / "My Hedgerow-1.0")
    assert "make-env.sh" in checkout.run(required("docker-compose"), "config").stderr
    before = checkout.volume(HEDGEROW_API_KEYS="a:b")  # as started with no .env
    assert before == "myhedgerow-10_redis-data"
    keys = set()
    for words, replicas in (("make-env.sh", 1), ("make-env.sh", 1), ("COMPOSE_FILE", 3)):
        services = checkout.follow_the_manual(words)["services"]
        assert services["hedgerow"].get("deploy", {}).get("replicas", 1) == replicas
        assert services["hedgerow"]["build"]["context"] == str(checkout.folder)
        assert checkout.volume() == before
        keys.add(services["hedgerow"]["environment"]["HEDGEROW_API_KEYS"])
        (port,) = (port for service in services.values() for port in service.get("ports", ()))
        assert "127.0.0.1" in str(port)
        assert "always" in services["redis"]["command"]
    (key,) = keys
    assert re.fullmatch("me:[0-9a-f]{48}", key)
    assert key in checkout.run("sh", "deploy/make-env.sh").stdout
    assert stat.S_IMODE((checkout.folder / ".env").stat().st_mode) == 0o600


def test_a_key_in_use_and_other_settings_are_kept(tmp_path):
    checkout = Checkout(tmp_path)
    (tmp_path / ".env").write_text("COMPOSE_PROJECT_NAME=deploy")  # with no end of line
    checkout.run("sh", "deploy/make-env.sh", HEDGEROW_API_KEYS="a:b#c,d:e")
    environment = checkout.config()["services"]["hedgerow"]["environment"]
    assert environment["HEDGEROW_API_KEYS"] == "a:b#c,d:e"
    assert checkout.volume() == "deploy_redis-data"


class Proxy(Process):
    """nginx with the shipped configuration, and `upstream` in place of the replicas' name."""

    def __init__(self, folder, upstream, prefix=""):
        super().__init__(
            folder, [required("nginx"), "-p", folder, "-e", "stderr", "-c", "nginx.conf"]
        )
        port = free_port()
        site = (ROOT / "deploy/nginx.conf").read_text()
        site = site.replace("listen 8000", f"listen 127.0.0.1:{port}")
        site = site.replace("server hedgerow:8000", f"server {upstream}")
        if prefix:  # as the manual says
            site = site.replace("location / ", f"location {prefix}/ ")
            site = site.replace("http://replicas;", "http://replicas/;")
        scratch = "".join(
            f"{use}_temp_path {use};"
            for use in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        )
        (folder / "nginx.conf").write_text(
            # As root it would hand its folders to `nobody`, whom a user namespace does not have.
            "daemon off; master_process off; user root root; pid nginx.pid; events {}"
            f"http {{ access_log off; {scratch}\n{site} }}"
        )
        self.http = httpx.Client(base_url=f"http://127.0.0.1:{port}{prefix}")

    def is_up(self):
        return self.http.get("/readyz").is_success


def test_with_one_name_of_several_addresses_a_session_keeps_to_one_replica(tmp_path, service):
    """As under Compose. The name is in a hosts file that only nginx's mount namespace has."""
    addresses, port = ["127.0.0.2", "127.0.0.3"], free_port()
    (hosts := tmp_path / "hosts").write_text("".join(f"{one} hedgerow\n" for one in addresses))
    bind = 'mount --bind "$0" /etc/hosts && exec "$@"'
    isolated = ["unshare", "--map-root-user", "--mount", "sh", "-c", bind, str(hosts)]
    if sys.platform != "linux" or subprocess.run([*isolated, "true"]).returncode:
        pytest.skip("this system gives a test no mount namespace")
    url = f"unix://{(service.data_dir / 'socket').read_text()}"
    with ExitStack() as stack:
        replicas = []
        for address in addresses:
            one = Service(tmp_path / address, "--redis-url", url, "--host", address, "--port", port)
            one.http.base_url = f"http://{address}:{port}"
            replicas.append(stack.enter_context(one))
        proxy = Proxy(tmp_path / "proxy", f"hedgerow:{port}")
        proxy.command[:0] = isolated
        stack.enter_context(proxy)

        sessions = [Remote.create(proxy.http, id=f"behind-nginx-{n}") for n in range(10)]
        assert all(ok(session.decide()) for session in sessions for _ in range(4))

        def served():
            ids = [[event.get("session_id") for event in one.events()] for one in replicas]
            return sum(map(bool, ids[0] + ids[1])) == 40 and [set(one) - {None} for one in ids]

        first, second = wait_until(served, "the log")
        assert 0 < len(first) < 10
        assert not first & second

        replicas[0].stop()
        assert all(ok(session.decide("d")) and ok(session.report("d")) for session in sessions)
        replicas[1].stop()
        refused(response := sessions[0].decide(), 503)
        assert response.headers["retry-after"] == "1"
