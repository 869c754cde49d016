"""API keys, tenants, and web pages that try to use the local service."""

import httpx
import pytest

from tests.support.api import RANKER, Remote, ok, refused
from tests.support.servers import Service, hedgerow

KEYS = {"ann": "ann-0123456789", "ann.b": "bob:9876543210"}


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    keys = ",".join(f"{name}:{key}" for name, key in KEYS.items())
    with Service(
        tmp_path_factory.mktemp("keyed"), "--log-level", "debug", HEDGEROW_API_KEYS=keys
    ) as one:
        yield one


def as_tenant(service, name):
    return httpx.Client(base_url=service.url, headers={"Authorization": f"Bearer {KEYS[name]}"})


@pytest.mark.parametrize("path", ["/v1/sessions", "/v1/sessions/x", "/metrics", "/ui", "/nowhere"])
@pytest.mark.parametrize(
    "header", ["", "Bearer", "Bearer ann", "Bearer ann-012345678", "Basic !", KEYS["ann"]]
)
def test_everything_needs_a_key(keyed, path, header):
    response = keyed.http.get(path, headers={"Authorization": header})
    refused(response, 401, "unauthorized")
    assert response.headers["www-authenticate"].startswith("Basic" if path == "/ui" else "Bearer")


def test_health_and_the_docs_need_no_key(keyed):
    assert keyed.http.get("/docs").is_success
    assert ok(keyed.http.get("/healthz")) == ok(keyed.http.get("/readyz")) == {"status": "ok"}


def test_a_browsers_sign_in_only_reads(keyed):
    assert keyed.http.get("/ui", auth=("", KEYS["ann"])).status_code == 200
    refused(keyed.http.post("/v1/sessions", json=RANKER, auth=("", KEYS["ann"])), 401)


def test_each_tenant_sees_only_its_own(keyed):
    with as_tenant(keyed, "ann") as ann, as_tenant(keyed, "ann.b") as bob:
        Remote.create(bob, id="x")
        for id in ("x", "b:x", "ann.b:x"):
            refused(ann.get(f"/v1/sessions/{id}"), 404)
            refused(ann.delete(f"/v1/sessions/{id}"), 404)
        for id in (".b:x", "x%7D:state", "*", "%7Bann.b:x%7D"):
            refused(ann.get(f"/v1/sessions/{id}"), 422, field="session_id")
        assert ok(ann.get("/v1/sessions"))["sessions"] == []
        Remote.create(ann, id="x", max_loss=9)
        assert Remote(bob, "x").get()["max_loss"] == 5
    assert not any(key in keyed.output() for key in KEYS.values())


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Host": "rebound.example", "Origin": "http://rebound.example"},
    ],
)
def test_without_keys_a_web_page_cannot_drive_the_service(http, ranker, headers):
    refused(http.post(f"{ranker.path}/decisions", headers=headers), 403, "cross_site")
    assert ranker.get()["open_decisions"] == 0


def test_a_form_is_not_json(http):
    refused(http.post("/v1/sessions", content="{}", headers={"content-type": "text/plain"}), 415)


def test_serving_beyond_loopback_without_keys_is_refused(tmp_path):
    result = hedgerow("serve", "--host", "0.0.0.0", "--data-dir", tmp_path)
    assert result.returncode == 2
    assert "HEDGEROW_API_KEYS" in result.stderr


@pytest.mark.parametrize("keys", ["s3cret", "a:s3cret,b:s3cret", "a}:s3cret", "a:s3cret,"])
def test_malformed_keys_stop_the_start_and_are_not_shown(tmp_path, keys):
    result = hedgerow("serve", "--data-dir", tmp_path, HEDGEROW_API_KEYS=keys)
    assert result.returncode == 2
    assert "s3cret" not in result.stderr + result.stdout
