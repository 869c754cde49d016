"""The options that commands on the store share, and how those commands fail."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

import click
import platformdirs

from hedgerow.config import KEY_PREFIX_PATTERN, Limits, StoreConfig, flag
from hedgerow.errors import RefusalError
from hedgerow.store.embedded.supervisor import EmbeddedStoreError

F = TypeVar("F", bound=Callable[..., Any])


class _Setting(click.Option):
    def resolve_envvar_value(self, ctx: click.Context) -> str | None:
        """Kubernetes sets HEDGEROW_PORT=tcp://... in every pod near a Service of that name."""
        value = super().resolve_envvar_value(ctx)
        injected = self.name == "port" and re.match(r"(tcp|udp|sctp)://", value or "")
        return None if injected else value


def setting(name: str, about: str, **more: Any) -> Callable[[F], F]:
    """A flag that is also a HEDGEROW_* variable."""
    more.setdefault("show_default", True)
    variable = f"HEDGEROW_{name.upper()}"
    return click.option(
        flag(name), cls=_Setting, envvar=variable, show_envvar=True, help=about, **more
    )


def _check_url(_context: click.Context, _option: click.Parameter, url: str) -> str:
    if url:
        from hedgerow.store.connections import topology

        try:
            topology.check(url)
        except topology.OptionError as error:
            raise click.BadParameter(str(error)) from None
        except ValueError as error:
            # A parser's complaint may quote a piece of the password.
            cause = str(error) if "@" not in url else "check its form, and escape its password"
            raise click.BadParameter(cause) from None
    return url


def store_options(command: F) -> F:
    url: Callable[[F], F] = setting(
        "redis_url",
        "redis://, rediss://, unix://, redis+sentinel:// or redis+cluster://. "
        "Without one, an embedded store runs in the data folder.",
        default="",
        callback=_check_url,
    )
    folder: Callable[[F], F] = setting(
        "data_dir",
        "The embedded store's folder.",
        type=click.Path(file_okay=False, resolve_path=True, path_type=Path),
        default=platformdirs.user_data_path("hedgerow"),
    )
    return url(folder(command))


def _check_prefix(_context: click.Context, _option: click.Parameter, prefix: str) -> str:
    if not re.fullmatch(KEY_PREFIX_PATTERN, prefix):
        raise click.BadParameter("use 1 to 64 letters, digits, _ . : or -")
    return prefix


def key_prefix_option(command: F) -> F:
    about = "Starts every key. Deployments that share a store each need their own."
    option: Callable[[F], F] = setting(
        "key_prefix", about, default=StoreConfig.key_prefix, callback=_check_prefix
    )
    return option(command)


def limit_options(command: F) -> F:
    """An option for each field of `Limits`, under its own name."""
    for limit in reversed(fields(Limits)):
        allowed = click.IntRange(1, limit.metadata["most"])
        command = setting(limit.name, limit.metadata["help"], type=allowed, default=limit.default)(
            command
        )
    return command


@contextmanager
def plain_errors() -> Iterator[None]:
    """Show an expected failure as one message, not as a traceback."""
    try:
        yield
    except (RefusalError, EmbeddedStoreError) as error:
        raise click.ClickException(str(error)) from None
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        raise click.ClickException(cause) from None
