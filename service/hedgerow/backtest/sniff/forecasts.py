"""Forecasts beside their outcome, as people keep them and as libraries cross-validate them."""

import re

import numpy as np

from hedgerow.backtest.options import OUTCOME, Readings, listed
from hedgerow.backtest.read.grid import Column
from hedgerow.backtest.sniff import keys, relations, roles
from hedgerow.backtest.sniff.plan import Plan
from hedgerow.backtest.sniff.roles import Role

SETTINGS = frozenset({"loss", "max_error", "quantile", "quantiles"})
_OUTCOMES = ("ytrue", "actual", "actuals", "observed", "observation")
_MAYBE_OUTCOMES = (
    *(*_OUTCOMES, "y", "truth", "true", "target"),
    *("realised", "realized", "obs", "real", "measured"),
)
_ERROR = re.compile(r"err|resid")
_FORECAST = re.compile(r"forecast|pred|fcst|hat$|estimat|model")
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
    if found is None:  # a looser name will do, if the others do follow that column
        named = [one for one in tracked(plan) if _is_called_outcome(plan, one)]
        found = named[0] if len(named) == 1 else None
    return None if found is None or options.names(found.name) or found.holds_words else found


def _is_called_outcome(plan: Plan, column: Column) -> bool:
    """As `Real price` is, or `load` beside `load_forecast`."""
    if _FORECAST.search(column.key):
        return False
    others = [one for one in plan.numeric if relations.skill(one.numbers, column.numbers) > 0]
    is_plain = all(_FORECAST.search(one.key) for one in others if one is not column)
    return is_plain or _has_outcome_word(column)


def _has_outcome_word(column: Column) -> bool:
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+", column.name)
    return any(word.lower() in _MAYBE_OUTCOMES for word in words)


