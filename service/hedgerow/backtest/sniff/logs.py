"""A log of decisions, or an A/B test: an action and its reward in each row, or their totals.

Content says which columns could have each part. It cannot say which result matters, or whether
more of it is better. So that takes a usual name or a flag, and otherwise the user is asked.
"""

import re
from collections import Counter
from itertools import product
from typing import Any

import numpy as np

from hedgerow.backtest.options import Options, Readings
from hedgerow.backtest.read import arrow
from hedgerow.backtest.read.cells import as_text
from hedgerow.backtest.read.grid import Column
from hedgerow.backtest.sniff import forecasts, keys, relations, roles
from hedgerow.backtest.sniff.plan import Plan
from hedgerow.backtest.sniff.roles import Role

MOST_READINGS = 9
MOST_ARMS = 20  # that a table of totals is thought to have, with one row for each
PARTS = ("action", "reward", "cost", "trials", "probability", "baseline")
CONTROLS = re.compile(r"(?<![a-z])(control|ctrl|baseline|current|original|old)(?![a-z])", re.I)

_ACTIONS = ("action", "actionid", "chosenaction", "arm", "armid", "chosenarm", "choice")
_ARMS = (
    *(*_ACTIONS, "variant", "treatment", "item", "itemid", "ad", "adid", "article", "articleid"),
    *("offer", "group", "testgroup", "bucket", "variation", "version"),
    *("campaign", "campaignname", "campaignid"),
)
_REWARDS = ("reward", "click", "clicked", "isclick", "conversion", "converted")
_AMOUNTS = ("outcome", "revenue", "purchase", "payoff", "clicks", "y", "conversions")
RESULTS = _REWARDS + _AMOUNTS
_RESULT = re.compile(r"reward|click|conver|revenue|purchas|order|sale|profit|respon|reten|succe")
_COSTS = ("cost", "loss")
_TRIALS = re.compile(r"impr|visit|users|sessions|views|sent$|trials|expos|sample|traffic|^n$")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d{3}")
_PROPENSITIES = ("propensity", "propensityscore", "pscore", "actionprob", "actionprobability")
PROBABILITIES = (*_PROPENSITIES, "loggingprob", "probability", "prob", "p")
_CYCLES = ("hour", "weekday", "month", "quarter")  # which are features, though they tell the time
_CHANCES = (
    "the chance that each action had, without which an arm that was shown to likelier buyers "
    "would look the better arm. If a column has it, name it as the probability column"
)


def _given(options: Options) -> dict[str, str]:
    return {part: name for part in PARTS if (name := getattr(options, f"{part}_column"))}


def is_stated(options: Options) -> bool:
    return bool(options.is_randomised or _given(options)) or options.features is not None


def _could_be(plan: Plan) -> bool:
    options = plan.options
    is_other = options.kind not in (None, "bandit") or forecasts.are_asked_for(plan)
    is_other |= bool(options.prices or options.outcome_column or plan.chosen())
    return is_stated(options) or not is_other


def is_result(column: Column) -> bool:
    return bool(_RESULT.search(column.key)) or column.key in (*_AMOUNTS, *_COSTS)


