"""When each row was, and so the order in which rows are played."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from hedgerow.backtest.prepare.table import Labels
from hedgerow.backtest.read import arrow, dates
from hedgerow.backtest.read.dates import Timeline
from hedgerow.backtest.sniff import keys
from hedgerow.backtest.sniff.plan import Plan
from hedgerow.errors import InvalidError
from hedgerow.learning.jit import Flags, Floats


def _as_written(plan: Plan) -> Labels:
    grid, columns = plan.grid, plan.when
    name = (plan.label.name if plan.label else "") or "round"
    cells = grid.texts(*columns)
    return Labels(name, np.arange(len(grid.rows), dtype=np.int32), cells, grid.rows)


def _timeline(plan: Plan) -> Timeline | None:
    """None if the labels are just words."""
    if plan.label is None:
        return None
    if plan.calendar:
        parts = (dates.timeline(cells, "round") for cells in plan.grid.cells(*plan.when))
        year, month, *day = [part.ways[0] for part in parts][: 1 + len(plan.calendar)]
        compact = year * 10_000 + month * 100 + (day[0] if day else 1)
        seconds = dates.from_numbers(compact, "")
        return Timeline([compact if seconds is None else seconds], seconds is not None)
    line = dates.timeline(plan.grid.cells(plan.label)[0], plan.label.key)
    if all(np.isnan(way[0]) for way in line.ways) and plan.label.key != "date":
        is_words = plan.label.holds_words or all(np.isnan(way).all() for way in line.ways)
        return None if is_words else line
    return line


def with_clock(plan: Plan, times: Floats) -> Floats:
    if plan.clock is not None:
        codes, texts = arrow.encode(*plan.grid.cells(plan.clock))
        with suppress(ValueError, OverflowError):
            if plan.clock.key == "hour" and plan.clock.is_whole:
                return np.asarray(times + 3600 * np.array(texts, dtype=float)[codes])
            padded = (text.zfill(6) if text.isdecimal() else text for text in texts)
            return np.asarray(times + np.array([dates.clock(text) for text in padded])[codes])
    return times


def _directions(times: Floats, follows: Flags | None = None) -> set[int]:
    """Those of 1 and -1 that no step goes against. Only a row that `follows` makes a step."""
    if np.isnan(times).any():
        return set()
    steps = np.diff(times) if follows is None else np.diff(times)[follows]
    return {way for way, against in ((1, steps < 0), (-1, steps > 0)) if not against.any()}


def _likeliest(plan: Plan, ways: list[Floats], labels: Labels) -> Floats:
    """The usual way to read dates, unless another spaces them much more evenly."""

    def unevenness(times: Floats) -> float:
        steps = np.diff(np.unique(times))
        return float(steps.max() / np.median(steps)) if len(steps) else 1.0

    if len(ways) == 1:
        return ways[0]
    times = min(ways, key=lambda way: unevenness(way) / (2 if way is ways[0] else 1))
    last = len(times) - 1
    cause = "The dates do not show whether day or month comes first"
    plan.account.note(f"{cause}; {labels.text(last)!r} was read as {dates.spelt(times[last])}.")
    return times


def _as_they_stand(plan: Plan) -> str:
    fix = plan.options.fix(row_order="oldest-first")
    return f"pass {fix}, or newest-first, to take the rows as they stand"


def _fault(labels: Labels, row: int, cause: str) -> InvalidError:
    return InvalidError(f"{labels.where(row)}, column {labels.name!r}", cause)


def _unreadable(labels: Labels, row: int, fix: str = "") -> InvalidError:
    cause = f"{labels.text(row)!r} is not a date or round number like the others"
    return _fault(labels, row, f"{cause}; fix or remove the row{fix}")


def _disorder(plan: Plan, labels: Labels, ways: list[Floats]) -> InvalidError:
    """For the first row that leaves no way of reading them in order."""

    def end(times: Floats) -> int:
        steps = np.diff(times, prepend=times[0])
        return max(int(np.append(~(steps * way >= 0), True).argmax()) for way in (1, -1))

    row = max(map(end, ways))
    if all(np.isnan(times[row]) for times in ways):
        return _unreadable(labels, row, f", or {_as_they_stand(plan)}")
    cause = f"{labels.text(row)!r} is out of order after {labels.text(row - 1)!r}"
    several = f"if a column names several series, pass {plan.options.fix(series_column='NAME')}"
    return _fault(labels, row, f"{cause}; sort the rows, or {_as_they_stand(plan)}; {several}")


def _either_way(plan: Plan, labels: Labels) -> InvalidError:
    last = len(labels.rows) - 1
    cause = f"dates like {labels.text(last)!r} run either way, as day or month comes first"
    return _fault(labels, last, f"{cause}; {_as_they_stand(plan)}")


def of_one_series(plan: Plan) -> Labels:
    """The rows' labels, oldest first. Rows are never sorted: one out of place is a slip."""
    labels, line, stated = _as_written(plan), _timeline(plan), plan.options.row_order
    direction = -1 if stated == "newest-first" else 1
    if line is None:
        if plan.label is not None and not stated:
            cause = f"{labels.text(0)!r} is no date or number"
            plan.account.note(f"{cause}, so the top row is taken as the oldest.")
        return labels.take(slice(None, None, direction))
    found = [(times, _directions(times)) for times in line.ways]
    if not stated:
        sure = {min(ways) for _, ways in found if len(ways) == 1}
        if len(sure) == 2 or not any(ways for _, ways in found):
            error = _either_way(plan, labels) if sure else _disorder(plan, labels, line.ways)
            if not plan.options.from_python:
                raise error
            plan.account.warn(f"The top row was taken as the oldest, but see {error}.")
            return labels
        # Within one day, only the clock can tell.
        direction = max(sure or _directions(with_clock(plan, line.ways[0])) or {1})
    if fitting := [times for times, ways in found if direction in ways]:
        times = _likeliest(plan, fitting, labels)
        exact = with_clock(plan, times)
        is_exact = exact is times or direction in _directions(exact)
        labels = replace(labels, moments=exact if is_exact else times, dated=line.dated)
    if direction == -1 and not stated:
        plan.account.note("The newest row is first, so the rows were replayed from the bottom up.")
    return labels.take(slice(None, None, direction))


