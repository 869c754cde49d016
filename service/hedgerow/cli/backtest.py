"""`hedgerow backtest`."""

import atexit
import gc
import json
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hedgerow.cli.options import plain_errors
from hedgerow.cli.session_flags import SETTINGS, F, RangeInTwoWords, names, numbers, session_flags
from hedgerow.files import draft_of

if TYPE_CHECKING:
    from hedgerow.backtest.options import Account, Options
    from hedgerow.backtest.replay.run import Run
    from hedgerow.backtest.replay.series import Stretch, Sweep

LONG_FILE = 50_000  # rows, from which progress is shown

_INPUT = click.Path(exists=True, dir_okay=False, path_type=Path)
_OUTPUT = click.Path(dir_okay=False, path_type=Path)


class _Progress:
    """On standard error: one line that is rewritten on a terminal, and else a line a second."""

    def __init__(self) -> None:
        self._shown_at, self._on_terminal = 0.0, sys.stderr.isatty()

    def show(self, rows: int, text: str) -> None:
        if rows >= LONG_FILE and time.monotonic() - self._shown_at > (
            0.1 if self._on_terminal else 1
        ):
            self._shown_at = time.monotonic()
            click.echo(f"{text}\x1b[K\r" if self._on_terminal else f"{text}\n", err=True, nl=False)

    def clear(self) -> None:
        if self._on_terminal and self._shown_at:
            click.echo("\x1b[K", err=True, nl=False)

    def reading(self, rows: int) -> None:
        self.show(rows, f"Reading: {rows:,} rows")

    def follow(self, run: "Run") -> Iterator["Stretch"]:
        done = 0
        for stretch in run:
            self.show(run.rounds, f"Replaying: {done / run.rounds:.0%} of {run.rounds:,} rounds")
            done += len(stretch.advantage)
            yield stretch


@contextmanager
def _few_collections() -> Iterator[None]:
    """Imports make many objects and no garbage. Searching them takes a fifth of a short run."""
    usual = gc.get_threshold()
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def limit_and_values(text: str) -> tuple[list[float], str | None]:
    limit, _, values = text.rpartition("=")
    return numbers(values), limit.replace("-", "_") or None


def _column(name: str, about: str) -> Callable[[F], F]:
    return click.option(f"--{name}-column", metavar="NAME", help=about)