def _actions(plan: Plan) -> tuple[list[Column], bool]:
    """The columns that could name the arm, and whether something points to the first."""
    if "action" in plan.roles:
        return [plan.roles["action"]], True
    hints, are_totals = {}, "trials" in plan.roles or has_trials(plan)
    for column in plan.free:
        values, is_text = roles.distinct(column), roles.is_text(column)
        is_named, is_sure = column.key in _ARMS, column.key in _ACTIONS
        if plan.options.names(column.name) or not (is_text or column.is_whole):
            continue
        if len(values) == 1 and (is_named or is_text):  # sorted by arm, perhaps
            values = set(arrow.encode(*plan.grid.cells(column))[1])
        is_few = 1 < len(values) <= max(2, len(column.sample) // (2 if is_text else 6))
        could_be = is_few or (keys.is_id(column) and len(values) < 0.9 * len(column.sample))
        could_be |= are_totals and is_text and len(values) == len(column.sample) <= MOST_ARMS
        could_be &= not (is_result(column) or keys.is_person(column))
        if is_sure or (is_named and len(values) > 1) or could_be:
            is_pointed_to = not values.isdisjoint(plan.options.baseline_names)
            has_control = any(value.lower().startswith("control") for value in values)
            rank = len(_ARMS) - _ARMS.index(column.key) if is_named and is_few else is_named / 2
            is_word = is_text and roles.of(column) is not Role.FLAG
            hints[column] = is_sure, is_pointed_to, has_control, rank, is_word, -len(values)
    chance = plan.roles.get("probability") or plan.named(PROBABILITIES)
    fitting = [one for one in hints if any(hints[one][:4]) or (chance and _fits(chance, one))]
    ranked = sorted(fitting or hints, key=hints.__getitem__, reverse=True)
    is_hinted = bool(ranked) and any(hints[ranked[0]][:4])
    return ranked[: 1 if is_hinted else None], is_hinted


def _results(plan: Plan) -> list[Column]:
    """The columns that could be the reward, likeliest first."""
    ranks = {one: (False, False, False) for one in plan.grid.columns if roles.marks_events(one)}
    for column in plan.free:
        role = roles.of(column)
        is_number = role is Role.FLAG or not (roles.is_text(column) or column.is_empty)
        if is_number and not (column.is_index or role is Role.ID or keys.is_id(column)):
            ranks[column] = not is_result(column), role is Role.CONSTANT, role is not Role.FLAG
    return sorted(ranks, key=ranks.__getitem__)


def _totals(plan: Plan) -> list[tuple[Column, Column]]:
    """The likeliest column of trials, with each column of successes that lies within it."""
    counts = [one for one in plan.numeric[:40] if one.is_whole and not keys.is_id(one)]
    pairs = [
        (trials, won)
        for trials, won in product(
            counts, [plan.roles["reward"]] if "reward" in plan.roles else counts
        )
        if roles.size(trials.numbers) >= 20 and won.numbers.max() != 1
        if roles.of(trials) is not Role.ID and relations.is_within(won.numbers, trials.numbers)
    ]
    pairs.sort(key=lambda two: (not _TRIALS.search(two[0].key), not _RESULT.search(two[1].key)))
    return [two for two in pairs if two[0] is pairs[0][0]]


def has_trials(plan: Plan) -> bool:
    return any(_TRIALS.search(trials.key) for trials, _ in _totals(plan)[:1])


def _fits(chance: Column, action: Column) -> bool:
    arms = np.unique(list(map(as_text, action.sample)), return_inverse=True)[1]
    return bool(arms.any()) and relations.are_chances(chance.numbers, arms)


def chances(plan: Plan, action: Column) -> list[Column]:
    return [one for one in plan.numeric if 0 < one.numbers.min() < 1 and _fits(one, action)]


def readings(plan: Plan) -> Readings:
    """Whole ways to read the table as a log, given the parts that are settled."""
    options, settled, found = plan.options, plan.roles, {}
    has_experts = any(options.names(column.name) for column in plan.numeric)
    for action in _actions(plan)[0][:3] if _could_be(plan) and not has_experts else ():
        codes, names = arrow.encode(*plan.grid.cells(action))
        fix: dict[str, Any] = {"action_column": action.name}
        chance = settled.get("probability") or next(iter(chances(plan, action)), None)
        if not (chance or "baseline" in options.settings) and len(names) < 10:
            fix["baseline"] = min(names, key=lambda one: (not CONTROLS.search(one), not one, one))
        totals = [] if chance or "trials" in settled else _totals(plan)
        for trials, won in [two for two in totals if action not in two][:3]:
            what = f"if each row totals {won.name!r} out of {trials.name!r}, by {action.name!r}"
            found[what] = fix | {"reward_column": won.name, "trials_column": trials.name}
        is_summary = len(codes) == len(names) and not (chance or "trials" in settled)
        if is_summary or (totals and len(codes) < 50 * len(names)):
            continue
        how, counts = "", np.bincount(codes)
        if chance:
            fix["probability_column"] = chance.name
        elif not (options.is_randomised or "trials" in settled):
            how, is_uneven = (
                " at random",
                relations.is_uneven(counts, counts.mean(), len(counts) - 1),
            )
            fix["ab_test" if is_uneven else "uniform_log"] = True
        known = settled.get("reward") or settled.get("cost")
        is_sure = options.reward_column or options.cost_column or (known and "trials" in settled)
        others = [] if is_sure else _results(plan)
        for result in [one for one in (known, *others) if one and one not in (action, chance)][:3]:
            for part in _senses(plan, result):
                what = f"if {action.name!r} was chosen{how}, and {result.name!r} is its {part}"
                found[what] = fix | {f"{part}_column": result.name}
    return dict(list(found.items())[:MOST_READINGS])


def _senses(plan: Plan, result: Column) -> tuple[str, ...]:
    """Of an amount, such as litres or minutes, nothing shows whether more is better."""
    if result is plan.roles.get("cost") or result.key in _COSTS:
        return ("cost",)
    is_amount = (
        roles.of(result) in (Role.AMOUNT, Role.COUNT, Role.PRICE) and np.nanmin(result.numbers) > 0
    )
    is_open = not (is_result(result) or result in plan.roles.values() or "trials" in plan.roles)
    return ("reward", "cost") if is_amount and is_open else ("reward",)


def _named_results(plan: Plan, has_chances: bool) -> dict[str, Column | None]:
    """The reward, the cost or the totals that usual names settle."""
    settled = plan.roles.keys()
    totals = [] if has_chances or settled & {"trials", "cost"} else _totals(plan)
    if totals and _TRIALS.search(totals[0][0].key):
        won = [won for _, won in totals if _RESULT.search(won.key) or "reward" in settled]
        if not any(keys.is_person(column) for column in plan.free):
            return {"trials": totals[0][0], "reward": won[0]} if len(won) == 1 else {}
    if settled & {"reward", "cost"}:
        return {}
    has_rival = any(_RESULT.search(column.key) for column in plan.free)
    reward = plan.named(RESULTS)
    return {"reward": reward} if reward or has_rival else {"cost": plan.named(_COSTS)}


def read(plan: Plan) -> bool:
    options, grid, stated = plan.options, plan.grid, is_stated(plan.options)
    plan.roles |= {part: grid.column(name) for part, name in _given(options).items()}
    chance = plan.roles.get("probability") or plan.named(PROBABILITIES)
    if not (_could_be(plan) and (stated or chance or any(map(is_result, plan.free)))):
        return False
    actions, is_hinted = _actions(plan)
    # That no other column could name the arms does not show that this one does.
    action = actions[0] if len(actions) == 1 and (is_hinted or stated or chance) else None
    results = {part: one for part, one in _named_results(plan, bool(chance)).items() if one}
    if not (stated or _shows_a_log(plan, action if is_hinted else None, chance, results)):
        return False
    if chance and options.is_randomised:
        if "probability" in plan.roles:
            fix = options.fix(**{"uniform_log" if options.uniform_log else "ab_test": True})
            raise grid.error(chance.name, f"it has the probabilities, so leave out {fix}")
        plan.reasons[chance], chance = "arms are said to be assigned at random", None
    found = {"action": action, **results, "probability": chance} | plan.roles
    plan.roles = {part: column for part in PARTS if (column := found.get(part))}
    _require_parts(plan)
    told = ", ".join(f"{column.name!r} as its {part}" for part, column in plan.roles.items())
    what = "an A/B test's totals" if "trials" in plan.roles else "a log of decisions"
    plan.shape, plan.loader = f"{what}, with {told}", "log"
    _find_features(plan)
    return True


def read_stacked(plan: Plan) -> bool:
    """Of several files. Unless a column names the arms, the files' names do."""
    options, file = plan.options, plan.grid.columns[-1]
    has_arms = any(
        one.key in _ARMS and 1 < len(roles.distinct(one)) < len(one.sample) / 2 for one in plan.free
    )
    if not options.action_column and (not has_arms or {*options.baseline_names} & {*file.sample}):
        plan.roles["action"] = file
    else:
        plan.reasons[file] = "it only labels the rows"
    return read(plan)


def _shows_a_log(
    plan: Plan, action: Column | None, chance: Column | None, results: dict[str, Column]
) -> bool:
    if "trials" in results or (chance and chance.key in _PROPENSITIES and results):
        return True
    if action is None or chance:
        return bool(action and (results or action.key in _ACTIONS or plan.options.kind))
    if not (results or _totals(plan)) or (plan.named(["outcome", "y"]) and forecasts.tracked(plan)):
        return False
    if plan.label is None or _totals(plan):
        return True
    # A long table has each arm's reward in each round.
    plan.grid.texts(*plan.when, action)
    rounds, arms = (keys.codes(plan.grid, some) for some in (plan.when, [action]))
    return not keys.tell_apart(rounds, arms, False)


def _require_parts(plan: Plan) -> None:
    options, parts = plan.options, plan.roles
    if len(set(parts.values())) < len(parts) or parts.keys() >= {"reward", "cost"}:
        raise plan.grid.error(None, "a log has a column for each part, and a reward or a cost")
    if "reward" in parts and parts["reward"].key in _COSTS:
        name = parts["reward"].name
        fix = options.fix(cost_column=name)
        plan.account.warn(f"A higher {name!r} counts as better. If lower is, pass {fix} instead.")
    for column in plan.numeric if "trials" not in parts and not options.decimal else ():
        if _TRIALS.search(column.key) and (
            cell := next(filter(_THOUSANDS.fullmatch, roles.distinct(column)), "")
        ):
            saw = f"{column.name!r} is named as a count, but has {cell}"
            ways: Readings = {
                "if points mark thousands": {"decimal": "comma"},
                "if not": {"decimal": "point"},
            }
            raise plan.unclear(saw, ways)
    needs = {
        "which column is the action": "action" in parts,
        "which result is the reward": parts.keys() & {"reward", "cost"},
        _CHANCES: parts.keys() & {"probability", "trials"} or options.is_randomised,
    }
    if not (lacks := " or ".join(need for need, is_met in needs.items() if not is_met)):
        return
    if not (found := readings(plan)) and "action" not in parts:
        what = "the totals" if "trials" in parts else "a log"
        fix = f"give a file for each arm, or pass {options.fix(action_column='NAME')}"
        raise plan.grid.error(None, f"this looks like {what} of one arm; {fix}")
    saw = f"this is a log of decisions, but it does not show {lacks}"
    raise plan.unclear(saw, found or {"name it": {"reward_column": "NAME"}})


def _find_features(plan: Plan) -> None:
    options, parts = plan.options, plan.roles
    if "trials" in parts:
        if options.features or "cost" in parts:
            raise plan.grid.error(None, "totals count successes, and have no features or costs")
    elif options.features is not None:
        features = [plan.grid.column(name) for name in options.features if name]
        for column in set(features).intersection(parts.values()):
            raise plan.grid.error(column.name, "it is part of the decision, so it is no feature")
        plan.play(features)
    else:
        plan.reasons |= {one: why for one in plan.free if (why := _is_no_feature(plan, one))}
        times = (one for one in plan.grid.columns if one.key in _CYCLES and not one.holds_dates)
        plan.play(
            one for one in (*plan.free, *times) if not (one.is_index or one in parts.values())
        )


def _is_no_feature(plan: Plan, column: Column) -> str | None:
    """The reason, if there is one."""
    parts, role, values = plan.roles, roles.of(column), roles.distinct(column)
    reward = parts.get("reward") or parts["cost"]
    if role is Role.ID or (keys.is_id(column) and len(values) > 20):
        return "an id"
    if column.key in (*_REWARDS, *_AMOUNTS) and column.key != "y":
        return "a result, which was not known when deciding"
    if "probability" in parts:
        return "a result" if relations.comes_with(column.numbers, reward.numbers) else None
    # An A/B test lists its metrics side by side, where a bandit's log has one reward.
    is_metric = role is Role.FLAG or (
        role in (Role.COUNT, Role.AMOUNT) and 0 <= np.nanmin(column.numbers) <= 1
    )
    is_metric |= role is Role.AMOUNT and len(values) > 100
    is_metric |= abs(relations.correlation(column.numbers, reward.numbers)) > 0.6
    is_metric &= not keys.is_id(column)
    if (is_metric or is_result(column)) and reward.key not in ("reward", *_COSTS):
        return "perhaps a result; if not, name it among the features"
    pairs = Counter(
        zip(*(map(as_text, one.sample) for one in (column, parts["action"])), strict=True)
    )
    usual = {value: (arm, count) for (value, arm), count in reversed(pairs.most_common())}.values()
    is_told = sum(count for _, count in usual) > max(0.95 * pairs.total(), 4 * len(usual))
    return "it gives the action away" if is_told and len({arm for arm, _ in usual}) > 1 else None
