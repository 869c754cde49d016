"""A log of decisions: in each row the action taken, its reward, and the chance that it had."""

import re

from hedgerow.backtest.options import Options
from hedgerow.backtest.read import numbers
from hedgerow.backtest.read.cells import filled
from hedgerow.backtest.read.grid import Column
from hedgerow.backtest.sniff import forecasts, keys
from hedgerow.backtest.sniff.plan import Plan

_ACTIONS = ("action", "actionid", "chosenaction", "arm", "armid", "chosenarm", "choice")
_ITEMS = ("variant", "treatment", "item", "itemid", "ad", "adid", "article", "articleid", "offer")
_GROUPS = ("group", "testgroup", "bucket")  # of an A/B test
_REWARDS = ("reward", "click", "clicked", "isclick", "conversion", "converted")
_AMOUNTS = ("outcome", "revenue", "purchase", "payoff", "clicks", "y")
_PROPENSITIES = ("propensity", "propensityscore", "pscore", "actionprob", "actionprobability")
_PROBABILITIES = (*_PROPENSITIES, "loggingprob", "probability", "prob", "p")
CONTROLS = re.compile(r"(?<![a-z])(control|ctrl|baseline|current|original|old)(?![a-z])", re.I)
_CYCLES = ("hour", "weekday", "month", "quarter")  # which are features, though they tell the time


def is_stated(options: Options) -> bool:
    columns = options.action_column, options.reward_column, options.probability_column
    given = (*columns, options.baseline_column, options.features)
    return options.uniform_log or any(one is not None for one in given)


def read(plan: Plan) -> bool:
    options = plan.options
    given = {
        "action": options.action_column,
        "reward": options.reward_column,
        "probability": options.probability_column,
        "baseline": options.baseline_column,
    }
    found: dict[str, Column | None] = {
        part: plan.grid.column(name) for part, name in given.items() if name is not None
    }
    stated = is_stated(options)
    is_other = options.kind not in (None, "bandit") or forecasts.are_asked_for(plan)
    if not stated and (is_other or options.prices or options.outcome_column or plan.chosen()):
        return False
    action = found.get("action") or plan.named((*_ACTIONS, *_ITEMS, *_GROUPS))
    if action and not stated and _holds_amounts(action):
        action = None
    chance = found.get("probability") or plan.named(_PROBABILITIES)
    is_sure = stated or bool(action and chance and (action.key in _ACTIONS or options.kind))
    if plan.named(_PROPENSITIES):
        is_sure = is_sure or bool(action or options.kind or plan.named(_REWARDS))
    reward = found.get("reward") or plan.named(_REWARDS + _AMOUNTS * is_sure)
    if not (is_sure or (action and reward and (chance or not _has_every_arm(plan, action)))):
        return False
    for part, column in {"action": action, "reward": reward}.items():
        if column is None:
            fix = options.fix(**{f"{part}_column": "NAME"})
            cause = f"this is a log of decisions, but its {part} has no usual name"
            raise plan.grid.error(None, f"{cause}; pass {fix}")
    if chance is None and not options.uniform_log:
        raise plan.grid.error(
            None,
            "this is a log of decisions, with no column for the chance that each action had. "
            "Without it, an arm that was shown to likelier buyers would look the better arm. "
            f"Pass {options.fix(probability_column='NAME')} or, if every arm was always equally "
            f"likely, {options.fix(uniform_log=True)}",
        )
    if options.uniform_log and "probability" in found:
        fix = f"leave out {options.fix(uniform_log=True)}"
        raise plan.grid.error(options.probability_column, f"it has the probabilities, so {fix}")
    if options.uniform_log and chance:
        plan.reasons[chance], chance = "the log is said to be uniform", None
    found = {"action": action, "reward": reward, "probability": chance} | found
    plan.roles = {part: column for part, column in found.items() if column is not None}
    if len(set(plan.roles.values())) < len(plan.roles):
        raise plan.grid.error(None, f"the {', '.join(plan.roles)} need a column each")
    parts = (f"{column.name!r} as its {part}" for part, column in plan.roles.items())
    plan.shape = f"a log of decisions, with {', '.join(parts)}"
    plan.loader = "log"
    _find_features(plan)
    return True


def _holds_amounts(column: Column) -> bool:
    """An arm's name may be any text or a whole number, as `7f3a`, `10% off` and `12` are."""
    cells = filled(column.sample)
    return all(map(numbers.is_number, cells)) and not column.is_whole


def _find_features(plan: Plan) -> None:
    if plan.options.features is not None:
        features = [plan.grid.column(name) for name in plan.options.features if name]
        for column in set(features).intersection(plan.roles.values()):
            raise plan.grid.error(column.name, "it is part of the decision, so it is no feature")
        plan.play(features)
        return
    results = [column for column in plan.free if column.key in (*_REWARDS, *_AMOUNTS[:-1])]
    plan.leave_out(results, "a result, which was not known when deciding")
    free = [column for column in plan.free if not column.is_index]
    times = (one for one in plan.grid.columns if one.key in _CYCLES and not one.holds_dates)
    plan.play([*free, *(one for one in times if one not in plan.roles.values())])


def _has_every_arm(plan: Plan, action: Column) -> bool:
    """Whether it is rather a long table, which has each arm's reward in each round."""
    if plan.label is None:
        return False
    when = plan.when
    plan.grid.cells(*when, action)
    return keys.tell_apart(keys.codes(plan.grid, when), keys.codes(plan.grid, [action]), False)
