"""A wide table: a column for each expert. Its columns must be alike, and stand in no other
relation. If they are not, the table is refused, with each reading that its content allows."""

import re
from itertools import combinations, permutations
from typing import Any

import numpy as np

from hedgerow.backtest.options import OUTCOME, Readings, listed
from hedgerow.backtest.read import numbers
from hedgerow.backtest.read.grid import Column
from hedgerow.backtest.sniff import forecasts, keys, logs, quotes, relations, roles
from hedgerow.backtest.sniff.plan import Plan
from hedgerow.backtest.sniff.roles import Role
from hedgerow.learning.jit import Floats

MOST_COMPARED = 12  # columns, in pairs

_COSTS = re.compile(r"cost|loss|error|latency")
_NO_ASSETS = re.compile(r"(volume|dividends?|earnings|rate|yield|ratio|marketcap|cpi)$")
_TENOR = re.compile(r"\d+(m|mo|months?|y|yr|years?)|dgs\d+(mo)?")


def read(plan: Plan) -> bool:
    options, grid = plan.options, plan.grid
    if options.outcome_column is not None and options.kind not in (None, "bit"):
        cause = f"only forecasts and the kind bit have an outcome, not the kind {options.kind}"
        raise grid.error(options.outcome_column, cause)
    outcome = forecasts.outcome(plan) if options.kind in (None, "bit") else None
    if outcome is not None and (outcome.key == OUTCOME or options.outcome_column):
        plan.values = {OUTCOME: outcome}
    elif options.experts:
        plan.values = {name: grid.column(name) for name in options.experts}
        plan.play(column for column in grid.columns if column.name == options.cash_yield)
    else:
        _leave_out_total(plan)
        columns = plan.numeric or list(filter(_holds_truths, plan.free))
        _require_evidence(plan, columns)
        plan.play(columns)
    if not plan.values:
        raise grid.error(None, "there is no column of values beside the labels")
    plan.shape = "one column of values" if len(plan.values) == 1 else "a column for each expert"
    return True


def _holds_truths(column: Column) -> bool:
    return None not in numbers.read(column.sample, "point") and not column.is_index


def _leave_out_total(plan: Plan) -> None:
    for total in plan.numeric[-1:] + plan.numeric[:1]:
        rest = [column.numbers for column in plan.numeric if column is not total]
        if not plan.options.names(total.name) and relations.is_sum(total.numbers, rest):
            plan.reasons[total] = "the sum of the other columns"


def _groups(plan: Plan, columns: list[Column]) -> list[list[Column]]:
    """Those that are alike, the largest group first. Constants fit in anywhere, as cash does."""
    held = {column: roles.of(column) for column in columns}
    sizes = {one: roles.size(one.numbers) for one in columns if held[one] is not Role.CONSTANT}
    are_prices = plan.options.prices or 2 * list(held.values()).count(Role.PRICE) >= len(sizes)
    groups: dict[object, list[Column]] = {}
    for column, role in held.items():
        values, family = roles.known(column.numbers), None
        if role is Role.ID or (keys.is_id(column) and column.is_whole):
            family = Role.ID
        elif role is Role.CONSTANT:
            pass
        elif not are_prices:
            family = role if _stands_out(column, sizes, set(held.values())) else None
        elif len(values) >= roles.ENOUGH:  # prices' sizes say nothing
            is_price = values.min() > 0 and np.median(np.abs(np.diff(np.log(values)))) < 0.15
            is_doubted = _NO_ASSETS.search(column.key) or (column.is_whole and _is_count(values))
            is_told = plan.options.prices or plan.options.names(column.name)
            family = None if is_price and (is_told or not is_doubted) else role
        groups.setdefault(family, []).append(column)
    return sorted(groups.values(), key=lambda group: (group is not groups.get(None), -len(group)))


def _is_count(whole: Floats) -> bool:
    """Whether whole numbers seldom move, or are in the millions, as a count of shares is."""
    return bool(whole.min() >= 1e6 or np.median(np.abs(np.diff(whole))) == 0)


