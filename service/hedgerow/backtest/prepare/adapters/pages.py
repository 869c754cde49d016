"""Logs of pages. Each is scored, and then learned as a warm start would learn it."""

from copy import deepcopy
from itertools import islice
from typing import Any

import numpy as np

from hedgerow.backtest.metrics import Rounds, Score
from hedgerow.backtest.ope.pages import PageEstimates
from hedgerow.backtest.options import Account, Options
from hedgerow.backtest.prepare.adapters.base import Adapter
from hedgerow.backtest.prepare.pages import Log, Page
from hedgerow.backtest.prepare.table import Block, Table
from hedgerow.backtest.read.cells import within
from hedgerow.errors import InvalidError
from hedgerow.kinds import AnySession
from hedgerow.kinds.bandit import results
from hedgerow.kinds.ranking import RankingSession
from hedgerow.kinds.ranking.leader import Leader
from hedgerow.kinds.ranking.messages import MOST_ITEMS, Item, RankingOffer
from hedgerow.learning.jit import Floats
from hedgerow.sessions import ranges
from hedgerow.sessions.state import Played


class Pages(Adapter):
    kind = "ranking"

    def __init__(self, table: Table, options: Options, account: Account) -> None:
        super().__init__(table, options, account)
        self._log: Log = table.extra
        self._pages, self._rng = self._log.pages(), np.random.default_rng(0)
        self._catalogue: list[Item] = []
        self._has_order = self._log.has_order and not self._fact("is_callers").all()
        self._drawn = self._design()
        # Candidates that are listed as they were drawn would tell the model what was drawn.
        is_weighed = self._drawn in ("uniform", "places", "pages")
        self._shuffles = is_weighed and bool(self._catalogue or not self._has_order)

    def defaults(self) -> dict[str, Any]:
        """No floor is replayed, and the seed only salts the hashes of ids."""
        low, high = self._fact("least").min().item(), self._fact("most").max().item()
        is_wide = "payoff_range" not in self.options.settings and (low < 0 or high > 1)
        return {"max_loss": 1, "seed": 0} | (self._range(low, high) if is_wide else {})

    def _fact(self, name: str) -> Floats:
        return self.table.values(slice(None))[:, self.table.names.index(name)]

    def _design(self) -> str:
        """How the pages were drawn, as `PageEstimates` names it."""
        choices, uniform = self._fact("choices"), self.options.uniform_log
        if 0 < np.isnan(choices).sum() < len(choices):
            where = next(islice(self._log.pages(), int(np.isnan(choices).argmax()), None)).where
            raise InvalidError(
                where, "it has no probability, where others do; write 1 if it was sure"
            )
        if uniform and self._log.has_order and not self._has_order:
            fix = self.options.fix(uniform_log=True)
            raise InvalidError("data", f"every page is the caller's own order, so leave out {fix}")
        if not (is_given := (choices > 1 + 1e-5).any()) and not uniform:
            return "fixed"
        if is_given and self._fact("is_own").all():
            return "own"
        if self._has_order and not self._log.has_places:
            return "unlisted"
        if not is_given or self._fact("is_uniform").all():
            return "uniform"
        if self._fact("has_unshown").any() or choices.mean() < 1.25 * self._fact("count").mean():
            return "places" if self._fact("by_place").any() else "pages"
        self._catalogue = self._find_catalogue(float(choices.mean()))
        return "places" if self._catalogue else "unlisted"

    def _find_catalogue(self, choices: float) -> list[Item]:
        """If chances say that each place was drawn from all of the log's items, those, with the
        features that never change."""
        items: dict[str, dict[str, Any]] = {}
        for page in self._log.pages():
            for item in page.round.items:
                own = item.get("features") or {}
                items[item["id"]] = dict(items.get(item["id"], own).items() & own.items())
        if len(items) > MOST_ITEMS or not 0.8 < choices / len(items) < 1.25:
            return []
        self.account.note(
            f"By the probabilities, all {len(items):,} items were candidates for every page."
        )
        return [
            {"id": name, "features": dict(sorted(own.items()))}
            for name, own in sorted(items.items())
        ]

    def score(self, session: AnySession) -> Score:
        self._session, self._blind = session, Leader(deepcopy(session.state))
        span = session.settings.payoff_range
        self._estimates = PageEstimates(self._drawn, not self._shuffles, span)
        return self._estimates

    def play(self, session: AnySession, block: Block) -> tuple[Rounds, Played]:
        if session is not self._session:
            raise InvalidError("sweep", "no floor is replayed on a log of pages, so leave it out")
        assert isinstance(session, RankingSession)
        played, found = Played.empty((len(block.values), 2), 2), []
        for page in islice(self._pages, len(block.values)):
            with within(page.where):
                found.append(self._replay(session, page))
        played.notes |= zip(found[0], np.array([[*one.values()] for one in found]).T, strict=True)
        played.weights[:], played.advantage[:] = (0, 1), played.notes.pop("advantage")
        return (np.ones(0, bool), np.zeros(0), np.zeros(0)), played

    def _replay(self, session: RankingSession, page: Page) -> dict[str, float]:
        settings, items, shown = session.settings, page.round.items, np.array(page.shown)
        ids = [items[place]["id"] for place in page.shown]
        paid = (page.round.rewards.get(one, settings.silence) for one in ids)
        paid = (ranges.admit("rewards", one, settings.payoff_range, settings.clip) for one in paid)
        rewards = results.scaled(settings, np.array([*paid]))
        if self._shuffles:
            items = self._catalogue or items
            items = [items[k] for k in self._rng.permutation(len(items)).tolist()]
            places = {item["id"]: place for place, item in enumerate(items)}
            shown = np.array([places[one] for one in ids])
        offer = RankingOffer.model_construct(items=items, context=page.round.context)
        ranking, expected = session.leader.replay(offer, shown, rewards)
        nameless = offer.model_copy(update={"items": [{"id": ""}] * len(items)})
        blind = self._blind.replay(nameless, shown, rewards)[1]
        return self._estimates.count(page, shown, ranking, rewards, np.array([expected, blind]))

    def answers(self, session: AnySession, played: Played) -> dict[str, Any]:
        return {"differs": played.notes["differs"].astype(int)}
