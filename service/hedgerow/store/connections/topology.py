"""Finding the primary that holds a key: one server, Sentinel or Cluster, chosen by the URL.

    redis://  rediss://  unix://
    redis+sentinel://[user:password@]host:port,host:port/service[/db][?sentinel_password=...]
    redis+cluster://[user:password@]host:port,host:port

`rediss+...` turns on TLS, and redis-py's query options, such as `ssl_ca_certs`, apply to all.
"""

import re
import ssl
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from redis.asyncio import ConnectionPool, Redis
from redis.asyncio.connection import parse_url
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import RedisError

from hedgerow.config import StoreConfig
from hedgerow.store.connections.cluster import Cluster
from hedgerow.store.connections.nodes import OneServer, Topology
from hedgerow.store.connections.sentinel import Sentinels

_FILES = ("ssl_ca_certs", "ssl_ca_path", "ssl_certfile", "ssl_keyfile")
# Not the URL's to choose: the form of replies, and how many connections a worker holds.
_OUR_OWN = ("protocol", "decode_responses", "legacy_responses", "max_connections")


class OptionError(ValueError):
    """An option in the URL's query cannot work. The message holds no password."""


def _options() -> dict[str, Any]:
    # redis-py would resend a script whose reply was lost. Callers put a time limit on each call.
    return {
        "retry": Retry(NoBackoff(), 0),
        "protocol": 2,
        "socket_timeout": None,
        "socket_connect_timeout": None,
    }


def _given(url: str) -> dict[str, Any]:
    given: dict[str, Any] = dict(parse_url(url))
    for name in _FILES:
        if name in given and not Path(given[name]).exists():
            raise OptionError(f"{name} is {given[name]}, which does not exist")
    return {name: value for name, value in given.items() if name not in _OUR_OWN}


def check(url: str) -> None:
    """Raise ValueError for a URL that no store could make work, without connecting."""
    try:
        for client in connect(url).clients():
            pool: Any = client.connection_pool
            connection = pool.make_connection()
            if tls := getattr(connection, "ssl_context", None):
                tls.get()
    except TypeError as error:
        option = re.search(r"keyword argument '(\w+)'", str(error))
        if option is None:
            raise ValueError(str(error)) from None
        if option[1].startswith("ssl") and not url.startswith("rediss"):
            fix = "for TLS, start the URL with rediss and not redis"
        else:
            fix = "take it out of the query"
        raise OptionError(f"{option[1]} is no option of this kind of URL; {fix}") from None
    except (ssl.SSLError, OSError) as error:
        fix = f"check that {', '.join(_FILES)} name PEM files that this user can read"
        raise OptionError(f"its TLS files cannot be loaded ({error.strerror}); {fix}") from None
    except RedisError as error:
        if "Certificate Requirements" not in str(error):
            raise ValueError(str(error)) from None
        raise OptionError("ssl_cert_reqs must be required, optional or none") from None


def connect(url: str, timeout: float = StoreConfig.timeout) -> Topology:
    """Make the clients for a URL, without connecting yet. Raises ValueError if it is malformed."""
    parts = urlsplit(url)
    scheme, _, shape = parts.scheme.partition("+")
    if not shape:
        return OneServer(Redis.from_pool(ConnectionPool(**_options() | _given(url))), timeout)
    if scheme not in ("redis", "rediss") or shape not in ("sentinel", "cluster"):
        raise ValueError(
            "the scheme must be redis, rediss or unix, or end in +sentinel or +cluster"
        )
    login, at, hosts = parts.netloc.rpartition("@")
    servers = [urlsplit(f"//{host}") for host in hosts.split(",")]
    usual_port = 6379 if shape == "cluster" else 26379
    addresses = [(server.hostname or "localhost", server.port or usual_port) for server in servers]
    given = _given(f"redis://{login}{at}?{parts.query}")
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
