"""TLS, passwords, and acknowledging only what is replicated."""

import os
import re
import signal
import subprocess
from contextlib import ExitStack

import pytest
import trustme
from click.testing import CliRunner

from hedgerow.cli import main
from tests.support.api import RANKER, Remote, ok, refused
from tests.support.proxy import Relay
from tests.support.readiness import fault
from tests.support.servers import (
    Sentinel,
    Service,
    Store,
    free_port,
    hedgerow,
    real_redis,
    required,
    wait_until,
)


class Secured:
    """Servers that speak TLS: Redis itself or, as the embedded Valkey cannot, a relay before it."""

    def __init__(self, stack, folder, name):
        self._stack, self._folder, self._binary = stack, folder, real_redis()
        authority, self._own, self.ca = trustme.CA(), folder / "own.pem", folder / "ca.pem"
        authority.cert_pem.write_to_path(self.ca)
        authority.issue_cert(name).private_key_and_cert_chain_pem.write_to_path(self._own)

    def make(self, kind, password, *options):
        """Returns the server, not yet started, and its port for TLS."""
        plain, port = free_port(), free_port()
        if self._binary:
            options += "--tls-port", port, "--tls-ca-cert-file", self.ca
            options += "--tls-cert-file", self._own, "--tls-key-file", self._own
            options += "--tls-replication", "yes", "--tls-cluster", "yes"
            options += "--tls-auth-clients", "no"
        else:
            self._stack.enter_context(Relay(port, plain, certificate=self._own))
            options += "--cluster-announce-port", port
        options += "--requirepass", password
        folder = self._folder / str(port)
        return kind(folder, *options, binary=self._binary, port=plain, password=password), port

    def url(self, shape):
        options, path = (), "?"
        if shape == "+cluster":
            options = "--cluster-enabled", "yes", "--cluster-port", free_port()
            options += "--cluster-announce-ip", "127.0.0.1"
        store, port = self.make(Store, "p@ss", *options)
        self._stack.enter_context(store)
        if shape == "+cluster":
            store.client.execute_command("CLUSTER", "ADDSLOTSRANGE", 0, 16383)
            wait_until(lambda: store.client.set("up", 1), "the cluster")
        if shape == "+sentinel":
            primary, path = port, "/main?sentinel_password=other&"
            watcher, port = self.make(Sentinel, "other")
            self._stack.enter_context(watcher.watching(primary, "p@ss"))
        return f"rediss{shape}://:p%40ss@127.0.0.1:{port}{path}"


@pytest.mark.parametrize("shape", ["", "+sentinel", "+cluster"])
def test_tls_with_passwords(tmp_path, shape):
    with ExitStack() as stack:
        secured = Secured(stack, tmp_path, "127.0.0.1")
        url = secured.url(shape)
        with Service(tmp_path / "good", "--redis-url", f"{url}ssl_ca_certs={secured.ca}") as good:
            assert ok(Remote.create(good.http).decide())["confidence"] > 0
            assert "requests get 503" not in good.output()
        with Service(tmp_path / "untrusting", "--redis-url", url) as untrusting:
            problem = refused(untrusting.http.post("/v1/sessions", json=RANKER), 503)
            assert "ssl_ca_certs" in problem["detail"]
            assert "p@ss" not in untrusting.output()


def test_a_cluster_that_announces_addresses_outside_its_certificate_gets_a_fix(tmp_path):
    with ExitStack() as stack:
        secured = Secured(stack, tmp_path, "localhost")
        url = secured.url("+cluster").replace("127.0.0.1", "localhost")
        url += f"ssl_ca_certs={secured.ca}"
        assert "ssl_check_hostname=false" in fault(url)
        assert fault(f"{url}&ssl_check_hostname=false") is None


def test_each_fault_of_tls_gets_its_own_fix(tmp_path):
    with ExitStack() as stack:
        secured = Secured(stack, tmp_path, "127.0.0.1")
        url = secured.url("")
        assert fault(f"{url}ssl_cert_reqs=none") is None
        plain = stack.enter_context(Store(tmp_path / "plain")).url.replace("redis", "rediss")
        assert "rediss://" in fault(plain, timeout=0.3)
        if real_redis():  # as the relay takes both
            assert "rediss://" in fault(url.replace("rediss", "redis"))


