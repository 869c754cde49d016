"""What only a forecast hub's table has: output types, tasks, and a file of outcomes."""

import re
from pathlib import Path

import numpy as np

from hedgerow.backtest.options import listed
from hedgerow.backtest.prepare import loading
from hedgerow.backtest.prepare.horizons.rows import Rows, checked, distinct, gather, latest
from hedgerow.backtest.read import arrow, dates, files, numbers
from hedgerow.backtest.read.arrow import Ints
from hedgerow.backtest.read.cells import cell_error, within
from hedgerow.backtest.read.grid import Column, Grid
from hedgerow.backtest.sniff import horizons
from hedgerow.backtest.sniff.plan import Plan
from hedgerow.learning.jit import Floats

_TYPES = ("quantile", "median", "point", "mean")  # the first that a hub's table has is played
_ZEROS = re.compile(r"\b0+(?=\d)")
_AHEAD = re.compile(r"(-?\d+) (?:wk|day) ahead ")  # in the older hubs' targets


def levels(plan: Plan, rows: Rows) -> Floats:
    """By row or by column: the quantile's level, which is 0.5 for a point forecast."""
    if "level" not in plan.roles:
        return np.round([[level for _, level in plan.quantiles.values()] or [0.5]], 9)
    level = _numeric(plan, "level").round(9)
    if "type" in plan.roles:
        codes, kinds = arrow.encode(*plan.grid.cells(plan.roles["type"]))
        if (kind := next((one for one in _TYPES if one in kinds), None)) is None:
            cause = f"it has {listed(kinds)}, but only {listed(_TYPES)} can be played"
            raise plan.grid.error(plan.roles["type"].name, cause)
        rows.keep(plan, codes == kinds.index(kind), f"of other types than {kind!r}")
        level = level if kind == "quantile" else np.full(len(level), 0.5)
    if (wrong := rows.kept & ((level <= 0) | (level >= 1))).any():
        row, name = int(plan.grid.rows[wrong.argmax()]), plan.roles["level"].name
        raise cell_error(row, name, "a quantile's level is between 0 and 1, such as 0.9")
    rows.keep(plan, ~np.isnan(level), "with no quantile level")
    return level[:, None]


def tasks(plan: Plan, rows: Rows, model: Ints) -> tuple[Ints, list[str], Floats | None]:
    """What each row forecasts, and its horizon if the table says."""
    columns = [one for one in plan.keys if one not in plan.series + plan.pivot]
    horizon = _numeric(plan, "horizon") if "horizon" in plan.roles else None
    codes, names = loading.groups(plan.grid, columns)
    if any(ahead := [_AHEAD.search(name) for name in names]):
        # There each team dated its own file. A round is made once the last is in.
        horizon = np.array([float(one[1]) if one else np.nan for one in ahead])[codes]
        rounds = distinct(rows.target, horizon)[0]
        own = latest(distinct(rounds, model[:, 0])[0], rows.made)
        rows.keep(plan, rows.made == own, "that the same model replaced later")
        rows.made = latest(rounds, rows.made)
    is_stated = horizon is not None and not np.isnan(horizon[rows.kept]).any()
    return *_names(plan.grid, columns), horizon if is_stated else None


def _numeric(plan: Plan, role: str) -> Floats:
    codes, texts = arrow.encode(*plan.grid.cells(plan.roles[role]))
    parsed = [numbers.parse(text.replace(",", "."), "point") for text in texts]
    return np.array(parsed, dtype=float)[codes]


def _names(grid: Grid, columns: list[Column]) -> tuple[Ints, list[str]]:
    """What each row is of, without the horizon that an older hub's target has in it."""
    codes, names = loading.groups(grid, columns)
    plain, places = np.unique([_AHEAD.sub("", name) for name in names], return_inverse=True)
    return places[codes], plain.tolist()


def outcomes(plan: Plan, target: Floats, path: Path) -> Floats:
    with within(path.name), files.unbroken(path):
        return _joined(plan, target, files.open_grid(path, plan.options, plan.account))


def _joined(plan: Plan, target: Floats, truth: Grid) -> Floats:
    """Each row's outcome, from a table that has its date and some of its keys."""
    value = horizons.named(truth, (*horizons.OUTCOMES, "value"))
    date = horizons.named(truth, (*horizons.TARGET_DATES, "date"))
    if value is None or date is None:
        raise truth.error(None, "a file of outcomes needs the columns date and observation")
    shared = {one: its for one in plan.series + plan.keys if (its := truth.find(one.name))}
    values = checked(truth, [value], [date, *shared.values()], plan.account)[:, 0]
    if kind := horizons.named(truth, ("outputtype",)):
        codes, kinds = arrow.encode(*truth.cells(kind))
        values[np.isin(kinds, ("pmf", "cdf"))[codes]] = np.nan
    ways = dates.timeline(truth.cells(date)[0], "date").ways
    times = np.append(target, max(ways, key=lambda way: np.isin(way, target).sum()))
    own, theirs = _names(plan.grid, list(shared)), _names(truth, list(shared.values()))
    # A spreadsheet or pandas drops the zero from a code such as 06.
    names = [_ZEROS.sub("", name) for name in own[1] + theirs[1]]
    places = np.unique(names, return_inverse=True)[1]
    number, first = distinct(times, places[np.append(own[0], theirs[0] + len(own[1]))])
    found, count = np.full(len(first), np.nan), len(target)
    gather(truth, found, (number[count:],), values, np.arange(len(values)), "outcome")
    return found[number[:count]]
