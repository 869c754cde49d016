"""Proxy variables. They apply as in httpx, but never to this machine, and never as a crash."""

import ipaddress
from typing import Any, TypeVar
from urllib.request import getproxies, proxy_bypass

import httpx

from hedgerow_client._errors import HedgerowError

C = TypeVar("C", httpx.Client, httpx.AsyncClient)

_UNUSABLE = (ImportError, ValueError, httpx.InvalidURL)


def open_http(client: type[C], url: str, transport: Any, **options: Any) -> C:
    """Given a transport, httpx reads no proxy variable."""
    plain = httpx.HTTPTransport if client is httpx.Client else httpx.AsyncHTTPTransport
    try:
        target = httpx.URL(url)
    except httpx.InvalidURL as error:
        raise HedgerowError(f"the URL is malformed: {error}") from None
    if transport is None and _is_this_machine(target.host):
        transport = plain()
    try:
        return client(base_url=url, transport=transport, **options)
    except _UNUSABLE:
        if transport is not None:
            raise
    # httpx sets up every variable's proxy, even those that this URL will never use.
    proxies = {} if proxy_bypass(target.netloc.decode()) else getproxies()
    scheme = target.scheme if target.scheme in proxies else "all"
    proxy = proxies.get(scheme)
    try:
        transport = plain(proxy=proxy if proxy is None or "://" in proxy else f"http://{proxy}")
    except _UNUSABLE as error:  # whose text may hold the proxy's password
        fix = "install httpx[socks]" if isinstance(error, ImportError) else "correct it"
        raise HedgerowError(
            f"cannot use the proxy in {scheme.upper()}_PROXY; "
            f"{fix}, or add {target.host} to NO_PROXY"
        ) from None
    return client(base_url=url, transport=transport, **options)


def _is_this_machine(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host.rstrip(".").rpartition(".")[2] == "localhost"
    return address.is_loopback or address.is_unspecified