def _stands_out(column: Column, sizes: dict[Column, float], held: set[Role]) -> bool:
    """Whether it would always win or lose by far, as a count or a share beside payoffs does."""
    values, size = roles.known(column.numbers), sizes[column]
    middle = sorted(sizes, key=sizes.__getitem__)[(len(sizes) - 1) // 2]
    is_large = size > max(roles.ANOTHER_SCALE * sizes[middle], roles.LARGE_RETURN)
    if not len(values) or values.min() < 0:
        return False
    if len(values) < roles.ENOUGH:  # so few might be large by luck, but not steady too
        are_prices = all(roles.is_level(one.numbers, roles.LIKELY_LEVEL) for one in sizes)
        return is_large and values.min() > 0.9 * values.max() and not are_prices
    returns = max((sizes[one] for one in sizes if roles.of(one) is Role.RETURN), default=np.inf)
    return bool(
        is_large
        or roles.ANOTHER_SCALE**2 * size < min(roles.known(middle.numbers), default=0)
        or size > max(3 * returns, roles.LARGE_RETURN / 2)
        or (roles.of(column) is Role.PRICE and Role.RETURN in held)
        or (Role.FLAG in held and (values > 1).mean() > 0.2)
    )


def _running(plan: Plan, columns: list[Column]) -> list[tuple[Column, Column]]:
    """Each column that is another's running total, with that other."""
    samples = {column: plan.sample(column) for column in columns[:MOST_COMPARED]}
    pairs = permutations(samples, 2)
    return [(a, b) for a, b in pairs if relations.accumulates(samples[a], samples[b])]


def _objection(plan: Plan, columns: list[Column], groups: list[list[Column]]) -> str | None:
    """What shows that these are not simply each expert's numbers."""
    options, held = plan.options, {roles.of(column) for column in columns}
    if len(groups) > 1 or all(map(keys.is_id, columns)):
        sorts = [str(roles.of(group[0])) for group in groups]
        sorts[1:] = [
            "levels that may be no prices" if one == sorts[0] == Role.PRICE else one
            for one in sorts[1:]
        ]
        told = (
            f"{listed((one.name for one in group), 4)} ({sort})"
            for group, sort in zip(groups, sorts, strict=True)
        )
        return f"its columns are not alike, as experts' are: {'; '.join(told)}"
    for total, changes in _running(plan, columns)[:1]:
        return f"{total.name!r} is a running total of {changes.name!r}, and so no rival to it"
    is_curve = len(columns) > 1 and all(_TENOR.fullmatch(one.key) for one in columns)
    if is_curve and Role.PRICE in held and not (options.prices or options.units):
        return "its columns are named as a curve's maturities, and yields are no prices"
    pairs = [
        (a.name, b.name, a.numbers, b.numbers) for a, b in combinations(columns[:MOST_COMPARED], 2)
    ]
    if options.prices or options.kind == "portfolio":
        same = (
            two
            for two in pairs
            if min(np.nanmin(one, initial=1) for one in two[2:]) > 0 and roles.is_level(two[2])
        )
        one, other, *_ = next((two for two in same if relations.are_one_asset(*two[2:])), ("", ""))
        return (
            f"{one!r} and {other!r} move as one asset's prices do"
            if one and len(columns) <= 6
            else None
        )
    if options.units or options.kind or "payoff_range" in options.settings:
        return None
    if tracked := forecasts.tracked(plan):
        return f"the other columns follow {tracked[0].name!r}, as forecasts follow an outcome"
    for outcome in forecasts.empty_outcomes(plan)[:1]:
        return f"{outcome.name!r} is named as the outcome of forecasts, but has no values"
    if forecasts.by_names(plan):
        return "its columns are named as forecasts and their outcome"
    if len(columns) > 1 and all(_COSTS.search(column.key) for column in columns):
        return "its columns are named as costs, of which less is better"
    if any(options.names(column.name) for column in columns):
        return None
    varied = [plan.sample(one) for one in columns if roles.of(one) is not Role.CONSTANT]
    if Role.AMOUNT in held and all(map(roles.wanders, varied)):
        return "each number is near the one before, as levels are and payoffs are not"
    if held & {Role.RETURN, Role.PRICE}:
        return None
    for one, other, *two in pairs:
        less, more = sorted(two, key=roles.size)
        if relations.is_within(less, more) and roles.size(more) >= max(20, 1.7 * roles.size(less)):
            return f"of {one!r} and {other!r} one is always within the other, as in totals"
    for column in plan.free if len(plan.grid.columns[0].sample) >= roles.ENOUGH else ():
        is_words = column not in columns and roles.of(column) in (Role.CATEGORY, Role.FLAG)
        if is_words and not keys.is_calendar(column):
            return f"{column.name!r} sorts the rows into groups, as an A/B test's arms do"
        if column.is_whole and len(columns) > 2 and (chances := logs.chances(plan, column)):
            return f"{chances[0].name!r} could be the chance of each {column.name!r}, as in a log"
    return None


def _require_evidence(plan: Plan, columns: list[Column]) -> None:
    options = plan.options
    is_told = options.units in ("payoffs", "costs") or options.kind in ("bit", "convex", "experts")
    if is_told or ("payoff_range" in options.settings and options.kind != "portfolio"):
        return
    words = [column for column in plan.free if column.holds_words and not column.is_index]
    if options.from_python and words and len(columns) == 1 and not (plan.label or options.kind):
        fix = f"to replay the other column alone, pass {options.fix(experts=[columns[0].name])}"
        if len(words[0].sample) < roles.ENOUGH:  # without it, this would be another kind of session
            raise plan.grid.error(words[0].name, f"it must hold only numbers; {fix}")
    columns = [
        column for column in columns if not roles.is_text(column) or roles.of(column) is Role.FLAG
    ]
    columns = [column for column in columns if column.name != options.cash_yield]
    if not columns and (found := logs.readings(plan)):
        raise plan.unclear("no column has numbers, but it may be a log of decisions", found)
    groups = _groups(plan, columns)
    if not columns or (objection := _objection(plan, columns, groups)) is None:
        return
    # A column of words that repeat, or of ids, speaks for a log before anything else.
    is_log = any(roles.of(c) is Role.ID or roles.is_text(c) or keys.is_id(c) for c in plan.free)
    found = forecasts.readings(plan) or (logs.readings(plan) if is_log else {})
    objection += "; it may be a log of decisions" * any(
        "action_column" in one for one in found.values()
    )
    objection += "; if these are one arm's totals, give a file for each arm" * (
        not found and logs.has_trials(plan)
    )
    found = found or quotes.readings(plan) or logs.readings(plan)
    is_money = options.prices or options.kind == "portfolio"
    if not (is_log and found) or is_money or options.units:
        found |= _choices(plan, columns, groups)
    if all(_COSTS.search(column.key) for column in columns) and not (is_money or options.units):
        found["if every column is an expert's costs"] = {"units": "costs"}
    if not (is_money or options.units or (is_log and found and len(groups) > 1)):
        found["if every column is an expert's payoffs"] = {"units": "payoffs"}
    raise plan.unclear(f"it is not clear what this table is: {objection}", found)


def _choices(plan: Plan, columns: list[Column], groups: list[list[Column]]) -> Readings:
    """The sets of columns that could be the experts, and that have the baseline if any does."""
    options, found = plan.options, {}
    is_money = options.prices or options.kind == "portfolio"
    changes = list(dict.fromkeys(one for _, one in _running(plan, columns)))
    levels = quotes.levels_among(plan, columns, roles.LIKELY_LEVEL)
    is_part = len(groups) > 1 or is_money or options.units
    sets = [[one] for one in changes[:3]] or (groups[:1] if is_part else [])
    for group in [levels, *sets] if levels and not options.units else sets:
        if any(options.names(one.name) for one in columns if one not in group):
            continue
        names, values = [one.name for one in group], np.concatenate([c.numbers for c in group])
        what = f"if the experts are {listed(names, 4)}"
        fix: dict[str, Any] = {"experts": names}
        if len(group) == 1 and "baseline" not in options.settings:
            fix["baseline"] = "cash"
        if options.prices or options.units:
            found[what] = fix
        elif 2 * sum(one in levels for one in group) >= len(group):
            found[f"{what}, and these are their prices"] = fix | {"prices": True}
        elif not is_money or roles.size(values) < roles.LARGE_RETURN:
            found[what] = fix
        elif -100 < np.nanmin(values) < 0:
            found[f"{what}, and these are returns in percent"] = fix | {"units": "percent"}
    return found
