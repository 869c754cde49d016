"""Finding the primary that holds a key: one server, Sentinel or Cluster, chosen by the URL.

    redis://  rediss://  unix://
    redis+sentinel://[user:password@]host:port,host:port/service[/db][?sentinel_password=...]
    redis+cluster://[user:password@]host:port,host:port

`rediss+...` turns on TLS, and redis-py's query options, such as `ssl_ca_certs`, apply to all.
"""

from typing import Any
from urllib.parse import urlsplit

from redis.asyncio import Redis
from redis.asyncio.connection import parse_url
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from hedgerow.config import StoreConfig
from hedgerow.store.connections.cluster import Cluster
from hedgerow.store.connections.nodes import OneServer, Topology
from hedgerow.store.connections.sentinel import Sentinels


def _options() -> dict[str, Any]:
    # redis-py would resend a script whose reply was lost. Callers put a time limit on each call.
    return {
        "retry": Retry(NoBackoff(), 0),
        "protocol": 2,
        "socket_timeout": None,
        "socket_connect_timeout": None,
    }


def connect(url: str, timeout: float = StoreConfig.timeout) -> Topology:
    """Make the clients for a URL, without connecting yet. Raises ValueError if it is malformed."""
    parts = urlsplit(url)
    scheme, _, shape = parts.scheme.partition("+")
    if not shape:
        return OneServer(Redis.from_url(url, **_options()), timeout)
    if scheme not in ("redis", "rediss") or shape not in ("sentinel", "cluster"):
        raise ValueError(
            "the scheme must be redis, rediss or unix, or end in +sentinel or +cluster"
        )
    login, at, hosts = parts.netloc.rpartition("@")
    servers = [urlsplit(f"//{host}") for host in hosts.split(",")]
    usual_port = 6379 if shape == "cluster" else 26379
    addresses = [(server.hostname or "localhost", server.port or usual_port) for server in servers]
    given: dict[str, Any] = dict(parse_url(f"redis://{login}{at}?{parts.query}"))
    sentinel_login = {
        name: given.pop(f"sentinel_{name}", None) for name in ("username", "password")
    }
    options: dict[str, Any] = _options() | given | ({"ssl": True} if scheme == "rediss" else {})
    if shape == "cluster":
        return Cluster(addresses, options, timeout)
    service, _, db = parts.path.strip("/").partition("/")
    if not service:
        raise ValueError("a Sentinel URL names its service: redis+sentinel://host:port/service")
    sentinels = [
        Redis(host=host, port=port, **options | sentinel_login) for host, port in addresses
    ]
    return Sentinels(sentinels, service, options | {"db": int(db or 0)}, timeout)
