"""Forecasts that say when they were made: a library's cross-validation, or a hub's table."""

import re

from hedgerow.backtest.options import OUTCOME
from hedgerow.backtest.read.grid import Column, Grid
from hedgerow.backtest.sniff import forecasts, keys
from hedgerow.backtest.sniff.plan import Plan

TARGET_DATES = ("targetenddate", "targetdate")
OUTCOMES = (OUTCOME, "oraclevalue", "observation", "observed", "truevalue", "truthvalue", "truth")
_ORIGINS = ("cutoff", "origin", "origindate", "referencedate", "forecastorigin", "issuedate")
_LEVELS = ("outputtypeid", "quantilelevel", "quantile")
_VALUES = ("value", "predicted", "prediction", "forecast")
_TASKS = ("location", "target")  # which a file of outcomes may need, even if they never vary
# Nixtla's `Naive-lo-90`, `Naive-q-5` and `Naive-ql0.05`, and a hub's `q0.05`.
_QUANTILE = re.compile(
    r"(?P<model>.+)(-(?P<side>lo|hi|q)-(?P<percent>\d+\.?\d*)|[-_]ql(?P<level>0\.\d+)|-median)"
    r"|(q|quantile)?[_ ]?(?P<bare>0\.\d+)",
    re.IGNORECASE,
)


def quantile_of(name: str) -> tuple[str, float]:
    """The model and the level that a column's name states. A point forecast is a median."""
    if (match := _QUANTILE.fullmatch(name)) is None:
        return name, 0.5
    if not match["side"]:
        return match["model"] or "", float(match["level"] or match["bare"] or 0.5)
    side, share = match["side"].lower(), float(match["percent"]) / 100
    return match["model"], {"lo": 0.5 - share / 2, "hi": 0.5 + share / 2}.get(side, share)


def named(grid: Grid, names: tuple[str, ...]) -> Column | None:
    return next((one for name in names for one in grid.columns if one.key == name), None)


def _by_level(grid: Grid) -> list[Column]:
    return [column for column in grid.columns if column.name and not quantile_of(column.name)[0]]


def is_hub(grid: Grid) -> bool:
    is_long = named(grid, _LEVELS) and named(grid, _VALUES)
    return bool(is_long or (_by_level(grid) and named(grid, keys.MODELS)))


def read(plan: Plan) -> bool:
    grid = plan.grid
    if plan.options.kind not in (None, "forecast"):
        return False
    # On its own, `forecast_date` may as well be the date that is forecast.
    origin = named(grid, _ORIGINS + ("forecastdate",) * bool(named(grid, TARGET_DATES)))
    if is_hub(grid) and not plan.chosen():
        _read_hub(plan, origin)
    else:
        is_dated = (
            origin and origin is not plan.label and (origin in plan.reasons or origin.holds_dates)
        )
        plan.cutoff = origin if is_dated else None
        if not (plan.cutoff and plan.label and _read_validation(plan)):
            plan.cutoff = None
            return False
    plan.loader = "horizons"
    return True


def _read_validation(plan: Plan) -> bool:
    options, truth = plan.options, forecasts.outcome(plan)
    if truth is None:
        return False
    keys.find(plan)
    parts = {one: quantile_of(one.name) for one in plan.numeric if one is not truth}
    bounds = [one for one in parts if parts[one][1] != 0.5 and not options.names(one.name)]
    settings, models = options.settings, {parts[one][0] for one in bounds}
    is_asked = "quantiles" in settings or (
        settings.get("loss") == "pinball" and "quantile" not in settings
    )
    if not (bounds and is_asked):
        plan.leave_out(bounds, "bounds of an interval, not forecasts")
        if bounds and "quantile" not in settings:
            fix = options.fix(loss="pinball")
            plan.account.note(f"To blend the intervals too, as quantiles, pass {fix}.")
        return forecasts.read(plan)
    # By name, `Naive-median` comes after `Naive`, and takes its place.
    by_level = {parts[one]: one for one in sorted(parts, key=lambda one: one.name)}
    plan.quantiles = {one: part for part, one in by_level.items() if part[0] in models}
    plan.values = {one.name: one for one in plan.quantiles} | {OUTCOME: truth}
    plan.leave_out([one for one in parts if parts[one][0] not in models], "it has no intervals")
    plan.series, plan.shape = plan.keys, f"cross-validated quantiles of {truth.name!r}"
    return True


def _read_hub(plan: Plan, origin: Column | None) -> None:
    grid, options = plan.grid, plan.options
    if not options.label_column:
        plan.label = named(grid, (*TARGET_DATES, "ds", "date"))
    model, plan.cutoff = named(grid, keys.MODELS), origin or named(grid, ("forecastdate",))
    parts = {"model_id": model, "origin_date": plan.cutoff, "target_end_date": plan.label}
    if lacking := [name for name, column in parts.items() if column is None]:
        cause = "this is a forecast hub's table, which must say who forecast, when, and for when"
        raise grid.error(None, f"{cause}; add {' and '.join(lacking)}")
    assert model is not None
    plan.pivot, plan.shape = [model], "a forecast hub's table"
    roles = {"level": _LEVELS, "type": ("outputtype", "type"), "horizon": ("horizon",)}
    plan.roles = {role: one for role, names in roles.items() if (one := named(grid, names))}
    if "level" in plan.roles and (value := named(grid, _VALUES)):
        plan.values = {value.name: value}
    else:
        plan.quantiles = {one: quantile_of(one.name) for one in _by_level(grid)}
        plan.play(plan.quantiles)
    if truth := forecasts.outcome(plan) or plan.named((*OUTCOMES, "y")):
        plan.values[OUTCOME] = truth
    if options.series_column:
        plan.series = [grid.column(options.series_column)]
    _find_tasks(plan)


def _find_tasks(plan: Plan) -> None:
    """The columns that tell one model's numbers apart. A team's name, say, does not."""
    grid, placing = plan.grid, [one for one in plan.parts - {*plan.values.values()} if one]
    plan.keys = [one for name in _TASKS if (one := plan.named([name]))]
    others = [one for one in plan.free if one not in plan.keys and not one.is_index]
    others = [one for one in others if one.holds_words or one.is_whole or keys.is_id(one)]
    grid.texts(*placing, *plan.keys, *others)
    distinct = keys.codes(grid, placing + plan.keys).max()
    for column in sorted(others, key=lambda one: not one.holds_words):
        # A column that counts the rows would tell apart anything.
        if distinct < len(grid.rows) - 1 > 2 * keys.codes(grid, [column]).max():
            before, distinct = distinct, keys.codes(grid, [*placing, *plan.keys, column]).max()
            plan.keys += [column] * bool(distinct > before)
