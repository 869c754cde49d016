"""A log of pages: rows that come in groups, each with different items in places 1, 2, 3 and so on.

Read as a bandit's log, it would credit each item with its place. Content shows the groups and the
places. That these are places on a page, and which result counts, takes usual names or flags.
"""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from hedgerow.backtest.read.arrow import Ints
from hedgerow.backtest.read.grid import Column
from hedgerow.backtest.read.pages import PageGrid
from hedgerow.backtest.sniff import keys, logs, roles
from hedgerow.backtest.sniff.plan import Plan
from hedgerow.errors import InvalidError
from hedgerow.learning.jit import Floats

_PAGE = re.compile(r"(page(view)?|req(uest)?|impression|slate|se?a?rch|query|q|decision)(id)?")
_ITEM = re.compile(r"(item|prod(uct)?|sku|doc|article|listing|prop|video|content|ad|action)(id)?")
_POSITION = re.compile(r"(display(ed)?|shown|item|page)?(position|pos|slot|place)(index)?")
_RANK = re.compile(r"(caller|base(line)?|orig(inal)?|model|ranker|item|own|our)?rank(ing)?")
_FLAGS = {"item": "action", "rank": "baseline"}  # where a part's flag has another name
PARTS = ("page", "item", "position", "rank", "reward", "probability")


def read(plan: Plan) -> bool:
    if not (isinstance(plan.grid, PageGrid) or _find_parts(plan)):
        return False
    plan.shape, plan.loader = "a log of pages", "pages"
    return True


def _find_parts(plan: Plan) -> bool:
    options, grid = plan.options, plan.grid
    is_stated = options.kind == "ranking" or any(
        (options.page_column, options.position_column, options.slots)
    )
    is_other = options.kind or options.prices or options.outcome_column or options.trials_column
    if is_other and not is_stated:
        return False
    names = {part: getattr(options, f"{_FLAGS.get(part, part)}_column") for part in PARTS}
    parts = {part: grid.column(name) for part, name in names.items() if name}
    if "rank" in parts and not (
        is_stated or any(_POSITION.fullmatch(one.key) for one in plan.free)
    ):
        return False  # the flag names a bandit's column of picks
    free = [one for one in plan.free if one not in parts.values()]
    results = [parts["reward"]] if "reward" in parts else _results(plan, free)
    if not (results or is_stated):
        return False
    for part, pattern in ("position", _POSITION), ("rank", _RANK), ("item", _ITEM):
        named = [one for one in free if pattern.fullmatch(one.key)]
        named = [one for one in named if part == "item" or one.is_whole]
        parts = parts | {part: named[0]} if named and part not in parts else parts
    is_sure = is_stated or bool(parts.keys() & {"position", "rank"})
    if not is_sure and (counting := [*filter(_counts_places, free)]):
        parts["position"] = counting[-1]
    is_counted = is_sure and "position" in parts and _counts_places(parts["position"])
    if not (_find_page(plan, parts) or is_stated or is_counted):
        return False
    others = [one for one in free if one not in (*parts.values(), *results)]
    items = [parts["item"]] if "item" in parts else [*_items(plan, parts, others)]
    if not (items or is_stated):
        return False
    reward = parts.get("reward") or plan.named(logs.RESULTS)
    if not (items and (reward or results)):
        fix = options.fix(action_column="ITEM", reward_column="NAME")
        raise grid.error(None, f"a log of pages has items and rewards; name their columns: {fix}")
    is_bandit = options.ab_test or options.cost_column or "baseline" in options.settings
    if not (is_sure and reward and len(items) == 1) or (is_bandit and not is_stated):
        raise _ask(plan, parts, items, [reward] if reward else results)
    plan.roles = parts | {"item": items[0], "reward": reward}
    if len(set(plan.roles.values())) < len(plan.roles) or options.ab_test or options.cost_column:
        cause = (
            "a log of pages has a column for each part, and neither costs nor the arms of a test"
        )
        raise grid.error(None, cause)
    return True


def _results(plan: Plan, free: list[Column]) -> list[Column]:
    numbers = [one for one in free if roles.of(one) is roles.Role.FLAG or not roles.is_text(one)]
    flags = [one for one in numbers if roles.of(one) is roles.Role.FLAG]
    return [*filter(logs.is_result, numbers)] or sorted(flags, key=lambda one: one.numbers.mean())


