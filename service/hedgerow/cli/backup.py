"""`hedgerow backup` and `hedgerow restore`."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

import click

from hedgerow.cli.options import key_prefix_option, limit_options, plain_errors, store_options
from hedgerow.config import Limits, StoreConfig
from hedgerow.store.embedded import data_folder

if TYPE_CHECKING:
    from hedgerow.store.sessions import Sessions
    from hedgerow.store.snapshots.backup import Outcome

TIMEOUT_SECONDS = 30.0


@click.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@store_options
@key_prefix_option
def backup(file: Path, redis_url: str, data_dir: Path, key_prefix: str) -> None:
    """Save every tenant's sessions to FILE. The service may be running."""
    from hedgerow.store.snapshots.backup import back_up

    if not redis_url and not (data_dir / "format").exists():
        raise click.ClickException(f"there is no store in {data_dir}; check --data-dir")
    _run(
        "Saved", redis_url, data_dir, key_prefix, Limits(), lambda sessions: back_up(sessions, file)
    )


@click.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--replace", is_flag=True, help="Overwrite sessions that exist, not skip them.")
@store_options
@key_prefix_option
@limit_options
def restore(
    file: Path, replace: bool, redis_url: str, data_dir: Path, key_prefix: str, **limits: int
) -> None:
    """Load the sessions that `hedgerow backup` saved to FILE."""
    from hedgerow.store.snapshots.backup import restore as load

    _run(
        "Restored",
        redis_url,
        data_dir,
        key_prefix,
        Limits(**limits),
        lambda store: load(store, file, replace),
    )


def _run(
    verb: str,
    redis_url: str,
    data_dir: Path,
    key_prefix: str,
    limits: Limits,
    job: "Callable[[Sessions], Awaitable[Outcome]]",
) -> None:
    from hedgerow.store.sessions import Sessions

    logging.basicConfig(format="Warning: %(message)s", level=logging.WARNING)

    async def on_store(url: str) -> "Outcome":
        sessions = Sessions(
            StoreConfig(url, timeout=TIMEOUT_SECONDS, key_prefix=key_prefix), limits
        )
        try:
            await sessions.monitor.refresh()
            return await job(sessions)
        finally:
            await sessions.close()

    with (
        plain_errors(),
        nullcontext(redis_url) if redis_url else data_folder.attach(data_dir) as url,
    ):
        outcome = asyncio.run(on_store(url))
    click.echo(f"{verb} {outcome.done:,} session{'' if outcome.done == 1 else 's'}.")
    if outcome.instead:
        click.echo(f"The backup is incomplete, so it went to {outcome.instead}.", err=True)
    if outcome.skipped:
        raise click.ClickException("\n  ".join(["these were skipped:", *outcome.skipped]))
