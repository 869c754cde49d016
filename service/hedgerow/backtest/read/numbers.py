"""Reading numbers, however they are spelt."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from math import nan

from hedgerow.backtest.read.cells import Cell, Row, cell_error

ABSENT = frozenset({"", ".", "-", "--", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "\\n"})
TRUTHS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}

_DASHES = str.maketrans("\u2212\u2013\u2014\u2019", "---'")
_WRAPPED = re.compile(r"""^(?:="(.*)"|'(.*))$""")  # a spreadsheet's ways of saying "text"
_DRESSING = re.compile(r"^[$€£¥]\s*|(?<=^[-+(])[$€£¥]\s*|\s*[$€£¥]$")


def _spelling(point: str, groups: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{groups}\s']\d{{2,3}})*[{groups}\s']\d{{3}}"
    return re.compile(
        rf"([-+]?)(?=[{point}]?\d)({grouped}|\d*)(?:[{point}](\d*))?(?:[eE]([-+]?\d{{1,4}}))?\s*(%?)"
    )


_SPELLINGS = {"point": _spelling(".", ","), "comma": _spelling(",", ".")}


def parse(cell: Cell, decimal: str) -> float | None:
    """A cell's number, NaN if it says that there is none, or None if it is something else."""
    if not isinstance(cell, str):
        is_number = isinstance(cell, int | float | Decimal) and not isinstance(cell, bool)
        return nan if cell is None else float(cell) if is_number else None  # type: ignore[arg-type]
    if cell.isdecimal():  # as round numbers are, so spare them the rest
        return float(cell)
    text = _WRAPPED.sub(
        r"\1\2", unicodedata.normalize("NFKC", cell).strip().translate(_DASHES)
    ).strip()
    if text.lower() in ABSENT:
        return nan
    text = _DRESSING.sub("", text)
    if text.startswith("(") and text.endswith(")"):  # accountants' negatives
        text = f"-{text[1:-1]}"
    elif text.endswith("-"):
        text = f"-{text[:-1]}"
    match = _SPELLINGS[decimal].fullmatch(text)
    if match is None:
        return None
    sign, whole, fraction, exponent, percent = match.groups()
    # Moving the exponent, unlike dividing by 100, gives the very float of the plain spelling.
    shift = int(exponent or 0) - 2 * bool(percent)
    return float(f"{sign}0{''.join(filter(str.isdecimal, whole))}.{fraction or 0}e{shift}")


def is_number(cell: Cell) -> bool:
    return any((value := parse(cell, way)) is not None and value == value for way in _SPELLINGS)


def read(cells: list[Cell], decimal: str) -> list[float | None]:
    """Cells that must be numbers, so that true and false can only be 1 and 0."""
    values = [parse(cell, decimal) for cell in cells]
    if None not in values:
        return values
    pairs = zip(cells, values, strict=True)
    return [TRUTHS.get(str(cell).strip().lower(), value) for cell, value in pairs]


def find_decimal(rows: Iterable[Row], columns: dict[int, str], point_is_usual: bool) -> str | None:
    """Whether the table has decimal points or commas, by its first cell that can only be one."""
    doubt = None
    for number, cells in rows:
        for place, name in columns.items():
            cell = cells[place] if place < len(cells) else None
            if not isinstance(cell, str) or ("." not in cell and "," not in cell):
                continue
            point, comma = parse(cell, "point"), parse(cell, "comma")
            if (point is None) != (comma is None):
                return "comma" if point is None else "point"
            if point is not None and doubt is None and ("," in cell or not point_is_usual):
                cause = f"{cell!r} could be {point:g} or {comma:g}; pass --decimal point or comma"
                doubt = cell_error(number, name, cause)
    if doubt is not None:
        raise doubt
    return None
