"""Following a renamed expert into the settings, and into decisions that were made before."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from hedgerow.sessions.fields import Input
from hedgerow.sessions.settings import RosterSettings

M = TypeVar("M", bound=Input)


class Rename(NamedTuple):
    number: int  # of the last decision that was made before it
    old: str
    new: str

    def __call__(self, name: str) -> str:
        """A retired expert that had the new name makes way, so that no two are confused."""
        if name == self.new:
            return f"{name[:96]} (retired at {self.number})"
        return self.new if name == self.old else name


def since(renames: Iterable[Sequence[Any]], number: int, names: Iterable[str]) -> dict[str, str]:
    """What each of a decision's experts is called now."""
    now = {name: name for name in names}
    for rename in map(Rename._make, renames):
        if rename.number >= number:
            now = {then: rename(name) for then, name in now.items()}
    return now


def in_report(report: M, now: Mapping[str, str]) -> M:
    """A report may use its decision's names or today's. A name that only today has says which."""
    only_today, fields = set(now.values()) - now.keys(), {}
    for field, value in vars(report).items():
        if isinstance(value, dict) and only_today.isdisjoint(value):
            fields[field] = {now.get(name, name): one for name, one in value.items()}
    return report.model_copy(update=fields)


def in_settings(settings: RosterSettings, rename: Rename) -> dict[str, Any]:
    """The settings that name experts, with the new name."""
    founders = set(settings.experts)

    def founder(name: str) -> str:
        return rename(name) if name in founders else name  # else it is 'cash', or the like

    def node(one: Any) -> Any:
        if isinstance(one, str):
            return founder(one)
        return one | {side: node(one[side]) for side in ("left", "right")}

    changed: dict[str, Any] = {}
    for field, value in settings.model_dump(mode="json").items():
        if field == "experts":
            changed[field] = [rename(name) for name in value]
        elif field == "tree" and isinstance(value, dict):
            changed[field] = node(value)
        elif isinstance(value, dict):
            changed[field] = {rename(name): one for name, one in value.items()}
        elif field == "baseline":
            changed[field] = founder(value)
    return changed
