"""A log of decisions: in each row the action taken, its reward, and the chance that it had."""

from hedgerow.backtest.shapes import forecasts, keys
from hedgerow.backtest.shapes.plan import Plan
from hedgerow.backtest.tables.grid import Column

_ACTIONS = ("action", "actionid", "chosenaction", "arm", "armid", "chosenarm", "choice")
_ITEMS = ("variant", "treatment", "item", "itemid", "ad", "adid", "article", "articleid", "offer")
_REWARDS = ("reward", "click", "clicked", "isclick", "conversion", "converted")
_AMOUNTS = ("outcome", "revenue", "purchase", "payoff", "clicks", "y")
_PROPENSITIES = ("propensity", "propensityscore", "pscore", "actionprob", "actionprobability")
_PROBABILITIES = (*_PROPENSITIES, "loggingprob", "probability", "prob", "p")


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
    is_stated = bool(found) or options.uniform_log or options.features is not None
    is_other = options.kind not in (None, "bandit") or forecasts.are_asked_for(plan)
    if not is_stated and (is_other or options.prices or options.outcome_column or plan.chosen()):
        return False
    action = found.get("action") or plan.named((*_ACTIONS, *_ITEMS))
    if action and not (is_stated or action.holds_words or action.is_whole):
        action = None
    chance = found.get("probability") or plan.named(_PROBABILITIES)
    is_sure = is_stated or bool(action and chance and (action.key in _ACTIONS or options.kind))
    is_sure = is_sure or bool(plan.named(_PROPENSITIES) and (action or options.kind))
    reward = found.get("reward") or plan.named(_REWARDS + _AMOUNTS * is_sure)
    if not (is_sure or (action and reward and (chance or not _has_every_arm(plan, action)))):
        return False
    for part, column in {"action": action, "reward": reward}.items():
        if column is None:
            mend = options.mend(**{f"{part}_column": "NAME"})
            cause = f"this is a log of decisions, but its {part} has no usual name"
            raise plan.grid.error(None, f"{cause}; pass {mend}")
    found |= {"action": action, "reward": reward, "probability": chance}
    plan.log = {part: column for part, column in found.items() if column is not None}
    plan.shape = "a log of decisions"
    return True


def _has_every_arm(plan: Plan, action: Column) -> bool:
    """Whether it is rather a long table, which has each arm's reward in each round."""
    if plan.label is None:
        return False
    when = plan.when
    plan.grid.cells(*when, action)
    return keys.tell_apart(keys.codes(plan.grid, when), keys.codes(plan.grid, [action]), False)
