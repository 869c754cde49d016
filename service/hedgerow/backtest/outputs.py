"""A backtest's result: as text, as a table of decisions, and as a page."""

import csv
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from hedgerow.backtest.replay import Replay, Stretch
from hedgerow.sessions import views
from hedgerow.web import pages

Rows = list[list[str]]


def _figure(value: float, sign: str = "") -> str:
    return f"{value:{sign},.0f}" if abs(value) >= 1e5 else f"{value:{sign},.6g}"


def summary(replay: Replay) -> Rows:
    status, score, measure = views.status(replay.session), replay.score, replay.reading.measure
    baseline = next(iter(status["baseline"])) if len(status["baseline"]) == 1 else "a mix"
    own, best = score.own - status["fees"], max(status["regret"], key=status["regret"].get)
    if status["kind"] == "bandit":  # its regrets are estimates, but the table has the truth
        best = replay.session.state.names[int(score.experts.argmax())]
    place = replay.session.state.names.index(best)
    best_total = score.experts[place] if len(score.experts) else own + status["regret"][best]
    estimated = "estimated " if status["kind"] == "bandit" else ""
    rows = [
        ["rounds", f"{status['rounds']:,}"],
        [f"{measure} of the baseline ({baseline})", _figure(score.baseline)],
        [f"{measure} of Hedgerow", _figure(own)],
        [f"{measure} of the best expert ({best})", _figure(best_total)],
        [f"{estimated}advantage over the baseline", _figure(status["advantage"], "+")],
        [f"lowest {estimated}advantage", _figure(status["lowest_advantage"], "+")],
        ["floor", _figure(status["floor"], "+")],
    ]
    extras = {
        "fees": "fees, counted above",
        "clipped": "values clipped",
        "unclipped_advantage": "advantage without clipping",
        "realised_advantage": "earned by whole bets",
    }
    return rows + [
        [label, _figure(status[key])] for key, label in extras.items() if status.get(key)
    ]


def sweep(replay: Replay) -> Rows:
    rows = [[_figure(value) for value in result.values()] for result in replay.sweep()]
    return [["max_loss", "advantage", "lowest"], *rows] if rows else []


def aligned(rows: Rows) -> str:
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])])
        for first, *rest in rows
    )


def report(replay: Replay, title: str, notes: list[str]) -> str:
    session = replay.session
    return pages.report(
        {
            "title": title,
            "notes": notes,
            "summary": summary(replay),
            "sweep": sweep(replay),
            "status": views.status(session),
            "history": views.history(session),
            "tree": views.tree(session),
        }
    )


def _as_text(cell: str) -> str:
    """Keep a spreadsheet from running a name or a label as a formula."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def write_decisions(
    path: Path,
    stretches: Iterable[Stretch],
    names: list[str],
    label_name: str,
    label: Callable[[int], str],
) -> None:
    # Excel needs a byte-order mark to read anything but ASCII, and other readers trip over one.
    encoding = "utf-8" if "".join([*names, label_name]).isascii() else "utf-8-sig"
    with path.open("w", encoding=encoding, newline="") as file:
        writer = csv.writer(file)
        for count, stretch in enumerate(stretches):
            columns = _columns(stretch, names)
            if count == 0:
                writer.writerow([_as_text(label_name), *columns])
            labels = (_as_text(label(stretch.first + t)) for t in range(len(stretch.advantage)))
            writer.writerows(zip(labels, *columns.values(), strict=True))


def _columns(stretch: Stretch, names: list[str]) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    for name, values in stretch.answers.items():
        if values.ndim > 1:
            columns |= {f"{name}:{j}": one for j, one in enumerate(values.T.tolist())}
        else:
            columns[name] = map(_as_text, values) if values.dtype == object else values.tolist()
    columns |= zip((f"weight:{name}" for name in names), stretch.weights.T.tolist(), strict=True)
    return columns | {"advantage": stretch.advantage.tolist()}
