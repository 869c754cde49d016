"""Numbers rounded for people, and the pieces that a result is told in."""

import math
from dataclasses import dataclass, field
from typing import Any

Rows = list[list[str]]
Status = dict[str, Any]


def figure(value: float | None, sign: str = "", digits: int = 4) -> str:
    """To so many digits, or whole if it has more."""
    if value is None:
        return "-"
    size = abs(value)
    if size == 0:
        return "0"
    if not 1e-4 <= size < 1e12:
        return f"{value:{sign}.2e}"
    text = f"{value:{sign},.{max(0, digits - 1 - math.floor(math.log10(size)))}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def percent(value: float | None, sign: str = "") -> str:
    if value is None or abs(value) >= 10:
        return figure(value and 100 * value, sign) + "%" * (value is not None)
    return "0%" if abs(value) < 1e-12 else f"{value:{sign}z.2%}"


def baseline_of(status: Status) -> str:
    names, shares = list(status["baseline"]), set(status["baseline"].values())
    mix = "an equal mix" if len(shares) == 1 else "a mix"
    return f"baseline ({names[0] if len(names) == 1 else f'{mix} of {len(names):,}'})"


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
