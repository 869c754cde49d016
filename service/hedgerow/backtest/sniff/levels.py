"""Quotes of several assets, a column for each field and ticker, as yfinance and quantmod have."""

import re

from hedgerow.backtest.options import listed
from hedgerow.backtest.read.grid import Column
from hedgerow.backtest.sniff import quotes
from hedgerow.backtest.sniff.plan import Plan

_FIELD = r"(?:adj(?:usted)?[ _.]?)?close|adjusted|open|high|low|volume"
_FLATTENED = (
    re.compile(rf"(?P<field>{_FIELD})[ _.](?P<ticker>.+)", re.IGNORECASE),
    re.compile(rf"(?P<ticker>.+?)[ _.](?P<field>{_FIELD})", re.IGNORECASE),
)

Fields = dict[str, dict[str, Column]]  # by field, and then by ticker


def _ways(columns: list[Column]) -> list[Fields]:
    """Either level may be the field, and the two may have been joined into one name."""
    ways: list[Fields] = [{}, {}, {}, {}]
    for column in columns:
        pairs = [column.levels, column.levels[::-1]]
        if not column.levels and quotes.field(column.name) not in quotes.FIELDS:
            matches = (pattern.fullmatch(column.name) for pattern in _FLATTENED)
            pairs += [match.group("field", "ticker") if match else () for match in matches]
        for way, pair in zip(ways, pairs, strict=False):
            if pair:
                way.setdefault(quotes.field(pair[0]), {})[pair[1]] = column
    return ways


def read(plan: Plan) -> bool:
    options = plan.options
    wanted = options.price_column
    if plan.chosen() or (wanted and plan.grid.find(wanted)):
        return False
    names = quotes.CLOSES if wanted is None else (quotes.field(wanted),)
    ways = _ways(plan.numeric)
    # Flattened names are quotes only with more than a close, as `A_close` may be any column's.
    ways = ways[:2] + [way for way in ways[2:] if quotes.are_quotes(way)]
    fields = max(ways, key=lambda way: (not way.keys().isdisjoint(names), _known(way)))
    if fields.keys().isdisjoint(names):
        if wanted is not None and _known(fields):
            raise plan.grid.error(None, f"there is no field {wanted!r}; there are {listed(fields)}")
        return False
    tickers = dict.fromkeys(ticker for name in names for ticker in fields.get(name, ()))
    for ticker in tickers:
        prices = [fields[name][ticker] for name in names if ticker in fields.get(name, ())]
        plan.values[ticker] = min(prices, key=lambda column: column.is_empty)
    for name in options.experts or ():
        if name not in tickers:
            raise plan.grid.error(None, f"there is no ticker {name!r}; there are {listed(tickers)}")
    plan.values = {name: plan.values[name] for name in options.experts or tickers}
    plan.shape, plan.are_prices = "quotes with a column for each field and ticker", True
    plan.leave_out(plan.numeric, "other fields or tickers")
    return True


def _known(fields: Fields) -> float:
    return len(fields.keys() & quotes.FIELDS) / max(1, len(fields))
