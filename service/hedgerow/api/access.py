"""Who is calling, and whether a web page is making them."""

import base64
import hashlib
import hmac
import ipaddress
from collections.abc import Mapping
from contextlib import suppress
from urllib.parse import urlsplit

from hedgerow.config import DEFAULT_TENANT, Config
from hedgerow.errors import ForbiddenError, UnauthorizedError

Headers = Mapping[bytes, bytes]


class Access:
    def __init__(self, config: Config) -> None:
        self._keys = [(_digest(key.encode()), tenant) for key, tenant in config.api_keys.items()]
        self._local_only = config.local_only
        self._known_host = b"localhost"

    def tenant(self, method: str, headers: Headers) -> str:
        if self._keys:
            return self._by_key(_presented_key(method, headers))
        self._refuse_other_sites(headers)
        return DEFAULT_TENANT

    def _by_key(self, key: bytes) -> str:
        # Digests are all one length, and every one is compared, so timing tells nothing.
        digest, found = _digest(key), None
        for known, tenant in self._keys:
            if hmac.compare_digest(digest, known):
                found = tenant
        if found is None:
            raise UnauthorizedError("send a valid API key as 'Authorization: Bearer <key>'")
        return found

    def _refuse_other_sites(self, headers: Headers) -> None:
        """With no keys, anything that can reach the port is trusted, and a browser can."""
        host, origin = headers.get(b"host", self._known_host), headers.get(b"origin")
        if self._local_only and host != self._known_host:
            if not _cannot_be_rebound(host):
                fix = "without API keys, call this service as localhost or by its IP address"
                raise ForbiddenError(fix, field="Host")
            self._known_host = host
        elsewhere = headers.get(b"sec-fetch-site") in (b"cross-site", b"same-site")
        followed_link = headers.get(b"sec-fetch-dest") == b"document"
        if (origin and origin.partition(b"://")[2] != host) or (elsewhere and not followed_link):
            raise ForbiddenError("other sites' pages may not call this service", field="Origin")


def _digest(key: bytes) -> bytes:
    return hashlib.sha256(key).digest()


def _presented_key(method: str, headers: Headers) -> bytes:
    scheme, _, credentials = headers.get(b"authorization", b"").partition(b" ")
    if scheme.lower() == b"bearer":
        return credentials.strip()
    # A browser can sign in to the dashboard this way. It then sends the key along unasked,
    # whichever page makes the request, so that must not be enough to change anything.
    if scheme.lower() == b"basic" and method == "GET":
        with suppress(ValueError):
            return base64.b64decode(credentials).partition(b":")[2]
    return headers.get(b"x-api-key", b"")  # as some OpenFeature providers send it


def _cannot_be_rebound(host: bytes) -> bool:
    """Whether a Host is one that no other site's DNS can point at this machine."""
    try:
        name = urlsplit(f"//{host.decode()}").hostname or ""
        return name == "localhost" or bool(ipaddress.ip_address(name))
    except ValueError:
        return False