def test_a_certificate_that_strict_checks_refuse_gets_a_fix_that_works(tmp_path):
    """Python checks strictly from 3.13, and `openssl req` makes such an authority by default."""
    own, ca, port = tmp_path / "own.pem", tmp_path / "ca.pem", free_port()
    new = required("openssl"), "req", "-x509", "-newkey", "ed25519", "-nodes", "-keyout"
    subprocess.run([*new, ca, "-out", ca, "-subj", "/CN=ca"], check=True, capture_output=True)
    leaf = "-subj", "/CN=store", "-addext", "subjectAltName=IP:127.0.0.1", "-CA", ca
    subprocess.run([*new, own, "-out", own, *leaf], check=True, capture_output=True)
    with Store(tmp_path / "store") as store, Relay(port, store.port, certificate=own):
        url = f"rediss://127.0.0.1:{port}?ssl_ca_certs={ca}"
        url += "&ssl_include_verify_flags=VERIFY_X509_STRICT"
        (option,) = re.findall(r"ssl_\w+=\w+", fault(url))
        assert fault(f"{url}&{option}") is None


@pytest.mark.parametrize(
    ("url", "fix"),
    [
        ("redis://:hunter2@127.0.0.1:1?ssl=true", "start the URL with rediss"),
        ("redis://:hunter2@127.0.0.1:1?ssl_cert_reqs=none", "start the URL with rediss"),
        ("rediss://:hunter2@127.0.0.1:1?ssl_cert_reqs=CERT_NONE", "required, optional or none"),
        ("rediss://:hunter2@127.0.0.1:1?ssl_ca_certs=/no/ca.pem", "/no/ca.pem, which does not"),
        (f"rediss+cluster://:hunter2@127.0.0.1:1?ssl_ca_certs={__file__}", "PEM files"),
        ("redis+sentinel://:hunter2@127.0.0.1:1/main?tls=1", "tls is no option"),
    ],
)
def test_a_url_that_cannot_work_stops_the_start_with_its_cause(url, fix):
    result = CliRunner().invoke(main, ["serve", "--workers", "2", "--redis-url", url])
    assert (result.exit_code, fix in result.output) == (2, True), result.output
    assert "hunter2" not in result.output


def test_a_repeat_is_not_acknowledged_while_the_first_write_is_unreplicated(tmp_path):
    with (
        Store(tmp_path / "primary") as primary,
        Store(tmp_path / "replica", "--replicaof", "127.0.0.1", primary.port) as replica,
    ):
        flags = "--redis-url", primary.url, "--min-replicas", 1, "--store-timeout", 0.4
        with Service(tmp_path / "one", *flags) as one, Service(tmp_path / "two", *flags) as two:
            wait_until(
                lambda: one.http.post("/v1/sessions", json=RANKER | {"id": "s"}).is_success,
                "the replica",
            )
            sessions = Remote(one.http, "s"), Remote(two.http, "s")
            wait_until(lambda: sessions[0].decide("d").is_success, "a decision")
            os.kill(replica.process.pid, signal.SIGSTOP)
            for session in sessions * 2:
                refused(session.report("d"), 503)
            os.kill(replica.process.pid, signal.SIGCONT)
            wait_until(lambda: sessions[1].report("d").is_success, "the replica to catch up")
            assert replica.client.hexists("hedgerow:{default:s}:receipts", "d")


@pytest.mark.parametrize(
    "url",
    ["localhost:6379", "redis+ring://a", "redis+sentinel://a:1,b:2", "redis://:hunter2/x@a:b"],
)
def test_a_malformed_url_stops_the_start_without_showing_its_password(url):
    result = hedgerow("serve", "--redis-url", url)
    assert result.returncode == 2
    assert "--redis-url" in result.stderr
    assert "hunter2" not in result.stderr
