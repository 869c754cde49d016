"""A whole backtest: each series of a table played apart, and their results summed up."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import Any

from hedgerow.backtest.metrics import Statistics
from hedgerow.backtest.metrics.errors import Errors
from hedgerow.backtest.options import Account, Options, counted, listed
from hedgerow.backtest.prepare import adapters, gaps
from hedgerow.backtest.prepare.loading import Loaded
from hedgerow.backtest.prepare.table import Labels, Table
from hedgerow.backtest.read import dates
from hedgerow.backtest.replay.series import Replay, Stretch, Sweep
from hedgerow.errors import InvalidError
from hedgerow.kinds import AnySession
from hedgerow.sessions import views

Rows = list[list[str]]

_UNITS = {"percent": {"divisor": 100.0}, "gross": {"offset": -1.0}}
_SUMMED = (
    *("rounds", "advantage", "lowest_advantage", "floor", "room", "held_decisions"),
    *("clipped", "unclipped_advantage"),
)


@dataclass(frozen=True)
class Outcome:
    """How one series went, or all of them."""

    status: dict[str, Any]
    statistics: Statistics
    sweep: list[dict[str, float]]
    worded: tuple[list[str], Rows, Rows] | None = None  # a log's verdict, estimates and summary


class Run(ABC):
    """Iterate over it to play it. After that it has an `outcome`, and one for each of `series`."""

    options: Options
    account: Account
    labels: dict[str, Labels]  # by series
    rounds: int
    session: AnySession  # of the series being played, or of the last
    outcome: Outcome
    series: dict[str, Outcome]

    @abstractmethod
    def __iter__(self) -> Iterator[Stretch]: ...

    def read(self) -> dict[str, Any]:
        """What was read, and as what."""
        account, every = self.account, list(self.labels.values())
        first, last = None, None
        if every[0].dated:
            first = dates.spelt(min(labels.times(0, 1)[0] for labels in every))
            last = dates.spelt(max(labels.times(-1)[0] for labels in every))
        return account.read(self.outcome.status, first, last) | {"prices": self.options.prices}


class TableRun(Run):
    def __init__(self, loaded: Loaded, options: Options, account: Account, sweep: Sweep) -> None:
        if sweep.limit == "max_drawdown":
            options = replace(options, settings={"kind": "portfolio"} | options.settings)
        self.kind = adapters.kind_of(next(iter(loaded.series.values())).names, options)
        self.options, self.account = _settled(self.kind, loaded, options, account), account
        self._is_bare = loaded.is_bare
        tidied = {name: self._tidy(table) for name, table in loaded.series.items()}
        self.tables = {name: table for name, table in tidied.items() if len(table)}
        if not self.tables:
            skipped = " ".join(account.skipped_notes())
            raise InvalidError("data", f"there are too few rows to play a round. {skipped}".strip())
        account.series = len(self.tables)
        self.rounds = sum(map(len, self.tables.values())) - self.options.prices
        self.labels = {name: table.labels for name, table in self.tables.items()}
        self.series = {}
        self._sweep = sweep

    def _tidy(self, table: Table) -> Table:
        if self.kind != "convex" and not self._is_bare:
            table = gaps.without_sentinels(table, self.options, self.account)
        table = replace(table, **_UNITS.get(self.options.units or "", {}))  # type: ignore[arg-type]
        return gaps.playable(table, self.kind == "forecast", self.options, self.account)

    def __iter__(self) -> Iterator[Stretch]:
        errors, absences = [], 0
        for name, table in self.tables.items():
            reading = adapters.READINGS[self.kind](table, self.options, self.account)
            replay = Replay(name, reading, self._sweep)
            self.session = replay.session
            yield from replay
            status, absences = views.status(replay.session), absences + replay.absences
            self.series[name] = Outcome(status, replay.score.statistics(status), replay.sweep())
            if status.get("advice"):
                self.account.note(status["advice"])
            if isinstance(replay.score, Errors):
                errors.append(replay.score.totals)
        if absences:
            times = counted(absences, "time")
            self.account.note(f"Where an expert has no value ({times}), {reading.absence()}.")
        self.outcome, *others = self.series.values()
        if others:
            self.outcome = _summed(self.series, reduce(add, errors).statistics())
            self.account.note(
                f"Each of the {len(self.series):,} series had a session and a max_loss of its own. "
                "Advantages and floors are their sums, and errors are over all their rounds."
            )
        experts = self.outcome.statistics["experts"]
        if empty := [name for name, one in experts.items() if not one["rounds"]]:
            self.account.note(f"There was nothing to play for {listed(empty)}.")


def _settled(kind: str, loaded: Loaded, options: Options, account: Account) -> Options:
    """The options, with what the table itself has settled."""
    settings, names = options.settings | {"kind": kind}, next(iter(loaded.series.values())).names
    if kind in ("bit", "convex") or not set(settings.get("experts", ())) <= set(names):
        settings.pop("experts", None)  # it has only chosen the columns
    if options.units is not None and options.prices:
        raise InvalidError("units", "it says what the numbers are if they are not prices")
    if options.units not in (None, "payoffs") and not adapters.READINGS[kind].has_prices:
        raise InvalidError("units", f"the kind {kind} does not play returns")
    prices = options.prices or (loaded.are_prices and options.units is None)
    if prices and not options.prices:
        account.note("Quotes are prices, so it played their returns.")
    return replace(options, settings=settings, prices=prices)


def _summed(series: dict[str, Outcome], statistics: Statistics) -> Outcome:
    statuses = [outcome.status for outcome in series.values()]
    status = dict(statuses[0])
    status |= {key: sum(one[key] for one in statuses) for key in _SUMMED if key in status}
    for key in status.keys() & {"regret", "regret_bounds"}:
        status[key] = {name: sum(one[key][name] for one in statuses) for name in status[key]}
    status["guard_held"] = any(one["guard_held"] for one in statuses)
    status["settings"] = {
        key: value
        for key, value in status["settings"].items()
        if all(one["settings"][key] == value for one in statuses)
    }
    status["series"] = {name: outcome.status for name, outcome in series.items()}
    sweep = [
        rows[0] | {key: sum(row[key] for row in rows) for key in ("advantage", "lowest_advantage")}
        for rows in zip(*(outcome.sweep for outcome in series.values()), strict=True)
    ]
    return Outcome(status, statistics, sweep)
