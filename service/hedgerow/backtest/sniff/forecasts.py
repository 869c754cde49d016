"""Forecasts beside their outcome, as people keep them and as libraries cross-validate them."""

import re

from hedgerow.backtest.options import OUTCOME
from hedgerow.backtest.read.grid import Column
from hedgerow.backtest.sniff import keys
from hedgerow.backtest.sniff.plan import Plan

SETTINGS = frozenset({"loss", "max_error", "quantile", "quantiles"})
_OUTCOMES = ("ytrue", "actual", "actuals", "observed", "observation")
_MAYBE_OUTCOMES = (*_OUTCOMES, "y", "truth", "true", "target", "realised", "realized", "obs")
_OF_LIBRARIES = frozenset({"ds", "cutoff", "uniqueid", "yhat", "ypred"})
# Nixtla's `Naive-lo-90` and Prophet's `yhat_lower`.
_INTERVAL = re.compile(r".+(-(lo|hi|q)-[\d.]+|-ql[\d.]+|-(loc|scale)|[-_ ](lower|upper)(_?\d+)?)")
_BOOKKEEPING = frozenset({"h", "fold", "window", "lead", "leadtime", "step"})


def are_asked_for(plan: Plan) -> bool:
    return plan.options.kind == "forecast" or not SETTINGS.isdisjoint(plan.options.settings)


def outcome(plan: Plan) -> Column | None:
    options = plan.options
    if options.outcome_column is not None:
        return plan.grid.column(options.outcome_column)
    if own := plan.named([OUTCOME]):
        return own
    are_payoffs = options.prices or options.units or "payoff_range" in options.settings
    if are_payoffs or options.kind not in (None, "forecast"):
        return None
    y_is_usual = plan.has(_OF_LIBRARIES) or are_asked_for(plan)
    found = plan.named(("y",) * y_is_usual + _OUTCOMES)
    return None if found is None or options.names(found.name) or found.holds_words else found


def read(plan: Plan) -> bool:
    options, truth = plan.options, outcome(plan)
    if options.kind not in (None, "forecast"):
        return False
    if truth is None:
        _miss_outcome(plan)
        return False
    if plan.numeric in ([], [truth]) and not options.experts:
        return False
    plan.values[OUTCOME] = truth
    models = [key for key in plan.keys if key.key in keys.MODELS and not options.series_column]
    chosen = plan.chosen()
    if chosen is None:
        _leave_out_extras(plan)
    if models and len(chosen or plan.numeric) == 1:
        plan.pivot = models
    elif options.experts:
        chosen = {name: plan.grid.column(name) for name in options.experts}
    plan.values |= chosen or {}
    plan.play([] if chosen else plan.numeric)
    plan.values[OUTCOME] = plan.values.pop(OUTCOME)
    plan.series = [key for key in plan.keys if key not in plan.pivot]
    plan.shape = f"forecasts of {truth.name!r}"
    if plan.cutoff:
        plan.shape = f"cross-validated {plan.shape}"
    if plan.pivot:
        plan.shape += f", with a row for each date and {plan.pivot[0].name!r}"
    return True


def _leave_out_extras(plan: Plan) -> None:
    free = [column for column in plan.numeric if not plan.options.names(column.name)]
    stems = {column.name for column in plan.numeric}
    for column in free:
        match = _INTERVAL.fullmatch(column.name)
        if match and column.name.removesuffix(match[1]) in stems:
            plan.reasons[column] = "bounds of an interval, not forecasts"
        elif column.key != "yhat" and plan.has(["yhat"]) and plan.has(["additiveterms"]):
            plan.reasons[column] = "parts of Prophet's forecast"
        elif column.key == "horizon" or (column.key in _BOOKKEEPING and column.is_whole):
            plan.reasons[column] = "it only labels the rows"


def _miss_outcome(plan: Plan) -> None:
    options, likely = plan.options, plan.named(_MAYBE_OUTCOMES)
    if likely and (options.names(likely.name) or likely.holds_words):
        likely = None
    fix = options.fix(outcome_column=likely.name if likely else "NAME")
    if are_asked_for(plan):
        cause = f"these settings are for forecasts, but no column is {OUTCOME!r}"
        raise plan.grid.error(None, f"{cause}; name the one that was forecast: pass {fix}")
    stated = options.kind or options.prices or options.units or plan.has(["x"])
    if likely and not stated and len(plan.numeric) > 1:
        cause = f"{likely.name!r} is played as an expert, and higher numbers count as better"
        plan.account.warn(f"{cause}. If it is what the others forecast, pass {fix}.")
