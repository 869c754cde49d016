"""`hedgerow serve`."""

import ipaddress
import re
from pathlib import Path

import click

from hedgerow.cli.options import (
    key_prefix_option,
    limit_options,
    plain_errors,
    setting,
    store_options,
)
from hedgerow.config import TENANT_PATTERN, Config, Limits, StoreConfig


def _parse_keys(_context: click.Context, _option: click.Parameter, text: str) -> dict[str, str]:
    tenants: dict[str, str] = {}
    for number, entry in enumerate(text.split(",") if text else [], 1):
        # No message quotes an entry, as it may be a key.
        tenant, _, key = entry.strip().partition(":")
        if not re.fullmatch(TENANT_PATTERN, tenant) or not re.fullmatch(r"[!-~]+", key):
            raise click.BadParameter(
                f"entry {number} must be name:key, with a name of letters, digits, _ . or -, "
                "and a key of printable ASCII with no spaces"
            )
        if tenants.setdefault(key, tenant) != tenant:
            raise click.BadParameter(f"entry {number} gives another name's key; each needs its own")
    return tenants


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


@click.command()
@setting("host", "The address to listen on.", default="127.0.0.1")
@setting("port", "The port to listen on.", type=click.IntRange(0, 65535), default=8000)
@setting("workers", "Processes that serve requests.", type=click.IntRange(1), default=1)
@store_options
@key_prefix_option
@setting(
    "min_replicas",
    "Answer only once this many replicas have a write.",
    type=click.IntRange(0),
    default=0,
)
@setting(
    "store_timeout",
    "Seconds to wait for the store before answering 503.",
    type=click.FloatRange(0.01, 3600),
    default=StoreConfig.timeout,
)
@setting(
    "api_keys",
    "name:key,name:key. Prefer the variable, as other users can see a flag.",
    default="",
    callback=_parse_keys,
)
@setting("allow_no_keys", "Serve beyond loopback although there are no keys.", is_flag=True)
@setting(
    "log_level",
    "From info down, every request is logged.",
    type=click.Choice(["debug", "info", "warning", "error"], case_sensitive=False),
    default="info",
)
@setting(
    "keep_alive",
    "Seconds that an idle connection stays open. Make it longer than your load balancer's.",
    type=click.IntRange(1),
    default=Config.keep_alive,
)
@limit_options
def serve(
    host: str,
    port: int,
    workers: int,
    redis_url: str,
    data_dir: Path,
    key_prefix: str,
    min_replicas: int,
    store_timeout: float,
    api_keys: dict[str, str],
    allow_no_keys: bool,
    log_level: str,
    keep_alive: int,
    **limits: int,
) -> None:
    """Run the service."""
    if not (api_keys or allow_no_keys or _is_loopback(host)):
        raise click.UsageError(
            f"anyone who can reach {host!r} could use this service; "
            "set HEDGEROW_API_KEYS=name:key, or pass --allow-no-keys"
        )
    if min_replicas and not redis_url:
        raise click.UsageError("the embedded store has no replicas; pass --redis-url too")
    from hedgerow import server

    store = StoreConfig(redis_url, min_replicas, store_timeout, key_prefix)
    config = Config(store, Limits(**limits), api_keys, not allow_no_keys, log_level, keep_alive)
    with plain_errors():
        server.serve(config, host, port, workers, data_dir)
