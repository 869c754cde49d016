"""Vowpal Wabbit's logs for contextual bandits, as text or JSON, in the rows of a table."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from itertools import groupby, islice
from typing import Any

from hedgerow.backtest.options import Account
from hedgerow.backtest.read.cells import Row, cell_error
from hedgerow.backtest.read.text import Text
from hedgerow.sessions.features import MOST_FEATURES

Event = tuple[int, list[Any], dict[str, Any]]  # its line; action, cost and probability; features

_LABEL = re.compile(r"(?:^|\s)([^\s:|]+):([-+.\deE]+):([.\deE-]+)(?=[\s|])[^|]*\|")
_MARKS = re.compile(
    r'\{.*"_label(_cost|"\s*:\s*\{)|(shared\s*|[^,;\t|]*\d:-?[\d.]+:[01]?\.\d[^,;|]*)\|'
)


def is_log(text: Text) -> bool:
    return any(map(_MARKS.match, islice(text.lines(), 20)))


def _features(line: str) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for space in line.split("|")[1:]:
        name, *words = re.split(r"\s+", space.rstrip())
        for word in words:
            key, _, value = word.partition("=" if "=" in word else ":")
            found[f"{name}.{key}" if name else key] = value or "1"
    return found


def _flat(part: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in part.items():
        if isinstance(value, dict) and not key.startswith("_"):
            yield from _flat(value, f"{prefix}{key}.")
        elif not key.startswith("_") and not isinstance(value, list):
            yield prefix + key, value


def _of_json(number: int, line: str) -> Event:
    try:
        event = json.loads(line)
        flat = {f"_label_{key}".lower(): one for key, one in event.get("_label", {}).items()}
        flat |= {key.lower(): one for key, one in event.items()}
        context = event["c"] if isinstance(event.get("c"), dict) else event
        action = int(float(flat.get("_label_action") or flat["_labelindex"] + 1))
        # Its place in the list of actions may change from one event to the next.
        chosen = (
            context["_multi"][int(flat.get("_labelindex", action - 1))]
            if "_multi" in context
            else {}
        )
        name = chosen.get("_tag") or chosen.get("i", {}).get("id") or action
        return number, [name, flat["_label_cost"], flat["_label_probability"]], dict(_flat(context))
    except (ValueError, LookupError, TypeError, AttributeError):
        cause = (
            "an event of a Vowpal Wabbit log is JSON with a label's action, cost and probability"
        )
        raise cell_error(number, None, cause) from None


def _events(text: Text) -> Iterator[Event]:
    """An example is one line or, with a line for each action, runs to the next empty one."""
    for _, block in groupby(enumerate(text.lines(), 1), lambda row: not row[1].strip()):
        shared: dict[str, Any] | None = None
        for number, line in block:
            if line.startswith("{"):
                yield _of_json(number, line)
            elif not (label := _LABEL.search(line)):
                shared = _features(line) if line.startswith("shared") else shared
            elif shared is None and label[1] != "0":
                yield number, list(label.groups()), _features(line)
            else:
                action = " ".join(line.partition("|")[2].split())[:128]
                yield number, [action, label[2], label[3]], shared or {}


def columns(text: Text, account: Account) -> list[str]:
    """The label's three, and the commonest features."""
    seen = Counter[str]()
    for *_, features in islice(_events(text), 10_000):
        seen.update(features.keys() - {"action", "cost", "probability"})
    names = sorted(sorted(seen), key=lambda name: -seen[name])[:MOST_FEATURES]
    some = f", with the commonest {len(names)} of its features" * (len(seen) > len(names))
    account.note(f"This is a Vowpal Wabbit log{some}.")
    return ["action", "cost", "probability", *names]


def rows(text: Text, names: list[str]) -> Iterator[Row]:
    for number, label, features in _events(text):
        cells = (*label, *(features.get(name, 0) for name in names[3:]))
        yield number, ["" if cell is None else str(cell) for cell in cells]