def _counts_places(column: Column) -> bool:
    """Whether it counts up from 0 or 1, again and again."""
    if not column.is_whole or np.nanmin(column.numbers) not in (0, 1):
        return False
    values = roles.known(column.numbers)
    steps, first = np.diff(values), values.min()
    fitting = (steps == 1) | ((steps < 0) & (values[1:] == first))
    return bool((steps < 0).sum() > 2 and fitting.mean() > 0.9)


def places(values: Floats) -> Floats:
    """From 0, and NaN for an item with no place, which some logs write as -1 or 0."""
    values = np.where(values < 0, np.nan, values)
    if (values == 0).sum() > 1.5 * (values == 1).sum() > 0:
        values[values == 0] = np.nan
    return np.asarray(values - (not (values == 0).any()))


def pages_of(plan: Plan, parts: dict[str, Column]) -> Ints:
    """Each row's page. A visitor's id needs the time beside it, and each file has its own pages.

    With no id, a page ends where its count of places does. If they do not count, each row is one.
    """
    if (page := parts.get("page")) is None:
        if (place := parts.get("position") or parts.get("rank")) and _counts_places(place):
            at = plan.grid.read([place], []).whole()[:, 0]
            return np.cumsum(
                np.append(False, at[1:] == np.nanmin(at)) | (np.diff(at, prepend=0) < 0)
            )
        return np.arange(len(plan.grid.cells(plan.grid.columns[0])[0]))
    beside = plan.when if keys.is_person(page) or "session" in page.key else []
    return keys.codes(plan.grid, [page, *beside, *filter(None, [getattr(plan.grid, "file", None)])])


def _repeats(pages: Ints, values: Any) -> float:
    """The share of values that their page has had already."""
    codes = np.unique(values, return_inverse=True)[1]
    return 1 - len(np.unique(pages.astype(np.int64) * len(codes) + codes)) / max(1, len(codes))


def _find_page(plan: Plan, parts: dict[str, Column]) -> bool:
    """The column whose groups each have every place once or, with no places, every item."""
    place, grid = parts.get("position") or parts.get("rank"), plan.grid
    if "page" in parts or not (place or "item" in parts):
        return "page" in parts
    columns = [one for one in grid.columns if one not in parts.values() and not one.is_empty]
    columns = [one for one in columns if one.is_whole or one.has_text or one.holds_dates]
    columns = [one for one in columns if place or _PAGE.fullmatch(one.key)]
    if not columns or (place and not place.is_whole):
        return False
    spool = grid.read([place] if place else [], columns)
    at = places(spool.whole()[:, 0]) if place else None
    values = keys.codes(grid, [parts["item"]]) if at is None else at
    known, faults = ~np.isnan(values), {}
    for column in columns:
        pages = pages_of(plan, {"page": column})
        count, is_named = pages.max() + 1, bool(_PAGE.fullmatch(column.key))
        if not 1 < count <= len(pages) / (1.1 if is_named else 1.5):
            continue
        repeats = _repeats(pages[known], values[known])
        is_whole = is_named or (at is not None and len(np.unique(pages[at == 0])) > 0.8 * count)
        if is_whole and repeats < (0.6 if is_named and place else 0.05):
            faults[column] = repeats > 0.05, not is_named, repeats, column in plan.when
    if faults:
        parts["page"] = min(faults, key=faults.__getitem__)
    return bool(faults)


def _items(plan: Plan, parts: dict[str, Column], columns: list[Column]) -> Iterator[Column]:
    """Those that name something else in each row of a page."""
    pages = pages_of(plan, parts)
    for column in columns:
        is_name = roles.is_text(column) or column.is_whole
        is_name &= not (column.is_index or column.holds_dates or _counts_places(column))
        if is_name and _repeats(pages, keys.codes(plan.grid, [column])) < 0.01:
            yield column


def _ask(
    plan: Plan, parts: dict[str, Column], items: list[Column], results: list[Column]
) -> InvalidError:
    fix = {f"{_FLAGS.get(part, part)}_column": one.name for part, one in parts.items()}
    order = parts.get("position") or parts.get("rank")
    how = f"the order of {order.name!r}" if order else "the order of the rows"
    ways: dict[str, dict[str, Any]] = {
        f"if pages showed {item.name!r} in {how}, and {result.name!r} is the reward": fix
        | {"kind": "ranking", "action_column": item.name, "reward_column": result.name}
        for item in items[:2]
        for result in results[:3]
    }
    for way, flags in list(logs.readings(plan).items())[:1]:
        ways[f"if each row is a decision of its own: {way}"] = {"kind": "bandit"} | flags
    return plan.unclear("this looks like a log of pages, with a row for each item", ways)
