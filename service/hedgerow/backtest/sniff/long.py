"""A long table: a row for each date and name. Each name becomes an expert."""

from hedgerow.backtest.options import Readings, listed
from hedgerow.backtest.sniff import forecasts, keys, logs, quotes, roles
from hedgerow.backtest.sniff.plan import Plan

_RETURNS = ("return", "returns", "ret", "payoff", "reward", "pnl", "value")


def read(plan: Plan) -> bool:
    options, chosen = plan.options, plan.chosen() or {}
    if not plan.keys or (len(chosen) > 1 and options.series_column is None):
        return False
    if plan.label is None:
        fix = options.fix(label_column="NAME")
        raise plan.grid.error(None, f"a long table needs dates or round numbers; pass {fix}")
    numeric = list(chosen.values()) or [one for one in plan.numeric if not keys.is_id(one)]
    if not numeric:
        return False
    prices = [] if len(chosen) == 1 else quotes.price(plan)
    usual = quotes.CLOSES if options.prices else (*_RETURNS, *quotes.CLOSES)
    column = numeric[0] if len(numeric) == 1 else plan.named(usual)
    names = " and ".join(repr(key.name) for key in plan.keys)
    if prices:
        is_price = quotes.field(prices[0].name) in quotes.FIELDS or roles.is_level(
            plan.sample(prices[0])
        )
        quotes.choose(plan, prices)
        plan.are_prices &= is_price or options.price_column is None
    elif column is not None:
        plan.values, plan.are_prices = (
            {column.name: column},
            quotes.field(column.name) in quotes.CLOSES,
        )
        if column.key in ("cost", "loss") and options.units is None:
            less, more = {"units": "costs"}, {"units": "payoffs"}
            raise plan.unclear(
                f"{column.name!r} is named as a cost",
                {"if less is better": less, "if more is": more},
            )
    else:
        found: Readings = (
            forecasts.readings(plan) or logs.readings(plan) if not options.series_column else {}
        )
        for one in sorted(
            (one for one in numeric if not one.is_empty),
            key=lambda one: (
                roles.of_numbers(plan.sample(one)) not in (roles.Role.RETURN, roles.Role.PRICE)
            ),
        )[:6]:
            found[f"if {one.name!r} is what to replay"] = {"price_column": one.name}
        saw = f"it has a row for each date and {names}, and several numbers in each"
        raise plan.unclear(f"{saw}: {listed(one.name for one in numeric)}", found)
    plan.pivot, plan.shape = plan.keys, f"a long table, with a row for each date and {names}"
    plan.leave_out(plan.numeric, "other fields")
    return True
