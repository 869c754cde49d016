"""Gathering dated forecasts into a table with a row for each number, oldest target first."""

from pathlib import Path

import numpy as np

from hedgerow.backtest.options import OUTCOME, counted, listed
from hedgerow.backtest.prepare import loading, panels
from hedgerow.backtest.prepare.adapters.horizons import Horizons, Numbers
from hedgerow.backtest.prepare.horizons import hubs
from hedgerow.backtest.prepare.horizons.rows import Rows, distinct, gather, read, steps
from hedgerow.backtest.prepare.table import Labels, Table
from hedgerow.backtest.read.arrow import Ints
from hedgerow.backtest.read.grid import key
from hedgerow.backtest.read.spool import Spool
from hedgerow.backtest.sniff.plan import Plan
from hedgerow.errors import InvalidError
from hedgerow.learning.jit import Flags, Floats


def load(plan: Plan, truth: Path | None = None) -> loading.Loaded:
    """`truth` is a second file, of outcomes."""
    grid, (label, *_) = plan.grid, plan.when
    if truth is None and OUTCOME not in plan.values:
        fix = "add a column called observed, or give the hub's file of outcomes too"
        raise grid.error(None, f"this is a long table of quantiles, with no outcome; {fix}")
    rows = read(plan)
    if truth is not None:
        rows.outcomes = hubs.outcomes(plan, rows.target, truth)
    (model, experts), (series, names) = _models(plan, rows), loading.groups(grid, plan.series)
    level, (task, tasks, horizon) = hubs.levels(plan, rows), hubs.tasks(plan, rows, model)
    for spelt in (experts, names, tasks):
        _doubt_spellings(plan, spelt)
    levels = _choose_levels(plan, rows, level, model, experts)
    if "level" in plan.roles:
        rows.keep(plan, np.isin(level[:, 0], levels or 0.5), "of other quantiles")

    kept = np.flatnonzero(rows.kept)
    number, first = distinct(rows.target[kept], rows.made[kept], series[kept], task[kept])
    cells = np.full((len(first), len(experts), len(levels or [0])), np.nan)
    for k, values in enumerate(rows.values[kept].T):
        whose, which = (np.broadcast_to(one, rows.values.shape)[kept, k] for one in (model, level))
        here = np.isin(which, levels or 0.5) & (whose >= 0)
        at = number[here], whose[here], np.searchsorted(levels or [0.5], which[here])
        gather(grid, cells, at, values[here], kept[here])
    cells[np.isnan(cells).any(axis=2)] = np.nan
    _sort_quantiles(plan, cells, experts)
    outcomes = np.full(len(first), np.nan)
    gather(grid, outcomes, (number,), rows.outcomes[kept], kept, "outcome")

    first, spool = kept[first], Spool(len(experts) + 1, in_memory=True)
    spool.append(np.column_stack([cells[:, :, cells.shape[2] // 2], outcomes]))
    made, named = rows.made[first], np.array(tasks, dtype=object)[task[first]]
    ahead = steps(made, rows.target[first], series[first]) if horizon is None else horizon[first]
    is_cutoff = plan.cutoff is not None and plan.cutoff.key == "cutoff"
    extra = Numbers(cells, levels, made, ahead, named, is_cutoff)
    labels = Labels(label.name, first, grid.texts(label), grid.rows, rows.target, rows.dated)
    table = Table([*experts, OUTCOME], spool, np.arange(len(first)), labels, extra=extra)
    table = table.take(_playable(plan, cells, outcomes, experts, np.bincount(number)))
    codes = series[table.labels.rows]
    found = panels.split(table, codes, names[: codes.max(initial=0) + 1])
    return loading.Loaded(found, adapter=Horizons)


def _models(plan: Plan, rows: Rows) -> tuple[Ints, list[str]]:
    """By row or by column: the expert, or -1 for a model that was not chosen."""
    if plan.pivot:
        codes, experts = loading.models(plan)
        rows.kept &= codes >= 0
        return codes[:, None], experts
    names = [name for name, _ in plan.quantiles.values()] or list(plan.values)[:-1]
    experts = plan.options.experts or list(dict.fromkeys(names))
    for name in {*experts} - {*names}:
        raise InvalidError("experts", f"there is no {name!r}; there are {listed({*names})}")
    return np.array([[experts.index(one) if one in experts else -1 for one in names]]), experts


def _doubt_spellings(plan: Plan, names: list[str]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        if (
            other := seen.setdefault(name if name.lower() == name.upper() else key(name), name)
        ) != name:
            cause = f"{other!r} and {name!r} were played as two"
            plan.account.warn(f"{cause}. If they are one, spell them alike.", "spellings")


def _choose_levels(
    plan: Plan, rows: Rows, level: Floats, model: Ints, experts: list[str]
) -> list[float] | None:
    """Those that were asked for, or else the baseline's usual ones. None stands for points."""
    options, settings = plan.options, plan.options.settings
    there = rows.kept[:, None] & ~np.isnan(rows.values) & (model >= 0)
    there &= _in_baseline(plan, experts)[model]
    found, counts = np.unique(np.broadcast_to(level, there.shape)[there], return_counts=True)
    is_point = found.tolist() in ([], [0.5])
    if is_point and "quantiles" not in settings:
        return None
    loss = settings.get("loss", "square" if "max_error" in settings else "pinball")
    asked = settings.get("quantiles") or [settings.get("quantile")]
    if loss == "pinball" and asked == [None]:
        return list(found[2 * counts > counts.max()].tolist())
    wanted = np.unique(np.round(asked if loss == "pinball" else [0.5], 9)).tolist()
    for missing in sorted({*wanted} - {*found.tolist()}):
        fix = options.fix(loss="pinball", quantiles=found.tolist())
        raise InvalidError("data", f"the baseline has no {missing:g} quantile; pass {fix}")
    return list(wanted) if loss == "pinball" else None


def _sort_quantiles(plan: Plan, cells: Floats, experts: list[str]) -> None:
    if (crossed := (np.diff(cells) < 0).any(axis=2)).any():
        cells.sort()
        whose = listed(np.compress(crossed.any(axis=0), experts).tolist())
        plan.account.warn(
            f"Quantiles cross in {counted(int(crossed.sum()), 'forecast')} by {whose}, and were "
            "sorted. A live session refuses such a forecast, so sort it before you send it."
        )


def _in_baseline(plan: Plan, experts: list[str]) -> Flags:
    named = np.isin(experts, plan.options.baseline_names)
    return named if named.any() else ~named


def _playable(plan: Plan, cells: Floats, outcomes: Floats, experts: list[str], rows: Ints) -> Flags:
    """`rows` counts each number's rows in the source."""
    is_known = ~np.isnan(outcomes)
    has_baseline = (~np.isnan(cells[:, _in_baseline(plan, experts), 0])).any(axis=1)
    plan.account.skip(int(rows[~is_known].sum()), "with no outcome")
    plan.account.skip(int(rows[is_known & ~has_baseline].sum()), "with no forecast by the baseline")
    return np.asarray(is_known & has_baseline)
