"""`hedgerow backtest`."""

import json
import sys
import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hedgerow.cli.options import plain_errors
from hedgerow.cli.session_flags import SETTINGS, RangeInTwoWords, numbers, session_flags
from hedgerow.files import draft_of

if TYPE_CHECKING:
    from hedgerow.backtest.replay import Replay, Stretch

LONG_FILE = 50_000  # rows, from which progress is shown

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

    def follow(self, replay: "Replay", rows: int) -> Iterator["Stretch"]:
        for stretch in replay:
            self.show(rows, f"Playing: {stretch.first / rows:.0%} of {rows:,} rows")
            yield stretch


@click.command(cls=RangeInTwoWords)
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print the final status as JSON.")
@click.option("--report", type=_OUTPUT, help="Write a self-contained HTML page with plots.")
@click.option("--decisions", type=_OUTPUT, help="Write every round's decision as CSV.")
@click.option("--sweep", type=numbers, metavar="X,Y", help="Also try these values of max_loss.")
@click.option("--prices", is_flag=True, help="The table holds prices, not payoffs.")
@session_flags
@click.option("--label-column", metavar="NAME", help="The column of dates or round numbers.")
@click.option(
    "--row-order", type=click.Choice(["oldest-first", "newest-first"]), help="If not clear."
)
@click.option("--decimal", type=click.Choice(["point", "comma"]), help="If not clear.")
@click.option("--encoding", metavar="NAME", help="For text that is not Unicode or Windows-1252.")
@click.option("--sheet", metavar="NAME", help="The sheet of a workbook with several tables.")
def backtest(
    file: Path,
    as_json: bool,
    report: Path | None,
    decisions: Path | None,
    sweep: list[float] | None,
    prices: bool,
    **flags: Any,
) -> None:
    """Replay FILE through a session, with no server.

    FILE is CSV, TSV, gzip, xlsx or Parquet, with a column for each expert and a row for each
    round. A table of forecasts also has a column called outcome.
    """
    from hedgerow.backtest import outputs
    from hedgerow.backtest.replay import Replay
    from hedgerow.backtest.tables import table as tables
    from hedgerow.backtest.tables.options import TableOptions
    from hedgerow.sessions import views

    paths = [path.resolve() for path in (file, report, decisions) if path]
    if len(set(paths)) < len(paths):
        raise click.UsageError("FILE, --report and --decisions must be different files")
    settings = {name: value for name in SETTINGS if (value := flags.pop(name)) is not None}
    columns = [*settings["experts"], "outcome"] if "experts" in settings else None
    if settings.get("kind") in ("bit", "convex"):
        settings.pop("experts", None)  # it has only chosen the columns
    notes: list[str] = []
    progress = _Progress()
    with (
        plain_errors(),
        tables.read(
            file,
            TableOptions(columns, **flags),
            notes,
            lambda rows: progress.show(rows, f"Reading: {rows:,} rows"),
        ) as table,
    ):
        replay = Replay(table, settings, notes, prices, sweep or ())
        stretches = progress.follow(replay, len(table))
        if decisions is not None:
            with draft_of(decisions) as draft:
                names = replay.session.state.names
                outputs.write_decisions(draft, stretches, names, table.label_name, table.label)
        deque(stretches, maxlen=0)
        progress.clear()
        if report is not None:
            with draft_of(report) as draft:
                draft.write_text(outputs.report(replay, file.name, notes), "utf-8")
    for note in notes:
        click.echo(f"Note: {note}", err=True)
    if as_json:
        status = views.status(replay.session) | ({"sweep": replay.sweep()} if sweep else {})
        click.echo(json.dumps(status, indent=2))
    else:
        parts = outputs.summary(replay), outputs.sweep(replay)
        click.echo("\n\n".join(outputs.aligned(rows) for rows in parts if rows))
