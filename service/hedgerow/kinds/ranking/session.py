"""Kind `ranking`: the page shown is the caller's own or, with the gate's chance, the learned one.

That is a bandit of two arms, whose reward is the sum over the page. So the floor assumes nothing
about positions, or about items that take each other's clicks.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property, partial
from math import inf, nan
from typing import Any, NamedTuple

import numpy as np

from hedgerow.errors import InvalidError
from hedgerow.kinds.bandit import advice, results, status
from hedgerow.kinds.bandit.gated import GatedSession
from hedgerow.kinds.bandit.results import Results
from hedgerow.kinds.ranking import leader, pages, soundness
from hedgerow.kinds.ranking.leader import Leader, Names
from hedgerow.kinds.ranking.messages import (
    RankingOffer,
    RankingProposal,
    RankingReport,
    RankingRound,
    RankingSettings,
    RankingStatus,
)
from hedgerow.learning.bandit import arms, lift
from hedgerow.learning.jit import Flags, Floats, column
from hedgerow.learning.ranking.state import Places
from hedgerow.sessions import ranges, rules
from hedgerow.sessions.batches import Responses, Rounds
from hedgerow.sessions.messages import Messages, Tour
from hedgerow.sessions.state import Decision, Played

ARMS = ("caller", "learned")
CALLER, LEARNED = range(2)
_BASE, _LEAD = np.eye(2)
FEW_PAGES = 50  # until so many have settled, predictions would add more noise than they take out

_PAGE: dict[str, Any] = {"items": [{"id": "a", "features": {"x": 1}}, {"id": "b"}], "slots": 2}
_CLICK = {"rewards": {"a": 1}}


@dataclass(slots=True)
class Page(Decision):
    """A decision that has just been made. Its ids are stored only in its response."""

    shown: list[str] = field(default_factory=list)


class _Read(NamedTuple):
    """A round that has passed every check."""

    offer: RankingOffer
    names: Names
    shown: list[int]  # by a log
    rewards: list[float]  # of those or, outside a log, of every candidate


class RankingSession(GatedSession[RankingSettings]):
    messages = Messages(
        RankingSettings, RankingOffer, RankingReport, RankingRound, RankingProposal, RankingStatus
    )
    tours = (Tour({"max_loss": 1}, _CLICK, _PAGE, logged=_PAGE | _CLICK),)
    tables = GatedSession.tables | leader.TABLES
    by_row, later = frozenset({leader.ROWS}), leader.TYPES

    def _check_rule(self) -> None:
        if self.settings.rule == "paper":
            raise InvalidError("rule", "the paper's bandit has fixed arms; use the rule 'cushion'")
        super()._check_rule()

    def _plan(self) -> rules.Plan:
        settings = self.settings
        ranges.check(settings.payoff_range)
        if not settings.payoff_range[0] <= settings.silence <= settings.payoff_range[1]:
            fix = "an item with no reward gets this, 0 by default; set one inside the payoff_range"
            raise InvalidError("default_payoff", fix)
        return rules.Plan(list(ARMS), _BASE.tolist(), {}, 1.0)

    def _check_expiry(self) -> None:
        """`default_payoff` is also for the items that a report leaves out, so it always applies."""
        if self.settings.wait is None and self.settings.on_expiry != "default":
            super()._check_expiry()

    def _assemble(self) -> None:
        super()._assemble()
        column(self.gate.bandit.terms, "contextual")[0] = True
        self._silence = float(column(self.gate.bandit.terms, "silence")[0])

    @cached_property
    def leader(self) -> Leader:
        """It outlasts a change of settings, as it knows which rows have yet to be stored."""
        return Leader(self.state)

    # Deciding.

    def preview(self) -> Decision:
        """For a page with as many slots as the last."""
        slots = max(1.0, column(self.gate.bandit.books, "last_scale")[0])
        return self.gate.weigh(_LEAD, _BASE, scale=slots)

    def _decide(self, offer: RankingOffer, commit: bool) -> Decision:
        pages.places_of(offer)
        return self._open(offer, self.leader.names.including(offer))[0]

    def _open(self, offer: RankingOffer, names: Names) -> tuple[Decision, Places]:
        seen, gate, slots = self.leader.see(offer, names), self.gate, offer.slots
        choices = np.arange(slots), seen.best(slots)
        # Where clicks come before silence, a page is learned as silence now, and put right later.
        # The ledger cannot use a prediction then: it would record gains long before losses.
        ahead = arms.share_of_silence(gate.bandit)
        predicted = None if ahead else [self.leader.predict(seen, page) for page in choices]
        # Made even while unused, so that a tour of a few pages compiles it.
        predicted = predicted if gate.rounds >= FEW_PAGES else None
        tied = choices[CALLER].tolist() == choices[LEARNED].tolist()
        decision = gate.weigh(_LEAD, _BASE, predicted, slots, tied)
        decision = Page(**{name: getattr(decision, name) for name in Decision.__slots__})
        page = choices[gate.draw(decision)]
        gate.open(decision)
        decision.notes["slots"], shown = float(slots), seen.items[page]
        decision.arrays |= {"context": seen.context, "page": shown.ravel()}
        decision.shown = [offer.items[place]["id"] for place in page.tolist()]
        if ahead:
            decision.notes["ahead"] = ahead
            self.leader.learn(seen.context, shown, np.full(slots, self._silence), ahead)
        return decision, page

    def _describe(self, decision: Decision) -> dict[str, Any]:
        answer = {"confidence": float(decision.weights[LEARNED])}
        if not isinstance(decision, Page):
            return answer
        arm, tied = int(decision.notes["arm"]), _is_tied(decision)
        learned, chance = arm == LEARNED and not tied, 1.0 if tied else decision.weights[arm]
        drawn = {"ranking": decision.shown, "learned": learned, "probability": float(chance)}
        return drawn | answer

    # Settling.

    def _check_report(self, report: RankingReport) -> None:
        """What a report may hold depends on its page alone."""

    def _default_report(self, decision: Decision | None) -> RankingReport:
        return RankingReport(rewards={})

    def _report(self, decision: Decision, report: RankingReport) -> float:
        places = {item: place for place, item in enumerate(leader.ids_of(_page_of(decision)))}
        found = [places.get(self.leader.hash(item)) for item in report.rewards]
        slots = int(decision.notes["slots"])
        return self._pay(decision, pages.rewards_at(self.settings, found, report.rewards, slots))

    def _pay(self, decision: Decision, paid: list[float]) -> float:
        raw, arm = np.array(paid), int(decision.notes["arm"])
        rewards, weights = results.scaled(self.settings, raw), decision.weights
        if self.settings.clip:
            leverage = 0.0 if _is_tied(decision) else 1 - _BASE[arm] / weights[arm]
            self._count_clipping(leverage, raw - np.clip(raw, *self.settings.payoff_range))
        self._teach(decision, rewards)
        mean = min(1.0, sum(rewards.tolist()) / len(paid))
        if _is_tied(decision):
            lift.add_tie(self.gate.bandit, LEARNED, weights[0] * weights[1] * len(paid), mean)
        return self._settle(decision, Results.one(decision, mean))

    def _lose(self, decision: Decision, forfeit: float, unknown: bool) -> None:
        if "ahead" in decision.notes:
            self._teach(decision, np.full(int(decision.notes["slots"]), nan))
        super()._lose(decision, forfeit, unknown)

    def _teach(self, decision: Decision, rewards: Floats) -> None:
        ahead, inputs = decision.notes.get("ahead", 0.0), decision.arrays["context"]
        self.leader.learn(inputs, _page_of(decision), rewards, 1 - ahead, ahead, self._silence)

    # Many rounds at once.

    def _play_rounds(self, rounds: Rounds, warm_start: bool) -> Responses:
        """A page at a time, as each has a table of its own."""
        names = [self.leader.names]
        checked, answers = rounds.read_each(partial(self._read, names, warm_start)), []
        for offer, known, shown, paid in checked:
            if warm_start:
                seen, rewards = self.leader.see(offer, known), np.array(paid)
                rewards = results.scaled(self.settings, rewards)
                self.leader.learn(seen.context, seen.items[shown], rewards)
                continue
            decision, page = self._open(offer, known)
            self._count_decided(decision)
            self._pay(decision, [paid[place] for place in page.tolist()])
            self._add_to_history(decision)
            answers.append(self.answer(decision))
        return Responses.of_rows(answers)

    def _read(self, names: list[Names], is_log: bool, round_: RankingRound) -> _Read:
        """`names` holds the features' names so far, and gets this round's."""
        places, names[0] = pages.places_of(round_), names[0].including(round_)
        found, count = [places.get(item) for item in round_.rewards], len(places)
        if not is_log:
            if round_.ranking is not None:
                raise InvalidError("ranking", "it is for a warm start; else the session chooses")
            paid = pages.rewards_at(self.settings, found, round_.rewards, count, "in this round")
            return _Read(round_, names[0], [], paid)
        shown = pages.logged(round_, places)
        found = [shown.index(place) if place in shown else None for place in found]
        paid = pages.rewards_at(self.settings, found, round_.rewards, len(shown))
        return _Read(round_, names[0], shown, paid)

    def replay(self, awake: Flags, points: Floats, raw: Floats, warm_start: bool = False) -> Played:
        raise InvalidError(
            "kind", "a ranking is replayed on a log of pages, not a table of payoffs"
        )

    # What people see.

    def own_status(self) -> dict[str, Any]:
        gate, now = self.gate, self.preview()
        fields = status.compare(gate)[0][LEARNED] | {
            "learned_share": float(now.weights[LEARNED]),
            "learned_pages": int(column(gate.bandit.arms, "count")[LEARNED]),
            "preferences": self.leader.preferences(),
            "advantage_interval": status.advantage_interval(gate),
            "regret": {ARMS[CALLER]: -self.progress()["advantage"]},
        }
        said = advice.for_gate(gate, now.share < 1)
        return fields | ({"advice": said} if said else {})

    # State from elsewhere.

    def edited_rows(self, name: str) -> Iterable[int]:
        return self.leader.edited_rows()

    def is_sound(self) -> bool:
        return super().is_sound() and soundness.is_sound(self.state)

    def worst_case(self, decision: Decision) -> float:
        notes, own, nothing = decision.notes, decision.arrays, np.zeros(0)
        slots = notes.get("slots", 0.0)
        is_page = soundness.is_page(own.get("context", nothing), own.get("page", nothing), slots)
        fits = "context" in own and "count" not in notes and notes.get("scale", 1) in (0, slots)
        fits = fits and self.leader.is_on and 0 <= notes.get("ahead", 0) <= 1
        return super().worst_case(decision) if is_page and fits else inf


def _is_tied(decision: Decision) -> bool:
    return decision.notes.get("scale") == 0


def _page_of(decision: Decision) -> Floats:
    return decision.arrays["page"].reshape(int(decision.notes["slots"]), -1)
