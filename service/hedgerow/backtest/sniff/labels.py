"""Which column labels the rows. Others like it are left out, but a ticker called DAY is not."""

import re

import numpy as np

from hedgerow.backtest.read import dates
from hedgerow.backtest.read.grid import Column
from hedgerow.backtest.sniff.plan import Plan

_COUNTER = re.compile(r"day|week|month|year|quarter|hour|weekday|period|round|step|index|ds")
_DATE = re.compile(r"(trade|open|close|cal|data)?(date|time|datetime|timestamp)|datum|unix|y+m+d*")
_ENDS_IN_DATE = re.compile(r".*([_ .-](?i:date|datetime|timestamp)|[a-z]Date)")  # no candidate
_UNNAMED = re.compile(r"Unnamed: \d+.*|__index_level_\d+__|level_\d+|", re.IGNORECASE)
_TARGET_DATES = "ds", "targetenddate", "targetdate", "date"  # not when a forecast was made
_CALENDAR = {"month": (1, 12), "quarter": (1, 4), "weekday": (0, 7), "hour": (0, 24)}


def find(plan: Plan) -> None:
    options = plan.options
    spoken_for = {options.outcome_column, options.price_column, options.series_column}
    spoken_for |= {options.action_column, options.reward_column, options.probability_column}
    spoken_for |= {options.baseline_column, *(options.features or ())}
    columns = [
        column
        for column in plan.grid.columns
        if not options.names(column.name) and column.name not in spoken_for - {None}
    ]
    first = next((column for column in plan.grid.columns if not column.is_index), None)
    leading = next(
        (one for one in plan.grid.columns if not one.is_index and not one.holds_words), None
    )
    dated = [one for one in columns if one.holds_dates or _spells_dates(one, one is leading)]
    if options.label_column is not None:
        plan.label = plan.grid.column(options.label_column)
    elif dated:
        plan.label = min(dated, key=_rank)
    else:
        likely = (column for column in columns if _labels(column, column is first))
        plan.label = max(
            likely, key=lambda one: _is_named(one) and one.key != "index", default=None
        )
    if not (options.label_column or set(dated) - {_part(columns, "year")}):
        _find_calendar(plan, columns)
    for column in columns:
        if column in plan.when:
            continue
        if plan.clock is None and (plan.label in dated or plan.calendar) and _is_clock(column):
            plan.clock = column
        elif column in dated or _counts(column):
            plan.reasons[column] = "it only labels the rows"


def _part(columns: list[Column], name: str) -> Column | None:
    low, high = {"year": (1800, 2200), "month": (1, 12), "day": (1, 31)}[name]
    named = (column for column in columns if column.key == name and column.is_whole)
    return next(
        (one for one in named if low <= one.numbers.min() <= one.numbers.max() <= high), None
    )


def _find_calendar(plan: Plan, columns: list[Column]) -> None:
    """A date in columns of its own."""
    year, month, day = (_part(columns, name) for name in ("year", "month", "day"))
    if year and month:
        plan.label, plan.calendar = year, [month, day] if day else [month]


def find_words(plan: Plan) -> None:
    """A first column of words labels the rows, if it has no other part."""
    first = plan.grid.columns[0]
    if first in plan.free and first.holds_words:
        plan.label = first


def _rank(column: Column) -> tuple[bool, bool, int]:
    rank = (*_TARGET_DATES, column.key).index(column.key)
    return _is_clock(column), column.key == "cutoff", rank if column.holds_dates else 9


def _is_clock(column: Column) -> bool:
    """Like 16:30, Stooq's 163000, or an hour."""
    if column.key in ("time", "hour") and column.is_whole:
        latest = 24 if column.key == "hour" else 240_000
        return bool(column.numbers.min() >= 0 and column.numbers.max() <= latest)
    return all(map(dates.is_clock, column.sample[:5]))


def _is_named(column: Column) -> bool:
    return bool(_COUNTER.fullmatch(column.key)) or _is_called_a_date(column)


def _is_called_a_date(column: Column) -> bool:
    return bool(_DATE.fullmatch(column.key) or _ENDS_IN_DATE.fullmatch(column.name))


def _spells_dates(column: Column, is_first: bool) -> bool:
    """In numbers, such as 20240304. Without a telling name, they must also be in order."""
    values = column.numbers[~np.isnan(column.numbers)]
    is_huge = len(values) > 2 and values.min() > 1e8 and np.median(np.diff(values)) % 60 == 0
    if not (is_first or column.is_index or _is_named(column) or column.key == "t" or is_huge):
        return False
    if dates.from_numbers(values, column.key) is None:
        return False
    steps = np.diff(values)
    if 0 < values.max() < 10_000:  # a price could be 2024 too
        are_years = len(steps) > 1 and len(set(steps)) == 1 and abs(steps[0]) == 1
        return are_years and (not column.is_index or steps[0] == 1 or column.key == "year")
    in_order = column.is_whole and steps.any() and (steps.min() >= 0 or steps.max() <= 0)
    return _is_called_a_date(column) or bool(in_order)


def _labels(column: Column, is_first: bool) -> bool:
    """Whether a column labels the rows of a table that has no dates."""
    if column.is_index and not column.name:
        return False  # a frame's own numbering says nothing of time
    if _is_named(column):
        steps = np.diff(column.numbers)
        in_order = bool((steps >= 0).all() or (steps <= 0).all())
        return column.is_whole or in_order or column.holds_words or column.key == "date"
    if column.is_index or not is_first or column.key in ("outcome", "price"):
        return False
    counts = len(column.sample) > 3 and column.numbers[0] in (0, 1)
    return bool(
        _UNNAMED.fullmatch(column.name) or (counts and (np.diff(column.numbers) == 1).all())
    )


def _counts(column: Column) -> bool:
    """Whether a column beside the labels is a second count of the rows, or part of a calendar."""
    if _UNNAMED.fullmatch(column.name):
        return not column.holds_words and (column.is_whole or bool(column.name))
    if column.key == "cutoff":
        return True
    if not _is_named(column) or not column.is_whole or set(column.numbers) == {0, 1}:
        return False
    low, high = _CALENDAR.get(column.key, (0, -1))
    steps = np.diff(column.numbers)
    by_one = max(np.isin(steps, (0, way)).sum() for way in (1, -1)) >= 0.7 * len(steps)
    in_calendar = low <= column.numbers.min() and column.numbers.max() <= high
    return bool(by_one or in_calendar or len(set(steps)) == 1)
