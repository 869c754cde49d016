"""A log of pages, oldest first, as a ranking's rounds and what is known of how each was drawn."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hedgerow.backtest.prepare.long_pages import Rows
from hedgerow.backtest.prepare.table import Labels, Table
from hedgerow.backtest.read.cells import within
from hedgerow.backtest.read.pages import PageGrid
from hedgerow.backtest.read.spool import Spool
from hedgerow.backtest.sniff.plan import Plan
from hedgerow.errors import InvalidError
from hedgerow.kinds.ranking import pages
from hedgerow.kinds.ranking.messages import RankingRound
from hedgerow.learning.jit import Floats
from hedgerow.sessions.fields import validated

# What a log may keep beside a round: a decision's own response, and when it was made.
_BESIDE = {"probability", "learned", "confidence", "decision_id", "time", "timestamp"}


class Page(NamedTuple):
    where: str
    sent: dict[str, Any]  # as a warm start takes it
    round: RankingRound
    shown: list[int]  # among its items
    places: list[int]  # on the page, of which a log may have only some
    chances: Floats  # for each place: of its item there, or of the whole page. NaN if unknown
    learned: bool | None  # in Hedgerow's own log


class Log(NamedTuple):
    pages: Callable[[], Iterator[Page]]  # reads them again
    has_order: bool = True  # whether the caller's is known apart from what was shown
    has_places: bool = True  # whether it is known where each shown item stood


def _page(where: str, sent: Any, places: list[int] | None = None) -> Page:
    if not isinstance(sent, dict):
        raise InvalidError(where, "each line must be one whole page, in JSON")
    own = {name: value for name, value in sent.items() if name not in _BESIDE}
    with within(where):
        round_ = validated(RankingRound.model_validate, own)
        shown = pages.logged(round_, pages.places_of(round_))
        if not round_.rewards.keys() <= {round_.items[place]["id"] for place in shown}:
            fix = "give the page that was shown as `ranking` or `slots`, and only its rewards"
            raise InvalidError("rewards", f"one is of an item that was not shown; {fix}")
        chances = _chances(sent.get("probability"), len(shown))
    places = places or [*range(len(shown))]
    return Page(where, own, round_, shown, places, chances, sent.get("learned"))


def _chances(given: Any, slots: int) -> Floats:
    each = given if isinstance(given, list) else [given] * slots
    fits = (type(one) in (int, float) and 0 < one <= 1 + 1e-6 for one in each)
    if given is not None and not (all(fits) and len(each) == slots):
        fix = "give the page's chance, or that of each shown item in its place"
        raise InvalidError("probability", f"it must be above 0 and at most 1; {fix}")
    return np.array(each, float)


def _read(source: PageGrid | Rows) -> Iterator[Page]:
    return (_page(*found) for found in source.pages())


def _facts(page: Page) -> dict[str, float]:
    count, slots, chances = len(page.round.items), len(page.shown), page.chances
    rewards, logs = [0.0, *page.round.rewards.values()], np.log(chances)
    # A shuffle's chance may be written for each place, for the page, or for each draw in turn.
    orders = math.log(math.perm(count, slots))
    misfits = logs + math.log(count), logs + orders, logs.sum() + orders
    return {
        "least": min(rewards),
        "most": max(rewards),
        "is_callers": page.shown == page.places,
        "has_unshown": count > slots,
        "count": count,
        "is_own": page.learned is not None,
        "choices": float(np.mean(1 / chances)),
        "by_place": bool(np.ptp(chances) > 0),
        "is_uniform": any(np.abs(one).max() < 0.02 for one in misfits),
    }


def load(plan: Plan) -> Table:
    """A row of facts for each page, every one of which has been checked."""
    source = plan.grid if isinstance(plan.grid, PageGrid) else Rows(plan)
    plan.account.shape, facts, names = plan.shape, [], []
    for page in _read(source):
        names = list(found := _facts(page))
        facts.append(list(found.values()))
    if not facts:
        raise InvalidError("data", "no page of the log has an item that was shown")
    spool, rows = Spool(len(names), in_memory=True), np.arange(len(facts))
    spool.append(np.array(facts, float))
    if isinstance(source, Rows):
        log = Log(partial(_read, source), source.has_order, source.has_places)
        return Table(names, spool, rows, source.labels, extra=log)
    plan.account.used = [*RankingRound.model_fields, "probability", "learned"]
    return Table(names, spool, rows, Labels("page", rows), extra=Log(partial(_read, source)))
