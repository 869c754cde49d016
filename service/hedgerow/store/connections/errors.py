"""Why the store failed, in words that an operator can act on and that anyone may be shown.

The store's own text goes only to the log, as it can hold addresses, user names and keys.
"""

import time
from contextlib import suppress
from pathlib import Path

from redis.exceptions import ConnectionError as LinkError
from redis.exceptions import RedisError

from hedgerow.config import StoreConfig

RECENT_SECONDS = 10


class TooFewReplicasError(RedisError):
    pass


class DeposedError(RedisError):
    """The reply came from a primary that a failover is replacing."""


# The first whose mark is in the error's class or text is the diagnosis.
_DIAGNOSES = {
    ("OutOfMemoryError",): "is full; raise its maxmemory, or delete sessions",
    ("MISCONF",): "cannot write to its disk (MISCONF); see its log, and free some space",
    ("NOREPLICAS",): "has too few replicas for its own min-replicas-to-write",
    ("TooFewReplicasError",): "has too few replicas in step for --min-replicas",
    ("BusyLoadingError",): "is loading its data",
    ("ReadOnlyError", "MasterDownError"): "is a replica; give --redis-url its primary",
    ("DeposedError",): "is failing over",
    ("NoPermissionError", "ACL failure", "executing the script can't"): (
        "has an ACL that forbids a command or key that Hedgerow needs; the service's log has more"
    ),
    ("Unknown Redis command", "Unknown command called", "unknown command 'EVAL"): (
        "lacks a command that Hedgerow needs; /v1/store and the service's log name it"
    ),
    ("part of the import was lost",): "evicted part of the import; set maxmemory-policy noeviction",
    ("Authentication", "without any password"): "refuses the user or password in --redis-url",
    ("ClusterDownError",): "is a Cluster that is down, or has slots with no primary",
    ("AskError", "TryAgainError"): "is moving this session's slot",
    ("MovedError",): "says that another node has the key; a Cluster needs redis+cluster://",
    ("cluster support disabled",): "is not a Cluster; take +cluster out of --redis-url",
    ("unknown command 'SENTINEL'",): "is not a Sentinel; give --redis-url the Sentinels' ports",
    ("watches no service",): "has no Sentinel that watches the service named in --redis-url",
    ("MaxClientsReachedError",): "has reached its maxclients",
    ("BUSY ",): "is busy with another client's script",
    ("address mismatch", "Hostname mismatch"): (
        "has a TLS certificate for another name than the one it is reached by. Cluster and "
        "Sentinel announce IP addresses by default: have them announce host names, or add "
        "ssl_check_hostname=false to the query of --redis-url"
    ),
    ("certificate has expired", "certificate is not yet valid"): (
        "has a TLS certificate that is out of date; renew it, or set this machine's clock"
    ),
    (
        "Missing Authority Key",
        "Missing Subject Key",
        "key usage extension",
        "not marked critical",
    ): (
        "has a TLS certificate, or an authority, that strict X.509 checks refuse. Issue it with "
        "key identifiers and key usage, or add ssl_exclude_verify_flags=VERIFY_X509_STRICT to "
        "the query of --redis-url"
    ),
    ("WRONG_VERSION_NUMBER",): "does not speak TLS on that port; use redis://, or its TLS port",
    ("CERTIFICATE_REQUIRED",): "wants a client certificate; set ssl_certfile and ssl_keyfile",
    ("CERTIFICATE_VERIFY_FAILED",): (
        "has a TLS certificate that is not trusted; "
        "name its authority with ssl_ca_certs=/path/ca.pem in the query of --redis-url"
    ),
}


def cause(error: Exception) -> str:
    """What went wrong, without the command that redis-py quotes: it holds callers' data."""
    text = str(error).rpartition("caused error: ")[2]
    return f"{type(error).__name__}: {text[:300]}"


def diagnose(error: Exception, config: StoreConfig) -> str:
    text = cause(error)
    for marks, diagnosis in _DIAGNOSES.items():
        if any(mark in text for mark in marks):
            return f"the store {diagnosis}"
    if isinstance(error, TimeoutError):
        tls = "; if its port has no TLS, use redis and not rediss://" * config.url.startswith(
            "rediss"
        )
        return f"the store does not answer within {config.timeout:g} s (--store-timeout){tls}"
    if not isinstance(error, LinkError | OSError):
        return f"the store failed ({type(error).__name__}); the service's log has its answer"
    if reason := _recent_exit(config.exit_note):
        return f"the embedded store stopped: {reason}"
    hung_up = config.url.startswith(("redis:", "redis+")) and ("reset" in text or "closed" in text)
    tls = "; if it always hangs up, it may want TLS: rediss://" * hung_up
    return f"the store does not answer ({type(error).__name__}){tls}"


def _recent_exit(note: Path | None) -> str:
    with suppress(OSError):
        if note is not None and time.time() - note.stat().st_mtime < RECENT_SECONDS:
            return note.read_text(errors="replace").strip()
    return ""
