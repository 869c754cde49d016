"""What makes quoted prices comparable from day to day: midpoints, splits, days and yields."""

import re
from dataclasses import replace

import numpy as np

from hedgerow.backtest.options import Account, Options, Readings, counted, listed
from hedgerow.backtest.prepare.table import Table
from hedgerow.backtest.read import arrow, dates, numbers
from hedgerow.backtest.read.arrow import Ints
from hedgerow.backtest.read.spool import Spool
from hedgerow.backtest.sniff.plan import Plan
from hedgerow.errors import InvalidError
from hedgerow.learning.jit import Floats

_YIELDS = re.compile(r"irx|tnx|^dgs\d|^d?tb\d|t.?bill|yield|sofr|fedfunds|libor|euribor", re.I)


def _factor(text: str) -> float:
    """From 2, 2:1 or 2 for 1."""
    new, old, *_ = (numbers.parse(part, "point") for part in [*re.split(r":|/|-?for-?", text), "1"])
    return new / old if new and old and new / old > 0 else 1.0


def adjusted(plan: Plan, spool: Spool, rows: Ints, assets: Ints) -> Spool:
    """One column of prices. `rows` has each asset's together, oldest first."""
    (column,), grid, account = plan.values.values(), plan.grid, plan.account
    prices, assets = spool.whole().mean(axis=1), assets[rows]
    if column.key == "prc" and (prices < 0).any():
        account.note("A negative PRC is CRSP's mark for the midpoint of bid and ask.")
        prices = np.abs(prices)
    priced = prices[rows] > 0
    rows, assets = rows[priced], assets[priced]
    for role, source in plan.roles.items():
        if role == "ask":
            continue
        codes, texts = arrow.encode(*grid.cells(source))
        stated, moves = (
            np.log(list(map(_factor, texts)))[codes[rows[1:]]],
            np.diff(np.log(prices[rows])),
        )
        # Some vendors list a split beside prices that they have already adjusted for it.
        factors = np.where(np.abs(moves + stated) < np.abs(moves - stated), stated, -stated)
        is_split = (np.abs(moves + factors) < np.abs(factors) / 3) & (np.abs(factors) > 0.15)
        is_split &= np.diff(assets) == 0
        prices[rows[1:]] *= np.exp(np.cumsum(factors * is_split))
        if count := int(is_split.sum()):
            account.note(f"Prices were adjusted for {counted(count, 'split')} in {source.name!r}.")
            account.used.append(source.name)
            account.left_out.pop(source.name, None)
    whole = Spool(1, grid.in_memory)
    whole.append(prices[:, None])
    return whole


def with_yield(table: Table, options: Options) -> tuple[Table, Options]:
    """Take cash's yield out of the assets. `extra` then has it for each row, as a fraction."""
    name, baseline = options.cash_yield, options.settings.get("baseline")
    if options.kind != "portfolio" or not table.labels.dated:
        raise InvalidError("cash_yield", "it needs a portfolio, and a table with dates")
    if name not in table.names:
        if (steady := numbers.parse(str(name).rstrip("%"), "point")) is None or not abs(
            steady
        ) < 100:
            cause = f"give a yield in percent a year, or one of {listed(table.names)}"
            raise InvalidError("cash_yield", cause)
        return replace(table, extra=np.full(len(table.spool), steady / 100)), options
    yields = table.select([str(name)]).values(slice(None))[:, 0] / 100
    known, rest = ~np.isnan(yields), [one for one in table.names if one != name]
    if not (rest and known.any() and np.nanmax(np.abs(yields)) < 1):
        raise InvalidError(
            "cash_yield", f"{name!r} must have yields in percent, beside some assets"
        )
    if isinstance(baseline, dict):
        baseline = {"cash" if one == name else one: share for one, share in baseline.items()}
    named = {"baseline": "cash" if baseline in (name, None) else baseline}
    yields = yields[known][np.maximum(np.cumsum(known) - 1, 0)]
    return replace(table.select(rest), extra=yields), replace(
        options, settings=options.settings | named
    )


def interest(table: Table) -> Floats:
    """Cash's return in each round, at the yield that stood when the round began."""
    years, yields = np.diff(table.labels.times()) / dates.YEAR, table.extra[table.rows]
    return np.append(yields[0] * np.median(years) if len(years) else 0.0, yields[:-1] * years)


def doubt_yields(table: Table, options: Options, account: Account) -> None:
    """A baseline that is small and moves several-fold in a few years is a rate, and no price."""
    for name in set(options.baseline_names) & set(table.names) if table.labels.dated else ():
        values = table.values(slice(0, 2500))[:, table.names.index(name)]
        values, years = values[values > 0], np.ptp(table.labels.times(0, 2500)) / dates.YEAR
        is_wild = len(values) and np.log(values.max() / values.min()) > max(1, 0.5 * years)
        if (is_wild or _YIELDS.search(name)) and values.max(initial=0) < 25:
            saw, fix = (
                f"the baseline {name!r} looks like a yield",
                {"cash_yield": name, "kind": "portfolio"},
            )
            if not options.prices:
                ways: Readings = {
                    "if it is, in percent a year": fix,
                    "if it is a price": {"prices": True},
                }
                raise options.unclear("baseline", saw, ways)
            account.warn(f"Replayed as a price, but {saw}. If it is, pass {options.fix(**fix)}.")


def trading_days(times: Floats, account: Account) -> Floats:
    """The day of each daily bar. East of Greenwich, a day's midnight is the day before in UTC."""
    days, hours = np.divmod(times, dates.DAY)
    weekdays = np.bincount((days.astype(np.int64) + 3) % 7, minlength=7)  # from Monday
    is_early = hours >= dates.DAY / 2
    if weekdays[6] > weekdays[4] == weekdays[5] == 0 and is_early.any():
        account.note("Bars stamped in UTC on the evening before were moved to their trading day.")
        days += is_early
    return np.asarray(days * dates.DAY)