def of_log(plan: Plan) -> Labels:
    """The rows' labels, oldest first. Logs are often gathered out of order, so dates are sorted."""
    labels, line, stated = _as_written(plan), _timeline(plan), plan.options.row_order
    ways = [times for times in line.ways if not np.isnan(times).any()] if line else []
    if line is None or stated or not ways:
        return labels.take(slice(None, None, -1 if stated == "newest-first" else 1))
    ways = [times for times in ways if _directions(times)] or ways
    times = with_clock(plan, _likeliest(plan, ways, labels))
    directions, dated = _directions(times), replace(labels, moments=times, dated=line.dated)
    if 1 in directions:
        return dated
    if not directions and not line.dated:
        return labels
    plan.account.note(f"The rows were put in order of {labels.name!r}.")
    return dated.take(slice(None, None, -1) if directions else np.argsort(times, kind="stable"))


def of_several(plan: Plan) -> Labels:
    """The rows' labels, as they stand. Such a table may be in any order, so each needs its time."""
    labels, line, stated = _as_written(plan), _timeline(plan), plan.options.row_order
    direction = -1 if stated == "newest-first" else 1
    if line is None:
        places = keys.codes(plan.grid, [plan.label]) if plan.label else labels.rows
        if not stated:
            plan.account.note("No column has dates, so the top row is taken as the oldest.")
        return replace(labels, moments=direction * places.astype(float))
    ways = [times for times in line.ways if not np.isnan(times).any()]
    if not ways:
        raise _unreadable(labels, max(int(np.isnan(way).argmax()) for way in line.ways))
    if len(ways) > 1:
        names = keys.codes(plan.grid, [*plan.series, *plan.pivot])
        together = np.argsort(names, kind="stable")
        follows = np.diff(names[together]) == 0
        found = [(times, _directions(times[together], follows)) for times in ways]
        if not stated and len({min(one) for _, one in found if len(one) == 1}) == 2:
            raise _either_way(plan, labels)
        ways = [times for times, one in found if (direction in one if stated else one)] or ways
    times = with_clock(plan, _likeliest(plan, ways, labels))
    return replace(labels, moments=times, dated=line.dated)
