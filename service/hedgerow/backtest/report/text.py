"""A result as plain text."""

import textwrap

from hedgerow.backtest.report.figures import Rows, Section, Told

WIDTH = 100


def _printable(text: str) -> str:
    """A name from a table must not steer the terminal."""
    return text if text.isprintable() else repr(text)[1:-1]


def _section(section: Section) -> str:
    headings, *rows = section.rows
    shown = [headings] * any(headings) + rows[: section.most]
    shown = [list(map(_printable, row)) for row in shown]
    widths = [max(map(len, cells)) for cells in zip(*shown, strict=True)]
    lines = [
        "  ".join(["", first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip()
        for first, *rest in shown
    ]
    if hidden := len(rows[section.most :]) if section.most else 0:
        lines.append(f"  and {hidden:,} more")
    return "\n".join([section.title, *lines])


def reading(rows: Rows) -> str:
    width = max(len(topic) for topic, _ in rows) + 4
    lines = (
        textwrap.fill(
            _printable(text),
            WIDTH,
            initial_indent=f"  {topic}".ljust(width),
            subsequent_indent=" " * width,
            break_on_hyphens=False,
        )
        for topic, text in rows
    )
    return "\n".join(["What was read", *lines])


def result(told: Told, read: Rows) -> str:
    headline = textwrap.fill(_printable(told.headline), WIDTH, break_on_hyphens=False)
    return "\n\n".join([headline, *map(_section, told.sections), reading(read)])
