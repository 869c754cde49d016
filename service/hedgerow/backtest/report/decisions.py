"""Every round's decision, as CSV."""

import csv
from collections.abc import Iterator
from itertools import chain, repeat
from pathlib import Path
from typing import Any

from hedgerow.backtest.replay.run import Run
from hedgerow.backtest.replay.series import Stretch


def _as_text(cell: str) -> str:
    """Keep a spreadsheet from running a name or a label as a formula."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def write(path: Path, stretches: Iterator[Stretch], run: Run) -> None:
    first = next(stretches)
    names, series = run.session.state.names, len(run.labels) > 1
    # Excel needs a byte-order mark to read anything but ASCII, and other readers trip over one.
    is_ascii = "".join([*names, *run.labels, first.labels.name]).isascii()
    with path.open("w", encoding="utf-8" if is_ascii else "utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        writer.writerow([*["series"] * series, _as_text(first.labels.name), *_columns(first, run)])
        for stretch in chain([first], stretches):
            count = len(stretch.advantage)
            labels = map(_as_text, stretch.labels.texts(stretch.first, stretch.first + count))
            whose = [repeat(_as_text(stretch.series), count)] * series
            writer.writerows(zip(*whose, labels, *_columns(stretch, run).values(), strict=True))


def _columns(stretch: Stretch, run: Run) -> dict[str, Any]:
    names, quantiles = run.session.state.names, getattr(run.session.settings, "quantiles", None)
    columns: dict[str, Any] = {}
    for name, values in stretch.answers.items():
        if values.ndim > 1:
            parts = (f"{name}:{part}" for part in quantiles or range(values.shape[1]))
            columns |= zip(parts, values.T.tolist(), strict=True)
        else:
            columns[name] = map(_as_text, values) if values.dtype == object else values.tolist()
    columns |= zip((f"weight:{name}" for name in names), stretch.weights.T.tolist(), strict=True)
    if stretch.trades is not None:
        columns |= zip((f"trade:{name}" for name in names), stretch.trades.T.tolist(), strict=True)
        columns |= {name: stretch.curves[name].tolist() for name in ("wealth", "baseline_wealth")}
    return columns | {"advantage": stretch.advantage.tolist()}
