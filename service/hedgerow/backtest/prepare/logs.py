"""A log of decisions, checked and oldest first. Its numeric features stay in the spool."""

import unicodedata
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hedgerow.backtest.prepare import experiments, loading, order
from hedgerow.backtest.prepare.experiments import Draws
from hedgerow.backtest.prepare.table import Block, Labels, Table
from hedgerow.backtest.read import arrow, dates, numbers
from hedgerow.backtest.read.arrow import Ints
from hedgerow.backtest.read.grid import Column, Grid
from hedgerow.backtest.read.spool import Spool
from hedgerow.backtest.sniff import keys
from hedgerow.backtest.sniff.plan import Plan
from hedgerow.backtest.sniff.roles import marks_events
from hedgerow.errors import InvalidError
from hedgerow.learning.jit import Flags, Floats
from hedgerow.sessions import features
from hedgerow.sessions.fields import LARGEST, unknown_expert

MOST_ARMS = 2000
SMALLEST_CHANCE = 1e-12


@dataclass(frozen=True)
class Log:
    names: list[str]  # of the arms
    draws: Draws  # as they are replayed
    evidence: Draws  # by which arms are compared: the same, or the lines of totals
    offered: Flags  # by period and arm
    design: str  # where the chances came from: logged, uniform or shares
    features: list[str]
    coded: dict[str, tuple[Ints, list[Any]]]  # those read as text: by source row, and the values

    @property
    def is_contextual(self) -> bool:
        """The current system's pick is something to learn from too."""
        return bool(self.features) or self.draws.picks is not None

    def columns(self, block: Block) -> Iterator[tuple[Ints | None, Any]]:
        """For each feature, the block's numbers, or its places in a list of values."""
        rows = block.table.rows[block.rounds]
        for name in self.features:
            if name in self.coded:
                yield self.coded[name][0][rows], self.coded[name][1]
            else:
                yield None, block.values[:, block.names.index(name)]


def rounds(table: Table) -> Iterator[dict[str, Any]]:
    """As a warm start takes them."""
    log: Log = table.extra
    for block in table.blocks():
        draws = log.draws.take(block.rounds)
        columns = [
            values.tolist() if codes is None else [values[code] for code in codes]
            for codes, values in log.columns(block)
        ]
        for row, reward in enumerate(draws.rewards.tolist()):
            one = {"action": log.names[draws.arms[row]], "reward": reward}
            if draws.picks is not None and draws.picks[row] >= 0:
                one["baseline"] = log.names[draws.picks[row]]
            if log.is_contextual:
                pairs = zip(log.features, (column[row] for column in columns), strict=True)
                one["context"] = {name: value for name, value in pairs if value == value}
            yield one


def load(plan: Plan) -> Table:
    grid, roles, context = plan.grid, plan.roles, dict(sorted(plan.values.items()))
    _check_names(list(context))
    grid.has_experts = False
    amounts = [column for role, column in roles.items() if role not in ("action", "baseline")]
    amounts = [one for one in amounts if not (one is roles.get("reward") and marks_events(one))]
    numeric = amounts + [
        one for one in context.values() if is_numeric(one) and one not in plan.when
    ]
    others = [*plan.when, *roles.values(), *context.values()]
    numeric, spool = read_features(grid, numeric, others, amounts)
    loading.tell(plan, [*roles.values(), *plan.values.values()])
    labels = order.of_log(plan)
    table = Table([column.name for column in numeric], spool, labels.rows, labels)
    coded = {name: as_coded(plan, one) for name, one in context.items() if one not in numeric}
    names, draws = _draws(plan, table)
    if draws.counts is not None:
        plan.account.skip((draws.counts == 0).sum(), "with no trials")
        kept = np.flatnonzero(draws.counts)
        table, draws = table.take(kept), draws.take(kept)
    if not len(table):
        raise InvalidError("data", "the log has no decisions")
    table, log = _arranged(plan, table, names, draws)
    if context:
        plan.account.note(
            "Features must have been known before each decision. Leave out any column that "
            "describes its action or its result, by naming the features."
        )
    return replace(table, extra=replace(log, features=list(context), coded=coded))


