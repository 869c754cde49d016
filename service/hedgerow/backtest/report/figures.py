"""Numbers rounded for people, and the pieces that a result is told in."""

import math
from dataclasses import dataclass, field
from typing import Any

Rows = list[list[str]]
Status = dict[str, Any]


def figure(value: float | None, sign: str = "") -> str:
    """To four digits, or whole if it has more."""
    if value is None:
        return "-"
    size = abs(value)
    if size == 0:
        return "0"
    if not 1e-4 <= size < 1e12:
        return f"{value:{sign}.2e}"
    text = f"{value:{sign},.{max(0, 3 - math.floor(math.log10(size)))}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def percent(value: float | None, sign: str = "") -> str:
    if value is None or abs(value) >= 10:
        return figure(value and 100 * value, sign) + "%" * (value is not None)
    return "0%" if abs(value) < 1e-12 else f"{value:{sign}z.2%}"


@dataclass(frozen=True)
class Section:
    title: str
    rows: Rows  # the first has the headings
    most: int | None = None  # rows in the terminal, where the page has them all


@dataclass
class Told:
    headline: str
    key_figures: dict[str, str]
    sections: list[Section] = field(default_factory=list)
