"""The deployment files are valid. No image is built here: that needs a Docker engine."""

import subprocess
import sys
from pathlib import Path

import httpx
import pytest
import yaml

from tests.support.api import Remote, ok, refused
from tests.support.servers import CLEAN_ENV, Process, Service, free_port, required

ROOT = Path(__file__).parents[2]

each_file = pytest.mark.parametrize("name", ["docker-compose.yml", "deploy/compose.replicas.yml"])


@each_file
def test_it_keeps_to_the_compose_specification(name):
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    assert subprocess.run([*command, ROOT / name]).returncode == 0


@each_file
def test_it_asks_for_a_key_and_publishes_on_loopback_only(name, tmp_path):
    (tmp_path / "env").touch()  # in place of any .env of yours

    def resolve(**env):
        command = [
            required("docker-compose"),
            "--env-file",
            tmp_path / "env",
            "-f",
            ROOT / name,
            "config",
        ]
        return subprocess.run(command, env=CLEAN_ENV | env, capture_output=True, text=True)

    assert "HEDGEROW_API_KEYS" in resolve().stderr
    services = yaml.safe_load(resolve(HEDGEROW_API_KEYS="a:b").stdout)["services"]
    (port,) = (port for service in services.values() for port in service.get("ports", ()))
    assert "127.0.0.1" in str(port)
    assert "always" in services["redis"]["command"]


class Proxy(Process):
    """nginx with the shipped configuration, pointed at replicas on loopback."""

    def __init__(self, folder, replicas, prefix=""):
        super().__init__(
            folder, [required("nginx"), "-p", folder, "-e", "stderr", "-c", "nginx.conf"]
        )
        port = free_port()
        site = (
            (ROOT / "deploy/nginx.conf")
            .read_text()
            .replace("listen 8000", f"listen 127.0.0.1:{port}")
        )
        if prefix:  # as the manual says
            site = site.replace("location / ", f"location {prefix}/ ")
            site = site.replace("http://replicas;", "http://replicas/;")
        servers = "".join(f"server 127.0.0.1:{replica.port};" for replica in replicas)
        scratch = "".join(
            f"{use}_temp_path {use};"
            for use in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        )
        (folder / "nginx.conf").write_text(
            "daemon off; master_process off; pid nginx.pid; events {}"
            f"http {{ access_log off; {scratch}\n"
            f"{site.replace('server hedgerow:8000;', servers)} }}"
        )
        self.http = httpx.Client(base_url=f"http://127.0.0.1:{port}{prefix}")

    def is_up(self):
        return self.http.get("/readyz").is_success


def test_the_proxy_carries_on_with_one_replica_and_asks_for_a_retry_with_none(tmp_path, service):
    url = f"unix://{(service.data_dir / 'socket').read_text()}"
    with (
        Service(tmp_path / "one", "--redis-url", url) as one,
        Service(tmp_path / "two", "--redis-url", url) as two,
        Proxy(tmp_path / "proxy", [one, two]) as proxy,
    ):
        sessions = [Remote.create(proxy.http) for _ in range(10)]
        one.stop()
        assert all(ok(session.decide("d")) and ok(session.report("d")) for session in sessions)
        two.stop()
        refused(response := sessions[0].decide(), 503)
        assert response.headers["retry-after"] == "1"
