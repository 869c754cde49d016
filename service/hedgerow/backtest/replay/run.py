"""A whole backtest: each series of a table played apart, and their results summed up."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import Any

from hedgerow.backtest.metrics import Statistics
from hedgerow.backtest.metrics.errors import Errors
from hedgerow.backtest.options import Account, Options, Readings, counted, listed
from hedgerow.backtest.prepare import adapters, gaps, prices, sanity_checks
from hedgerow.backtest.prepare.adapters.base import Adapter
from hedgerow.backtest.prepare.loading import Loaded
from hedgerow.backtest.prepare.table import Table
from hedgerow.backtest.read import dates
from hedgerow.backtest.replay.series import Replay, Stretch, Sweep
from hedgerow.errors import InvalidError
from hedgerow.kinds import AnySession
from hedgerow.sessions import views

_UNITS = {"percent": {"divisor": 100.0}, "gross": {"offset": -1.0}, "costs": {"divisor": -1.0}}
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


class Run:
    """Iterate over it to play it. After that it has an `outcome`, and one for each of `series`."""

    session: AnySession  # of the series being played, or of the last
    outcome: Outcome

    def __init__(self, loaded: Loaded, options: Options, account: Account, sweep: Sweep) -> None:
        if sweep.limit == "max_drawdown":
            options = replace(options, settings={"kind": "portfolio"} | options.settings)
        if options.cash_yield is not None:
            table, options = prices.with_yield(next(iter(loaded.series.values())), options)
            loaded = replace(loaded, series={"": table})
        names, own = next(iter(loaded.series.values())).names, loaded.adapter
        self.kind = own.kind if own else adapters.kind_of(names, options)
        if options.kind not in (None, self.kind):
            raise InvalidError("kind", f"this is {account.shape}, so its kind is {self.kind!r}")
        self._adapter: type[Adapter] = own or adapters.ADAPTERS[self.kind]
        self.options, self.account = self._settled(loaded, options, account), account
        tidied = loaded.series
        if not own:
            units = _UNITS.get(options.units or "", {})
            tidied = {name: self._tidy(one, loaded.is_bare, units) for name, one in tidied.items()}
        self.tables = {name: table for name, table in tidied.items() if len(table)}
        if not self.tables:
            skipped = " ".join(account.skipped_notes())
            raise InvalidError(
                "data", f"there are too few rows to replay a round. {skipped}".strip()
            )
        account.series = len(self.tables)
        self.rounds = sum(map(len, self.tables.values())) - self.options.prices
        self.labels = {name: table.labels for name, table in self.tables.items()}
        self.series: dict[str, Outcome] = {}
        self._sweep = sweep

    def _settled(self, loaded: Loaded, options: Options, account: Account) -> Options:
        """The options, with what the table itself has settled."""
        settings, table = options.settings | {"kind": self.kind}, next(iter(loaded.series.values()))
        if self.kind in ("bit", "convex") or not {*settings.get("experts", ())} <= {*table.names}:
            settings.pop("experts", None)  # it has only chosen the columns
        if options.units is not None and options.prices:
            raise InvalidError("units", "it says what the numbers are if they are not prices")
        if options.units not in (None, "payoffs") and not self._adapter.has_prices:
            raise InvalidError(
                "units", f"it does not apply to {account.shape}, as kind {self.kind}"
            )
        are_prices = options.prices or (loaded.are_prices and options.units is None)
        is_open = not (are_prices or options.units or loaded.is_bare) and self._adapter.has_prices
        if is_open and len(table) and sanity_checks.are_levels(next(table.blocks())):
            are_prices = self.kind == "portfolio"
            if not are_prices and "payoff_range" not in settings:
                saw = "the numbers look like price levels: each is near the one before"
                ways: Readings = {
                    "if they are prices": {"prices": True},
                    "if they are payoffs": {"units": "payoffs"},
                }
                is_pair = len(table.names) == 2 and table.names == account.used and not options.kind
                # A poor forecast of a price looks like any other price.
                for name in table.names if is_pair else ():
                    if not options.names(name):
                        ways[f"if the other forecasts {name!r}"] = {"outcome_column": name}
                raise options.unclear("data", saw, ways)
        if are_prices:
            prices.doubt_yields(table, options, account)
        if are_prices and not options.prices:
            account.note("The numbers are prices, so it replayed their returns.")
        units = "payoffs" if options.units == "costs" else options.units
        return replace(options, settings=settings, prices=are_prices, units=units)

    def _tidy(self, table: Table, is_bare: bool, units: dict[str, Any]) -> Table:
        if self.kind != "convex" and not is_bare:
            table = gaps.without_sentinels(table, self.options, self.account)
        table = replace(table, **units)
        return gaps.playable(table, self.kind == "forecast", self.options, self.account)

    def __iter__(self) -> Iterator[Stretch]:
        errors, absences = [], 0
        for name, table in self.tables.items():
            adapter = self._adapter(table, self.options, self.account)
            replay = Replay(name, adapter, self._sweep)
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
            self.account.note(f"Where an expert has no value ({times}), {adapter.absence()}.")
        self.outcome, *others = self.series.values()
        if others:
            self.outcome = _summed(self.series, reduce(add, errors).statistics())
            self.account.note(
                f"Each of the {len(self.series):,} series had a session and a max_loss of its own. "
                "Advantages and floors are their sums, and errors are over all their rounds."
            )
        self.outcome.statistics["from_the_data"] = self.account.from_the_data
        experts = self.outcome.statistics["experts"]
        if empty := [name for name, one in experts.items() if not one["rounds"]]:
            self.account.note(f"There was nothing to replay for {listed(empty)}.")

    def read(self) -> dict[str, Any]:
        """What was read, and as what."""
        every, first, last = list(self.labels.values()), None, None
        if every[0].dated:
            first = dates.spelt(min(labels.times(0, 1)[0] for labels in every))
            last = dates.spelt(max(labels.times(-1)[0] for labels in every))
        account, status = self.account, self.outcome.status
        return {
            "shape": account.shape,
            "kind": self.kind,
            "loss": status["settings"].get("loss"),
            "prices": self.options.prices,
            "used": account.used,
            "left_out": account.left_out,
            "first": first,
            "last": last,
            "skipped": dict(account.skipped),
        }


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