def _arranged(plan: Plan, table: Table, names: list[str], draws: Draws) -> tuple[Table, Log]:
    """In the order of the replay, and with each row's period and chance."""
    account, options, is_dated = plan.account, plan.options, table.labels.dated
    design = (
        "logged" if "probability" in plan.roles else "uniform" if options.uniform_log else "shares"
    )
    times = table.labels.times() if is_dated else np.zeros(len(table))
    is_tied = draws.counts is None and not options.row_order and not np.diff(times).all()
    if is_tied and experiments.are_grouped(draws):
        account.note("The rows are sorted by arm or by reward, so they were replayed shuffled.")
        rows = np.lexsort((np.random.default_rng(0).random(len(table)), times))
        table, draws = table.take(rows), draws.take(rows)
    if design == "shares" or draws.counts is not None:
        account.note("Arms are taken to have been assigned at random, in the shares that they had.")
        days = np.unique(times // dates.DAY, return_inverse=True)[1]
        design, (draws, offered) = "shares", experiments.by_shares(draws, len(names), days)
    else:
        draws, offered = experiments.on_offer(draws, len(names), design == "logged")
    replayed = draws
    if draws.counts is not None:
        replayed, lines = experiments.one_by_one(draws)
        table, total = table.take(lines), draws.counts.sum()
        some = f"a sample of {len(lines):,} of " * bool(len(lines) < total)
        account.note(
            f"Lifts are from the totals. Hedgerow replayed {some}their {total:,.0f} trials."
        )
    return table, Log(names, replayed, draws, offered, design, [], {})


def _refuse(labels: Labels, bad: Flags, role: str, cause: str) -> None:
    if bad.any():
        raise InvalidError(f"{labels.where(int(bad.argmax()))}, {role}", cause)


def _draws(plan: Plan, table: Table) -> tuple[list[str], Draws]:
    labels, roles, (names, arms, picks) = table.labels, plan.roles, _arms(plan, table.labels)

    def whole(role: str) -> Floats:
        if roles[role].name not in table.names:
            plan.account.note(f"The reward is 1 where {roles[role].name!r} has a time, and else 0.")
            codes, texts = arrow.encode(*plan.grid.cells(roles[role]))
            return np.array([one.lower() not in numbers.ABSENT for one in texts], float)[
                codes[labels.rows]
            ]
        place, values = table.names.index(roles[role].name), np.empty(len(table))
        for block in table.blocks():
            values[block.rounds] = block.values[:, place]
        return values

    rewards, counts = whole("reward") if "reward" in roles else 0.0 - whole("cost"), None
    if "cost" in roles:
        plan.account.note("Costs are minimised: each reward is a cost with its sign turned.")
    if "trials" in roles:
        counts = np.nan_to_num(whole("trials"))
        rewards = np.where(counts > 0, rewards, np.nan_to_num(rewards))
        bad = (rewards < 0) | (rewards > counts) | (rewards % 1 > 0) | (counts % 1 > 0)
        _refuse(
            labels, bad, "reward", "totals are whole numbers, with no more successes than trials"
        )
        rewards /= np.maximum(counts, 1)
    fix = "write 0 where nothing came of a decision, or leave out the rows that are still open"
    _refuse(labels, np.isnan(rewards), "reward", f"it is empty; {fix}")
    if "probability" in roles:
        chances = whole("probability")
        cause = "it must be above 0 and at most 1: the chance that the action had of being taken"
        _refuse(
            labels, ~((chances >= SMALLEST_CHANCE) & (chances <= 1 + 1e-6)), "probability", cause
        )
    else:
        chances = (np.bincount(arms) / len(arms))[arms]
    return names, Draws(arms, rewards, chances, np.broadcast_to(0, len(arms)), picks, counts)


def _arms(plan: Plan, labels: Labels) -> tuple[list[str], Ints, Ints | None]:
    """Their names, each row's arm, and the current system's pick."""
    roles = [role for role in ("action", "baseline") if role in plan.roles]
    columns = [
        arrow.encode(cells) for cells in plan.grid.cells(*map(plan.roles.__getitem__, roles))
    ]
    seen: Counter[str] = Counter()
    for codes, texts in columns:
        seen.update(dict(zip(texts, np.bincount(codes).tolist(), strict=True)))
    spelt = _spellings(plan, seen)
    named = sorted({*spelt.values()}, key=lambda one: (len(one) if one.isdecimal() else 200, one))
    if len(named) > MOST_ARMS:
        cause = (
            f"it has {len(named):,} different values, and a session has at most {MOST_ARMS:,} arms"
        )
        raise InvalidError("action", f"{cause}; is this the column of the action taken?")
    names, found = plan.options.experts or named, []
    places = {name: place for place, name in enumerate(names) if features.is_name(name)} | {"": -1}
    for role, (codes, texts) in zip(roles, columns, strict=True):
        codes = codes[labels.rows]
        found.append(
            np.array([places.get(spelt.get(one, ""), -2) for one in texts], np.int16)[codes]
        )
        if found[-1].min() == -2:
            row = int(found[-1].argmin())
            where, name = f"{labels.where(row)}, {role}", texts[codes[row]]
            cause = "an arm's name has 1 to 128 characters, and no control characters"
            raise (
                unknown_expert(where, name, names)
                if features.is_name(name)
                else InvalidError(where, cause)
            )
    _refuse(labels, found[0] < 0, "action", "it is empty; name the arm taken")
    return names, found[0], found[1] if found[1:] else None


def _spellings(plan: Plan, seen: Counter[str]) -> dict[str, str]:
    """Each name's usual spelling. A rare one that differs only in case or the like is a slip."""

    def folded(name: str) -> str:
        return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")

    usual = {folded(name): name for name, _ in reversed(seen.most_common())}
    spelt = {name: name for name in seen if name}
    for name in spelt:
        if name != (other := usual[folded(name)]) and not plan.options.names(name):
            is_slip = 5 * seen[name] <= seen[other]
            spelt[name], taken = (other, "one arm") if is_slip else (name, "two arms")
            say = plan.account.note if is_slip else plan.account.warn
            say(f"{name!r} and {other!r} are spelt nearly alike, and were taken as {taken}.")
    return spelt


def read_features(
    grid: Grid, numeric: list[Column], every: list[Column], sure: list[Column]
) -> tuple[list[Column], Spool]:
    """As numbers or, if one has words further down, all but the `sure` ones as text."""
    try:
        return numeric, grid.read(numeric, [one for one in every if one not in numeric])
    except InvalidError:  # any other fault shows again
        return sure, grid.read(sure, [one for one in every if one not in sure])


def is_numeric(column: Column) -> bool:
    return not keys.is_id(column) and not (column.has_text and np.isnan(column.numbers).any())


def as_coded(plan: Plan, column: Column) -> tuple[Ints, list[Any]]:
    """Booleans are numbers, as they are to a live session, and so are texts if they all are."""
    codes, texts = arrow.encode(*plan.grid.cells(column))
    codes = codes.astype(np.min_scalar_type(len(texts)))
    truths = {"true": 1.0, "false": 0.0}
    values = [truths.get(text.lower(), numbers.parse(text, "point")) for text in texts]
    if None in values or keys.is_id(column):
        if max(map(len, texts)) > features.LONGEST_WORD:
            cause = f"a categorical value has at most {features.LONGEST_WORD:,} characters"
            raise plan.grid.error(column.name, f"{cause}; name the features, without this one")
        return codes, [text or np.nan for text in texts]
    if (np.abs(np.array(values, float)) > LARGEST).any():
        raise plan.grid.error(column.name, "a value is too large; values must be finite")
    return codes, values


def _check_names(names: list[str]) -> None:
    if len(names) > features.MOST_FEATURES:
        cause = f"there are {len(names):,}, and the limit is {features.MOST_FEATURES}"
        raise InvalidError("features", f"{cause}; name those to use")
    for name in names:
        if not features.is_name(name):
            cause = "a feature's name has 1 to 128 characters, and no control characters"
            raise InvalidError(
                f"column {name[:128]!r}", f"{cause}; rename it, or name the features"
            )
