"""What a column holds, judged by its sample alone."""

from enum import StrEnum
from weakref import WeakKeyDictionary

import numpy as np

from hedgerow.backtest.read import dates, numbers
from hedgerow.backtest.read.cells import as_text, filled
from hedgerow.backtest.read.grid import Column
from hedgerow.learning.jit import Floats

ENOUGH = 8  # values, below which a sample shows nothing of how they behave
ANOTHER_SCALE = 15.0
LARGE_RETURN = 0.2  # as the usual size of one
# A level's step, as a share of its distance from its mean. Independent draws have 1.4.
SURE_LEVEL, LIKELY_LEVEL = 0.6, 0.9


class Role(StrEnum):
    TIME = "times"
    ID = "ids"
    CATEGORY = "categories"
    CONSTANT = "one value"
    FLAG = "flags"
    PRICE = "price levels"
    COUNT = "counts"
    RETURN = "returns"
    PROBABILITY = "shares from 0 to 1"
    AMOUNT = "amounts"


def known(values: Floats) -> Floats:
    return np.asarray(values[np.isfinite(values)])


def size(values: Floats) -> float:
    """The usual one, zeros aside."""
    sizes = np.abs(known(values))
    return float(sizes.sum() / max(1, np.count_nonzero(sizes)))


def is_level(values: Floats, most: float = SURE_LEVEL) -> bool:
    """Whether positive numbers wander, each near the one before, as payoffs do not."""
    values = known(values)
    steps = np.abs(np.diff(values))
    if len(steps) < 2 or values.min() <= 0 or np.count_nonzero(steps) < 0.3 * len(steps):
        return False
    step = float(np.median(steps / values[1:]))
    if len(values) < ENOUGH:
        return step < 0.1 and most > SURE_LEVEL
    if len(steps) < 20:  # too few to have wandered far
        most = 2 * most if step < 0.03 else most * (most > SURE_LEVEL)
    return bool(step < 0.1 and steps.mean() < most * np.abs(values - values.mean()).mean())


def wanders(values: Floats) -> bool:
    """As a rate or a temperature does, on either side of 0."""
    values = known(values)
    return len(values) > 100 and is_level(values - values.min() + np.ptp(values), SURE_LEVEL / 3)


def distinct(column: Column) -> set[str]:
    return set(map(as_text, filled(column.sample)))


def is_text(column: Column) -> bool:
    """Mostly, as `7f3a` and `35-39` are, though they begin with a digit."""
    return column.has_text and 2 * len(known(column.numbers)) <= len(filled(column.sample))


def marks_events(column: Column) -> bool:
    """Whether it has a time where something happened, such as a click, and is empty elsewhere."""
    cells = [one for one in column.sample if as_text(one).lower() not in numbers.ABSENT]
    are_times = 2 * sum(dates.as_date(cell) is not None for cell in cells[:20]) > len(cells[:20])
    return are_times and len(cells) < 0.9 * len(column.sample)


_FOUND = WeakKeyDictionary[Column, Role]()  # each shape asks again


def of(column: Column) -> Role:
    return _FOUND.get(column) or _FOUND.setdefault(column, _of(column))


def _of(column: Column) -> Role:
    if not is_text(column):
        return of_numbers(column.numbers)
    if column.holds_dates:
        return Role.TIME
    values, rows = distinct(column), len(filled(column.sample))
    if all(value.lower() in numbers.TRUTHS for value in values):
        return Role.FLAG
    if len(values) == 1:
        return Role.CONSTANT
    return Role.ID if rows >= ENOUGH and len(values) > 0.9 * rows else Role.CATEGORY


def of_numbers(sample: Floats) -> Role:
    values = known(sample)
    if not len(values) or values.min() == values.max():
        return Role.CONSTANT
    low, high, is_whole = values.min(), values.max(), not (values % 1).any()
    if is_whole and (low, high) == (0, 1):
        return Role.FLAG
    steps = np.diff(values)
    is_sorted = steps.min() >= 0 and np.count_nonzero(steps) > 2
    if is_whole and len(values) >= 2 * ENOUGH and (is_sorted or (steps == -1).all()):
        return Role.ID
    if is_level(values):
        return Role.PRICE
    if is_whole and low >= 0:
        return Role.COUNT
    if -1 <= low < 0 < high and size(values) < LARGE_RETURN:
        return Role.RETURN
    return Role.PROBABILITY if low >= 0 and high <= 1 else Role.AMOUNT