@click.command(cls=RangeInTwoWords)
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=_INPUT)
@click.option("--json", "as_json", is_flag=True, help="Print the final status as JSON.")
@click.option("--report", type=_OUTPUT, help="Write a self-contained HTML page with plots.")
@click.option("--decisions", type=_OUTPUT, help="Write every round's decision as CSV.")
@click.option(
    "--sweep",
    type=limit_and_values,
    metavar="[LIMIT=]X,Y",
    help="Also try these values of max_loss, or of max_drawdown if that is the only limit.",
)
@click.option("--prices", is_flag=True, help="The table holds prices, not payoffs.")
@click.option(
    "--units",
    type=click.Choice(["returns", "percent", "gross", "payoffs", "costs"]),
    help="If not prices: returns such as 0.02, 2 or 1.02, or payoffs or costs that only add up.",
)
@click.option("--cash-yield", metavar="NAME|X", help="portfolio: in percent a year, or its column.")
@session_flags
@_column("label", "The column of dates or round numbers.")
@_column("outcome", "The column that was being forecast.")
@_column("price", "The field to replay in quotes or a long table. The adjusted close by default.")
@_column("series", "The column that names each row's asset or series.")
@_column("action", "A log of decisions: the arm that was chosen, or a page's item.")
@_column("reward", "A log: the reward that followed.")
@_column("cost", "A log: in place of a reward, a cost to keep low.")
@_column("trials", "Totals: how many decisions a row stands for, such as impressions.")
@_column("probability", "A log: the chance that the chosen arm had.")
@_column(
    "baseline",
    "A log: the arm that your current system would have picked, or an item's rank in it.",
)
@_column("page", "A log of pages: the request that a row's item was a candidate for.")
@_column("position", "A log of pages: where the item was shown.")
@click.option(
    "--slots", type=click.IntRange(1), metavar="N", help="Pages: only the first N were shown."
)
@click.option("--features", type=names, metavar="A,B", help="A log: its context.")
@click.option("--uniform-log", is_flag=True, help="A log: every arm was always equally likely.")
@click.option("--ab-test", is_flag=True, help="A log: arms were assigned at random, in any shares.")
@click.option(
    "--row-order", type=click.Choice(["oldest-first", "newest-first"]), help="If not clear."
)
@click.option("--header", type=names, metavar="A,B", help="Names for all the file's columns.")
@click.option("--decimal", type=click.Choice(["point", "comma"]), help="If not clear.")
@click.option("--encoding", metavar="NAME", help="For text that is not Unicode or Windows-1252.")
@click.option("--sheet", metavar="NAME", help="The table to read, of a workbook or a zip file.")
def backtest(
    files: tuple[Path, ...],
    as_json: bool,
    report: Path | None,
    decisions: Path | None,
    sweep: tuple[list[float], str | None] | None,
    **flags: Any,
) -> None:
    """Replay FILE through a session, with no server.

    FILE is CSV (perhaps compressed), xlsx or Parquet. It may have a column for each expert, quotes,
    a row for each date and name, forecasts beside their outcome, a log of decisions or pages, or an
    A/B test. Several files are joined by date, or are the arms of one test.
    """
    context = click.get_current_context()
    context.with_resource(_few_collections())
    from hedgerow.backtest.options import Account, Options
    from hedgerow.backtest.replay.series import Sweep

    paths = [path.resolve() for path in (*files, report, decisions) if path]
    if len(set(paths)) < len(paths):
        raise click.UsageError("each FILE, --report and --decisions must be different files")
    settings = {name: value for name in SETTINGS if (value := flags.pop(name)) is not None}
    options, account = Options(settings, **flags, command=context.meta["command"]), Account()
    try:
        with plain_errors():
            status, read, result = _play(
                files, options, account, Sweep(*sweep or ()), report, decisions
            )
        if as_json:
            click.echo(read, err=True)
        click.echo(json.dumps(status, indent=2) if as_json else result)
    finally:  # they may well explain an error
        for note in account.all_notes():
            click.echo(f"Note: {note}", err=True)
        for warning in account.warnings:
            click.echo(f"Warning: {warning}", err=True)


def _play(
    paths: tuple[Path, ...],
    options: "Options",
    account: "Account",
    sweep: "Sweep",
    report_to: Path | None,
    decisions_to: Path | None,
) -> tuple[dict[str, Any], str, str]:
    """Returns the final status, and as text what was read and the whole result."""
    import pyarrow

    from hedgerow.backtest.prepare import files
    from hedgerow.backtest.replay.run import Run
    from hedgerow.backtest.report import decisions, summary, text
    from hedgerow.backtest.report.page import Report

    # Arrow's own allocator keeps what is freed, which would be a fifth of a long run's memory.
    pyarrow.set_memory_pool(pyarrow.system_memory_pool())
    progress = _Progress()
    run = Run(files.read(paths, options, account, progress.reading), options, account, sweep)
    pyarrow.default_memory_pool().release_unused()
    stretches, report = progress.follow(run), Report(run)
    if report_to is not None:
        stretches = report.follow(stretches)
    if decisions_to is not None:
        with draft_of(decisions_to) as draft:
            decisions.write(draft, stretches, run)
    deque(stretches, maxlen=0)
    progress.clear()
    if report_to is not None:
        with draft_of(report_to) as draft:
            draft.write_text(report.page(", ".join(path.name for path in paths)), "utf-8")
    status = summary.final_status(run.outcome) | (
        {"sweep": run.outcome.sweep} if sweep.values else {}
    )
    read = summary.reading(run.read())
    return status, text.reading(read), text.result(summary.tell(run.outcome, run.series), read)
