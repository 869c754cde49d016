"""A long table: a row for each date and name. Each name becomes an expert."""

from hedgerow.backtest.options import listed
from hedgerow.backtest.sniff import quotes
from hedgerow.backtest.sniff.plan import Plan

_RETURNS = ("return", "returns", "ret", "payoff", "reward", "pnl", "value")


def read(plan: Plan) -> bool:
    options, chosen = plan.options, plan.chosen() or {}
    if not plan.keys or (len(chosen) > 1 and options.series_column is None):
        return False
    if plan.label is None:
        fix = options.fix(label_column="NAME")
        raise plan.grid.error(None, f"a long table needs dates or round numbers; pass {fix}")
    usual = quotes.CLOSES if options.prices else (*_RETURNS, *quotes.CLOSES)
    numeric = list(chosen.values()) or plan.numeric
    column = numeric[0] if len(chosen) == 1 else quotes.price(plan) or plan.named(usual)
    if column is None and len(numeric) == 1:
        column = numeric[0]
    if column is None:
        if not numeric or not (options.prices or options.series_column):
            return False
        cause = f"it has a row for each date and {plan.keys[0].name!r}, and several numbers in each"
        fix = options.fix(price_column=numeric[0].name)
        choice = listed(column.name for column in numeric)
        raise plan.grid.error(None, f"{cause}; say which to play, of {choice}: pass {fix}")
    fields = [quotes.field(one.name) for one in plan.numeric]
    is_price = quotes.field(column.name) in quotes.CLOSES
    plan.are_prices = is_price or (quotes.are_quotes(fields) and column.key not in _RETURNS)
    plan.values, plan.pivot = {column.name: column}, plan.keys
    keys = " and ".join(repr(key.name) for key in plan.keys)
    plan.shape = f"a long table, with a row for each date and {keys}"
    plan.leave_out(plan.numeric, "other fields")
    return True
