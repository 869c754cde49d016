"""Quotes: the open, high, low, close and volume of one asset, of which one price is played."""

import re
from collections.abc import Collection, Iterator

import numpy as np

from hedgerow.backtest.read.grid import Column, key
from hedgerow.backtest.sniff.plan import Plan

# The price to play, by preference, as vendors spell it.
ADJUSTED = ("adjclose", "adjustedclose", "closeadj", "closeadjusted", "adjusted", "adjprice")
CLOSES = (
    *ADJUSTED,
    *("close", "closelast", "closeprice", "closingprice", "pxlast", "last", "lastprice", "settle"),
    *("zamkniecie", "schlusskurs", "schluss", "zuletzt", "dernier", "cloture", "ultimo", "cierre"),
    *("price", "prc"),
)
_RANGE = frozenset(
    {"open", "high", "low", "openprice", "highprice", "lowprice", "pxopen", "pxhigh", "pxlow"}
    | {"otwarcie", "najwyzszy", "najnizszy", "eroffnung", "eroffn", "hoch", "tief", "ouv"}
    | {"plushaut", "plusbas", "apertura", "abertura", "maximo", "minimo", "maxima", "minima"}
)
_VOLUMES = frozenset({"volume", "vol", "wolumen", "volumen", "totalvolume", "tickvol"})
FIELDS = frozenset({*CLOSES, *_RANGE, *_VOLUMES, "dividends", "stocksplits", "capitalgains"})
_LETTERS = {"o": "open", "h": "high", "l": "low", "c": "close", "v": "volume"}


def field(name: str) -> str:
    """Without Alpha Vantage's number, as in `4. close`, or a currency, as in `Close (USD)`."""
    return key(re.sub(r"^\d+[a-z]?\. |\s*\([A-Z]{3,4}\)$", "", name))


def are_quotes(fields: Collection[str]) -> bool:
    """One field could be a ticker, as LOW and OPEN are."""
    closes = {name for name in fields if name in CLOSES}
    others = len(_RANGE.intersection(fields)) + 2 * len(_VOLUMES.intersection(fields))
    return bool(closes) and (others >= 2 or (len(closes) > 1 and not closes.isdisjoint(ADJUSTED)))


def price(plan: Plan) -> Column | None:
    """The column to play, if the table is one of quotes."""
    if plan.options.price_column is not None:
        return plan.grid.column(plan.options.price_column)
    fields = {field(column.name): column for column in plan.numeric}
    if fields.keys() >= set("ohlc"):
        fields = {_LETTERS.get(name, name): column for name, column in fields.items()}
    if plan.options.units is not None or not are_quotes(fields):
        return None
    close = min((fields[name] for name in CLOSES if name in fields), key=lambda one: one.is_empty)
    # Experts may be called low, high and last, but their payoffs are not all above 0.
    return close if (close.numbers <= 0).mean() < 0.1 else None


def read(plan: Plan) -> bool:
    options = plan.options
    if options.experts and options.price_column is not None:
        cause = "quotes are of one asset, so there are no experts to choose; give a file for each"
        raise plan.grid.error(None, cause)
    if options.experts or (column := price(plan)) is None:
        return False
    plan.shape, plan.are_prices = "quotes of one asset", True
    plan.play([column])
    plan.leave_out(plan.numeric, "other fields of the quotes")
    return True


def bars(columns: list[Column]) -> Iterator[dict[str, Column]]:
    """Runs of four columns that behave as quotes do: two lie between the other two."""
    for start in range(len(columns) - 3):
        for names in ("open", "high", "low", "close"), ("low", "high", "open", "close"):
            run = dict(zip(names, columns[start : start + 4], strict=True))
            ends = np.array([run["open"].numbers, run["close"].numbers])
            low, high = run["low"].numbers, run["high"].numbers
            inside = (low > 0) & (low <= ends) & (ends <= high) & (high < 2 * low)
            if inside.mean() > 0.95 and (low < high).any():
                yield run


def name_fields(plan: Plan) -> bool:
    """Name the columns of quotes that have no header, as Binance's and MetaTrader's have none."""
    run = next(bars(plan.numeric), None) if plan.label else None
    if run is None or plan.label is None:
        return False
    for name, column in {"date": plan.label, **run}.items():
        column.rename(name)
    place = run["close"].place + 1
    plan.account.note(f"There is no header, but the rows are quotes: column {place} is the close.")
    return True
