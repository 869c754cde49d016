"""Quotes: the open, high, low, close and volume of one asset, of which one price is played."""

import re
from collections.abc import Collection

import numpy as np

from hedgerow.backtest.options import Readings
from hedgerow.backtest.read.grid import Column, key
from hedgerow.backtest.sniff import keys, relations, roles
from hedgerow.backtest.sniff.plan import Plan
from hedgerow.learning.jit import Floats

# The price to play, by preference, as vendors spell it.
ADJUSTED = ("adjclose", "adjustedclose", "closeadj", "closeadjusted", "adjusted", "adjprice")
CLOSES = (
    *ADJUSTED,
    *("close", "closelast", "closeprice", "closingprice", "pxlast", "last", "lastprice", "settle"),
    *("zamkniecie", "schlusskurs", "schluss", "zuletzt", "dernier", "cloture", "ultimo", "cierre"),
    *("price", "prc"),
)
_RANGE = frozenset({"open", "high", "low", "openprice", "highprice", "lowprice", "bid", "ask"})
_VOLUMES = frozenset({"volume", "vol", "wolumen", "volumen", "totalvolume", "tickvol"})
FIELDS = frozenset({*CLOSES, *_RANGE, *_VOLUMES, "dividends", "stocksplits", "capitalgains"})


def field(name: str) -> str:
    """Without Alpha Vantage's number, as in `4. close`, or a currency, as in `Close (USD)`."""
    return key(re.sub(r"^\d+[a-z]?\. |\s*\([A-Z]{3,4}\)$", "", name))


def are_quotes(fields: Collection[str]) -> bool:
    """One field could be a ticker, as LOW and OPEN are."""
    closes = {name for name in fields if name in CLOSES}
    others = len(_RANGE.intersection(fields)) + 2 * len(_VOLUMES.intersection(fields))
    return bool(closes) and (others >= 2 or (len(closes) > 1 and not closes.isdisjoint(ADJUSTED)))


def _closes(plan: Plan) -> list[Column]:
    """The close of the columns that move as quotes do, and any other price that it might be."""
    samples = {column: plan.sample(column) for column in plan.numeric}
    if (bars := relations.bars(samples)) is None:
        return []
    close, others = samples[bars[3]], (column for column in samples if column not in bars)

    def moves_with_it(values: Floats) -> bool:
        steps = roles.known(np.diff(values / close) / (values / close)[1:])
        return bool(len(steps)) and np.median(np.abs(steps)) < 1e-3

    with np.errstate(all="ignore"):
        rivals = [one for one in others if moves_with_it(samples[one])]
        several = relations.bars(
            {one: samples[one] for one in samples if one not in (*bars, *rivals)}
        )
    return [bars[3], *rivals, *(several or ())[3:]]


def price(plan: Plan) -> list[Column]:
    """The column to play, or the two whose midpoint is, if the table is one of quotes."""
    options, fields = plan.options, {field(column.name): column for column in plan.numeric}
    if (stated := options.price_column) is not None:
        return list(
            map(plan.grid.column, [stated] if plan.grid.find(stated) else stated.split(",", 1))
        )
    if options.units is not None:
        return []
    named = sorted(
        (fields[name] for name in CLOSES if name in fields), key=lambda one: one.is_empty
    )
    # Experts may be called low, high and last, but their payoffs are not all above 0.
    if are_quotes(fields) and (
        (named[0].numbers <= 0).mean() < 0.1 or named[0].key == "prc" or options.cash_yield
    ):
        return named[:1]
    closes = _closes(plan)
    if len(closes) == 1 or (named and named[0] in closes):
        return named[:1] if named and named[0] in closes else closes
    sides = [
        [one for name, one in fields.items() if side in name and "size" not in name]
        for side in ("bid", "ask")
    ]
    if all(sides) and relations.is_spread(sides[0][0].numbers, sides[1][0].numbers) and not closes:
        return (
            [sides[0][0], sides[1][0]]
            if sum(roles.is_level(one.numbers) for one in sides[0]) < 2
            else []
        )
    return []


def choose(plan: Plan, prices: list[Column]) -> None:
    """Play a price, with what adjusts it. CRSP's own returns allow for splits and dividends."""
    returns, is_stated = plan.named(["ret"]), plan.options.price_column is not None
    if returns and prices[0].key == "prc" and not (is_stated or plan.options.prices):
        prices = [returns]
    plan.play(prices[:1])
    is_return = roles.of_numbers(plan.sample(prices[0])) is roles.Role.RETURN
    plan.are_prices = not (is_return or prices[0] is returns)
    if prices[1:]:
        plan.roles["ask"] = prices[1]
    elif plan.are_prices and field(prices[0].name) not in ADJUSTED:
        rare = [
            one for one in plan.numeric if np.isin(np.nan_to_num(one.numbers), (0, 1)).mean() > 0.9
        ]
        rare += [one for one in plan.grid.columns if "split" in one.key and one not in rare]
        plan.roles |= {f"split {k}": one for k, one in enumerate(rare[-3:])}
    plan.leave_out(plan.numeric, "other fields of the quotes")


def levels_among(plan: Plan, columns: list[Column], most: float = roles.SURE_LEVEL) -> list[Column]:
    """Those that could be offered as prices. An id may climb as one does."""
    return [
        one for one in columns if not keys.is_id(one) and roles.is_level(plan.sample(one), most)
    ]


def readings(plan: Plan) -> Readings:
    if plan.options.units is not None or plan.options.kind not in (None, "portfolio", "bit"):
        return {}
    levels = levels_among(plan, plan.numeric)
    found = [column.name for column in _closes(plan) or levels[:3] * (len(levels) <= 3)]
    if any(plan.options.names(column.name) for column in plan.numeric):
        return {
            f"if {name!r} is the only price": {"price_column": name}
            for name in filter(plan.options.names, found)
        }
    if len(levels) == 2 and any(
        relations.is_spread(a.numbers, b.numbers) for a, b in (levels, levels[::-1])
    ):
        found.insert(0, ",".join(found))
    return {
        f"if these are quotes, and {name!r} is the price": {"price_column": name} for name in found
    }


def read(plan: Plan) -> bool:
    options = plan.options
    if options.experts and options.price_column is not None:
        cause = "quotes are of one asset, so there are no experts to choose; give a file for each"
        raise plan.grid.error(None, cause)
    if options.experts or not (prices := price(plan)):
        return False
    plan.shape = "quotes of one asset" + ", at the midpoint of bid and ask" * (len(prices) > 1)
    choose(plan, prices)
    return True


def name_fields(plan: Plan) -> bool:
    """Name the columns of quotes that have no header, as Binance's and MetaTrader's have none."""
    if plan.label is None or not (closes := _closes(plan)):
        return False
    plan.label.rename("date")
    if len(closes) == 1:
        plan.account.note(
            f"There is no header, but the rows are quotes: {closes[0].name} is the close."
        )
        closes[0].rename("close")
    return True
