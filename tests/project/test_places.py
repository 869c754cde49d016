"""Where people run it: Kubernetes, a read-only root, the image, and under a path prefix."""

import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import kubernetes_validate
import pytest
import yaml
from playwright.sync_api import expect, sync_playwright

from hedgerow.cli.serve import serve
from tests.project.test_deploy import Proxy
from tests.support.api import Remote, ok
from tests.support.proxy import Gateway
from tests.support.servers import CLEAN_ENV, Service, free_port, required

ROOT = Path(__file__).parents[2]
MANIFEST = list(yaml.safe_load_all((ROOT / "deploy/kubernetes.yml").read_text()))
DOCKERFILE = (ROOT / "deploy/Dockerfile").read_text()
# In a mount namespace of its own, which no other process sees, only the folder $0 can be written.
READ_ONLY = """
mount --bind "$0" "$0"
for point in $(findmnt -rno TARGET); do
  [ "$point" = "$0" ] || mount -o remount,bind,ro "$point" 2> /dev/null
done
cd / && [ ! -w /tmp ] && exec "$@"
"""


@pytest.mark.parametrize("version", ["1.30", "1.37"])
def test_the_manifest_keeps_to_kubernetes_schemas(version):
    for resource in MANIFEST:
        kubernetes_validate.validate(resource, version, strict=True)
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(MANIFEST[1] | {"spec": {"port": 1}}, version, strict=True)


def test_the_manifests_pod_passes_its_probes_among_injected_variables(tmp_path, service):
    pod = MANIFEST[0]["spec"]["template"]
    assert MANIFEST[1]["spec"]["selector"] == pod["metadata"]["labels"]
    (container,) = pod["spec"]["containers"]
    secret = {"redis-url": f"unix://{(service.data_dir / 'socket').read_text()}", "api-keys": "a:b"}
    env = {
        one["name"]: secret[one["valueFrom"]["secretKeyRef"]["key"]]
        for one in container["env"]
        if "valueFrom" in one
    }
    env |= {"HEDGEROW_PORT": "tcp://127.0.0.1:8000", "HEDGEROW_SERVICE_PORT": "8000"}
    with Service(tmp_path, **env) as running:
        for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
            ok(running.http.get(container[probe]["httpGet"]["path"]))
        assert running.http.get("/v1/sessions").status_code == 401


@pytest.mark.parametrize(("value", "port"), [("tcp://127.0.0.1:80", 8000), ("9000", 9000)])
def test_only_an_injected_port_is_ignored(value, port, monkeypatch):
    monkeypatch.setenv("HEDGEROW_PORT", value)
    assert serve.make_context("serve", []).params["port"] == port


def test_it_serves_with_nothing_writable_but_its_data_folder():
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:  # short enough to hold a socket
        isolated = ["unshare", "--map-root-user", "--mount", "sh", "-c", READ_ONLY, folder]
        if sys.platform != "linux" or subprocess.run([*isolated, "true"]).returncode:
            pytest.skip("this system gives a test no mount namespace")
        service = Service(folder, "--workers", 2)
        service.command[:0] = isolated
        with service:
            assert ok(Remote.create(service.http).decide())["confidence"] > 0
            assert "hedgerow_decisions_total" in service.http.get("/metrics").text


def test_the_images_own_commands_work_and_ignore_proxies(service):
    assert "VOLUME /data" in DOCKERFILE
    warm_up = re.search(r'RUN python -c "(.*)"', DOCKERFILE)[1]
    subprocess.run([sys.executable, "-c", warm_up], check=True)
    check = json.loads(re.search(r"HEALTHCHECK.*\n *CMD (.*)", DOCKERFILE)[1])
    compose = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
    assert compose["services"]["hedgerow"]["healthcheck"]["test"] == ["CMD", *check]
    with Gateway(service) as proxy:
        for port, code in ((service.port, 0), (free_port(), 1)):
            command = [sys.executable, "-c", check[-1].replace("8000", str(port))]
            env = CLEAN_ENV | {"http_proxy": proxy.url, "no_proxy": ""}
            assert subprocess.run(command, env=env, capture_output=True).returncode == code
        assert proxy.seen == []


def test_the_dashboard_and_the_docs_work_under_a_path_prefix(tmp_path, service):
    session, requests = Remote.create(service.http, id="0-behind-a-proxy"), []
    with (
        Proxy(tmp_path, f"127.0.0.1:{service.port}", prefix="/tools/hedgerow") as proxy,
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=required("chromium")) as browser,
    ):
        page, home = browser.new_page(), str(proxy.http.base_url)
        page.on("request", lambda request: requests.append(request.url))
        page.on(
            "console", lambda line: "Content Security" in line.text and requests.append(line.text)
        )
        for path in ("", "ui/"):
            page.goto(home + path)
            expect(page.get_by_text(session.id)).to_be_visible(timeout=30_000)
        page.goto(f"{home}docs")
        page.get_by_text("/readyz", exact=True).click()
        page.get_by_role("button", name="Try it out").click()
        with page.expect_response(f"{home}readyz*") as tried:
            page.get_by_role("button", name="Execute").click()
        assert tried.value.json() == {"status": "ok"}
    assert [url for url in requests if not url.startswith((home, "data:"))] == []
    ok(service.http.delete(session.path))
