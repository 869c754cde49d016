"""What a user says of a table that it does not say itself, and what a run says back."""

import json
import shlex
from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any, Literal

from hedgerow.errors import InvalidError

OUTCOME = "outcome"

Units = Literal["returns", "percent", "gross", "payoffs", "costs"]
RowOrder = Literal["oldest-first", "newest-first"]
Readings = dict[str, dict[str, Any]]  # what a table might be, and the options that say so


@dataclass(frozen=True)
class Options:
    """Each field is a flag of the command and, unless only files need it, a keyword in Python."""

    settings: dict[str, Any] = field(default_factory=dict)  # the session's
    prices: bool = False
    units: Units | None = None
    label_column: str | None = None
    outcome_column: str | None = None
    price_column: str | None = None
    series_column: str | None = None
    row_order: RowOrder | None = None
    cash_yield: str | float | None = None

    action_column: str | None = None
    reward_column: str | None = None
    cost_column: str | None = None
    trials_column: str | None = None
    probability_column: str | None = None
    baseline_column: str | None = None
    features: list[str] | None = None
    uniform_log: bool = False
    ab_test: bool = False
    page_column: str | None = None
    position_column: str | None = None
    slots: int | None = None

    header: list[str] | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    sheet: str | None = None

    command: tuple[str, ...] = ()  # as it was typed, if it was

    @property
    def from_python(self) -> bool:
        return not self.command

    @property
    def is_randomised(self) -> bool:
        return self.uniform_log or self.ab_test

    @property
    def kind(self) -> str | None:
        return self.settings.get("kind", "portfolio" if "max_drawdown" in self.settings else None)

    @property
    def experts(self) -> list[str] | None:
        return self.settings.get("experts")

    @property
    def baseline_names(self) -> list[str]:
        baseline = self.settings.get("baseline")
        names = baseline if isinstance(baseline, dict) else [baseline]
        return [name for name in names if isinstance(name, str)]

    def names(self, name: str) -> bool:
        """Whether the user calls this an expert."""
        return name in (self.experts or ()) or name in (*self.baseline_names, self.cash_yield)

    def fix(self, **options: str | int | list[Any]) -> str:
        """Options as this user would type them."""
        if self.from_python:
            return ", ".join(f"{name}={value!r}" for name, value in options.items())
        words = []
        for name, value in options.items():
            words.append("--" + name.replace("_", "-"))
            if isinstance(value, list):
                parts = list(map(str, value))
                words.append(json.dumps(value) if "," in "".join(parts) else ",".join(parts))
            elif not isinstance(value, bool):
                words.append(str(value))
        return shlex.join(words)

    def unclear(self, field: str, saw: str, readings: Readings) -> InvalidError:
        """A refusal that offers a whole command for each reading."""
        lines = [f"{saw}."]
        for reading, options in readings.items():
            lines.append(f"{reading[0].upper()}{reading[1:]}:")
            new = {name: one for name, one in options.items() if getattr(self, name, None) != one}
            lines.append(f"  {shlex.join(self.command) or 'pass'} {self.fix(**new)}")
        return InvalidError(field, "\n".join(lines))

    def without(self, name: str, names: Iterable[str]) -> str:
        """The way to leave out one of `names`."""
        rest = [other for other in names if other not in (name, OUTCOME)]
        return self.fix(experts=rest if 0 < len(rest) <= 12 else ["A", "B"])


@dataclass
class Account:
    """What was read, and what had to be assumed."""

    shape: str = ""
    series: int = 1
    used: list[str] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)  # columns, with the reason
    skipped: Counter[str] = field(default_factory=Counter)  # rows, by reason
    notes: list[str] = field(default_factory=list)
    from_the_data: list[str] = field(default_factory=list)  # settings, which hindsight gave
    doubts: dict[Hashable, str] = field(default_factory=dict)  # of the result, by topic

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str, topic: Hashable = None) -> None:
        """Of several warnings on one `topic`, the first stands."""
        self.doubts.setdefault(topic or text, text)

    @property
    def warnings(self) -> list[str]:
        return list(self.doubts.values())

    def skip(self, rows: int, reason: str) -> None:
        if rows:
            self.skipped[reason] += int(rows)

    def skipped_notes(self) -> list[str]:
        return [f"Skipped {counted(rows, 'row')} {why}." for why, rows in self.skipped.items()]

    def all_notes(self) -> list[str]:
        return self.skipped_notes() + self.notes

    def include(self, other: "Account", file: str) -> None:
        """Take in the account of one file among several."""
        self.used += [name for name in other.used if name not in self.used]
        self.left_out |= other.left_out
        self.skipped += other.skipped
        self.notes += [f"{file}: {note}" for note in other.notes]
        self.doubts |= {(file, topic): f"{file}: {one}" for topic, one in other.doubts.items()}


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: Iterable[str], most: int = 12) -> str:
    shown = [repr(name) for name in names]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most:,} more" * (len(shown) > most))