def tracked(plan: Plan) -> list[Column]:
    """The columns that at least half of their like follow, best first. Returns often move together,
    and so may other numbers about 0, so there it must be very close."""
    columns = [one for one in plan.numeric if roles.of(one) not in (Role.CONSTANT, Role.RETURN)]
    scores = {}
    for column in dict.fromkeys([*columns[:12], *columns[-3:]]):
        values, is_flag = roles.known(column.numbers), roles.of(column) is Role.FLAG
        others = [
            one for one in columns[:24] if one is not column and roles.of(one) is not Role.FLAG
        ]
        others = [
            one for one in others if 1 / 3 < roles.size(one.numbers) / (roles.size(values) or 1) < 3
        ]
        skills = sorted(relations.skill(one.numbers, column.numbers) for one in others)
        if skills and len(values):
            needed = 0.03 if is_flag else 0.9 if abs(values.mean()) < 0.3 * values.std() else 0.4
            scores[column] = skills[len(skills) // 2] - needed + is_flag * (skills[-1] > needed)
    return sorted((one for one in scores if scores[one] > 0), key=lambda one: -scores[one])


def readings(plan: Plan) -> Readings:
    options = plan.options
    if options.kind not in (None, "forecast") or options.prices or options.units:
        return {}
    followed = tracked(plan)
    named = [one for one in plan.numeric[:24] if _has_outcome_word(one)]
    found: Readings = {}
    for truth in (one for one in named or followed if not options.names(one.name)):
        own = [one.name for one in plan.numeric[:24] if _follows(one, named) is truth]
        if len(named) > 1 and own:  # each outcome has forecasts of its own
            what = f"if {truth.name!r} is what {listed(own, 4)} forecast"
            found[what] = {"outcome_column": truth.name, "experts": own} | _series(plan)
        elif followed:
            found[f"if the others forecast {truth.name!r}"] = {"outcome_column": truth.name}
    return dict(list(found.items())[:4]) or by_names(plan)


def by_names(plan: Plan) -> Readings:
    """Content cannot show forecasts that are poor, or that begin far down the table."""
    columns = [one for one in plan.numeric if roles.of(one) is not Role.RETURN]
    names = [one.name for one in columns if _FORECAST.search(one.key)]
    columns = [one for one in columns if not one.is_empty]
    truths = [one.name for one in columns if _has_outcome_word(one) and one.name not in names]
    return {
        f"if {truth!r} is what {listed(names, 4)} forecast": {
            "outcome_column": truth,
            "experts": names,
        }
        for truth in truths[:2]
        if names and not plan.options.names(truth)
    }


def empty_outcomes(plan: Plan) -> list[Column]:
    has_forecast = any(_FORECAST.search(one.key) for one in plan.numeric)
    return [one for one in plan.numeric if has_forecast and one.is_empty and _has_outcome_word(one)]


def _follows(column: Column, outcomes: list[Column]) -> Column | None:
    skills = {one: relations.skill(column.numbers, one.numbers) for one in outcomes}
    best = max(skills, key=skills.__getitem__, default=None)
    return best if best and column not in outcomes and skills[best] > 0.2 else None


def _series(plan: Plan) -> dict[str, str]:
    """An id that repeats, where dates alone did not show the series."""
    ids = [one for one in plan.free if keys.is_id(one) and roles.of(one) is Role.CATEGORY]
    return {"series_column": ids[0].name} if ids and plan.label and not plan.keys else {}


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
    if plan.label is None and (model := plan.named(keys.MODELS)) and model.holds_words:
        fix = options.fix(label_column="NAME")
        raise plan.grid.error(model.name, f"a row for each model needs dates or rounds; pass {fix}")
    chosen = plan.chosen()
    if chosen is None:
        _leave_out_extras(plan, truth)
        _require_forecasts(plan, truth)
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


def _leave_out_extras(plan: Plan, truth: Column) -> None:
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
        elif column.is_whole and keys.is_id(column):
            plan.reasons[column] = "an id"
        elif len(free) <= 24 and any(_is_error(column, one, truth) for one in free):
            plan.reasons[column] = "a forecast's error"


def _is_error(column: Column, forecast: Column, truth: Column) -> bool:
    """Each of the two can be worked out from the other, so the error is the one that fits worse."""
    own, other = (
        (not _ERROR.search(one.key), relations.skill(one.numbers, truth.numbers))
        for one in (column, forecast)
    )
    return own < other and relations.is_error(column.numbers, forecast.numbers, truth.numbers)


def _require_forecasts(plan: Plan, truth: Column) -> None:
    """If only a name suggests the outcome, the rest must be of its size, and no bounds."""
    usual = roles.size(truth.numbers)
    if truth.key == OUTCOME or plan.options.outcome_column or not usual:
        return
    least = usual / roles.ANOTHER_SCALE * (np.nanmin(truth.numbers) > 0)
    odd = [
        one
        for one in plan.numeric
        if not (one.is_empty or least <= roles.size(one.numbers) < roles.ANOTHER_SCALE * usual)
    ]
    saw = "is on another scale than"
    if not odd:
        odd, saw = _bounds(plan, truth), "keeps, as a bound does, to one side of"
    if odd:
        names = [one.name for one in plan.numeric if one not in odd]
        found: Readings = {"if every column is a forecast": {"outcome_column": truth.name}}
        found = (
            {f"if the forecasts are {listed(names, 4)}": {"experts": names}} if names else {}
        ) | found
        raise plan.unclear(f"{odd[0].name!r} {saw} {truth.name!r}", found)


def _bounds(plan: Plan, truth: Column) -> list[Column]:
    """Those that keep to one side of the outcome, if each side has some and others cross it."""
    sides = {}
    for column in plan.numeric:
        signs = np.sign(roles.known(column.numbers - truth.numbers))
        is_one_sided = abs(signs.sum()) >= 0.7 * np.count_nonzero(signs) > 4 * roles.ENOUGH
        sides[column] = np.sign(signs.sum()) if is_one_sided else 0
    return [one for one in sides if sides[one]] if len(set(sides.values())) == 3 else []


def _miss_outcome(plan: Plan) -> None:
    options, likely = plan.options, plan.named(_MAYBE_OUTCOMES)
    if likely and (options.names(likely.name) or likely.holds_words):
        likely = None
    found = (
        {f"if the others forecast {likely.name!r}": {"outcome_column": likely.name}}
        if likely
        else readings(plan)
    )
    stated = options.kind or options.prices or options.units or options.experts or plan.has(["x"])
    if plan.named(["yhat"]) and not (likely or stated):
        cause = "these are Prophet's forecasts, with no outcome; add it as a column y"
        raise plan.grid.error(None, cause)
    if are_asked_for(plan):
        cause = f"these settings are for forecasts, but no column is {OUTCOME!r}"
        raise plan.unclear(
            cause, found or {"name the one that was forecast": {"outcome_column": "NAME"}}
        )
    if likely and not stated and len(plan.numeric) > 1:
        cause = f"{likely.name!r} is replayed as an expert, and higher numbers count as better"
        fix = options.fix(outcome_column=likely.name)
        plan.account.warn(f"{cause}. If it is what the others forecast, pass {fix}.")
