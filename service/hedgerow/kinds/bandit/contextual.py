"""A bandit that takes `context`. From its first one on, the contextual leader leads.

Only the leader changes. Its chances go through the same gate and guard as the plain one's, so
every promise of the plain session holds. An open decision keeps its inputs, never its context.
"""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from hedgerow.errors import InvalidError
from hedgerow.kinds.bandit import personaliser, results
from hedgerow.kinds.bandit.messages import BanditOffer, BanditRound
from hedgerow.kinds.bandit.personaliser import Personaliser
from hedgerow.kinds.bandit.results import Results
from hedgerow.kinds.bandit.session import PlainSession
from hedgerow.kinds.bandit.settings import CUSHION_ONLY
from hedgerow.learning.bandit.rounds import Batch
from hedgerow.learning.bandit.state import Chances
from hedgerow.learning.context import arrays, leader, logged, soundness
from hedgerow.learning.context import rounds as contextual
from hedgerow.learning.context.rounds import Contexts
from hedgerow.learning.jit import Flags, Floats, column
from hedgerow.sessions import features
from hedgerow.sessions.messages import read_each
from hedgerow.sessions.state import Decision, Played

MEMO = "inputs"  # in a decision's arrays


class BanditSession(PlainSession):
    tables = PlainSession.tables | personaliser.TABLES
    steady = PlainSession.steady | {"context_slots"}  # but for the counts of words
    by_row, later = personaliser.BY_ROW, personaliser.TYPES

    def _assemble(self) -> None:
        super()._assemble()
        self.personaliser = Personaliser(self.state)
        column(self.bandit.terms, "contextual")[0] = self.personaliser.is_on

    def name_features(self, places: dict[str, int]) -> None:
        """Turn the contextual leader on, if it is not, and give it any features that are new."""
        if not self.personaliser.is_on:
            self.personaliser.start(self.bandit, self._prior)
        self.personaliser.name_features(places)

    def _places_with(
        self, places: dict[str, int], offer: BanditOffer | BanditRound
    ) -> dict[str, int]:
        if self.settings.rule == "paper" and offer.context is not None:
            raise InvalidError("context", CUSHION_ONLY)
        return features.places_with(places, offer.context or {})

    # One decision.

    def preview(self) -> Decision:
        if self.personaliser.is_on:
            self.personaliser.suppose_unknown()
        return super().preview()

    def _take_in(self, offer: BanditOffer) -> None:
        own = self.personaliser
        if own.is_on or offer.context is not None:
            self.name_features(self._places_with(own.places, offer))
            own.see(self.bandit, own.rows([offer.context]))

    def _aim(self, awake: Flags, chances: Chances, size: int, counted: bool) -> float:
        if not self.personaliser.is_on:
            return super()._aim(awake, chances, size, counted)
        return contextual.aim(self.model, self.personaliser.learner, awake, chances, size, False)

    def _decide(self, offer: BanditOffer, commit: bool) -> Decision:
        decision, own = super()._decide(offer, commit), self.personaliser
        if commit and own.is_on:
            memo = decision.arrays[MEMO] = own.memo()
            if offer.count is None:
                arm = int(decision.notes["arm"])
                leader.expect(own.learner, arm, decision.places[1, arm], memo)
            else:
                leader.remember(own.learner, float(offer.count), memo)
        return decision

    def _settle(self, decision: Decision, found: Results, forfeit: float = 0.0) -> float:
        if MEMO in decision.arrays:
            self._teach(decision, found)
        return super()._settle(decision, found, forfeit)

    def _teach(self, decision: Decision, found: Results) -> None:
        learner, memo = self.personaliser.learner, decision.arrays[MEMO]
        if "arm" in decision.notes:
            drawn = int(decision.notes["arm"])
            reward = found.totals[drawn] if found.counts[drawn] else math.nan
            leader.correct(learner, self._places.get(decision.names[drawn], -1), memo, reward)
            return
        leader.recall(learner, memo)
        for drawn in np.flatnonzero(found.counts).tolist():
            if (arm := self._places.get(decision.names[drawn])) is not None:
                count, base = found.counts[drawn], decision.places[1, drawn]
                leader.learn(learner, arm, base, found.totals[drawn] / count, count)

    # Many rounds at once.

    def _play_rounds(self, rounds: Sequence[BanditRound], warm_start: bool) -> list[Decision]:
        own = self.personaliser
        first = next(
            (t for t, one in enumerate(rounds) if own.is_on or one.context is not None), -1
        )
        if first < 0:
            return super()._play_rounds(rounds, warm_start)
        places = own.places

        def read_names(round_: BanditRound) -> None:
            nonlocal places
            places = self._places_with(places, round_)

        read_each(rounds, read_names)
        if warm_start and rounds[0].action is not None:
            self._learn_contexts(rounds, places)
            return []
        awake, bases, raw = map(np.array, zip(*read_each(rounds, self._read_round), strict=True))
        before = super()._play_rounds(rounds[:first], warm_start) if first else []
        self.name_features(places)
        run = partial(self._run_with, own.rows([one.context for one in rounds[first:]]))
        return before + self._play(awake[first:], bases[first:], raw[first:], warm_start, run)

    def _run_with(self, contexts: Contexts, batch: Batch) -> None:
        memo = self.personaliser.memo(longest=True)
        play = partial(contextual.play, self.model, self.bandit, batch, contexts, memo)
        self.personaliser.run(len(batch.rewards), play)

    def _learn_contexts(self, rounds: Sequence[BanditRound], places: dict[str, int]) -> None:
        """A log's rewards are learned as they are: a regression needs no weights."""

        def read_one(round_: BanditRound) -> tuple[int, float, float]:
            arm, reward = self._read_logged(round_)
            if round_.baseline is None:
                return arm, self._prior[arm] / (self._prior.sum() or 1.0), reward
            return arm, self._arms_and_baseline(round_)[1][arm], reward

        arms, bases, raw = zip(*read_each(rounds, read_one), strict=True)
        self.name_features(places)
        self._learn_from_log(rounds)
        own, rewards = self.personaliser, results.scaled(self.settings, np.array(raw))
        contexts = own.rows([one.context for one in rounds])
        for t, (arm, base, reward) in enumerate(zip(arms, bases, rewards, strict=True)):
            own.see(self.bandit, contexts, t)
            leader.learn(own.learner, arm, base, reward, 1.0)

    def replay_log(
        self, drawn: logged.Drawn, bases: Floats, contexts: Contexts
    ) -> tuple[Played, Floats]:
        """Play another policy's draws. Returns what it would have done, and its predictions."""
        own, arms = self.personaliser, bases.shape[1]
        played, predicted = Played.empty(bases.shape, arms), np.empty(bases.shape)
        played.places[:, 1], played.results[:] = bases, 0.0
        fixed = drawn, self._seed, own.is_on, self._least, self._everyone
        log = logged.Logged(*fixed, played.places, predicted, played.results, np.zeros((2, arms)))
        play = partial(logged.play, self.model, self.bandit, log, contexts)
        if own.is_on:
            own.run(len(bases), play)
        else:
            play(arrays.start(1), 0)
        played.weights[:] = played.places[:, 0]
        self._count_played(played, warm_start=False)
        return played, predicted

    # Arms that come and go.

    def add(self, name: str) -> None:
        is_new = self.personaliser.is_on and name not in self._places
        if is_new:
            self.personaliser.check_room_for_arm()
        super().add(name)
        if is_new:
            self.personaliser.add_arm()

    def _let_go(self, place: int) -> None:
        super()._let_go(place)
        if self.personaliser.is_on:
            self.personaliser.remove_arm(place)

    # What people see, and state from elsewhere.

    def _promised(self) -> Floats:
        if not self.personaliser.is_on:
            return super()._promised()
        fits = self.personaliser.learner.fits
        return np.array([column(fits, "offered"), column(fits, "promised")])

    def own_status(self) -> dict[str, Any]:
        fields = super().own_status()
        if self.personaliser.is_on:
            fields["features"] = self.personaliser.effects(self._span)
        return fields

    def edited_rows(self, name: str) -> Iterable[int]:
        return self.personaliser.edited_rows(name)

    def is_sound(self) -> bool:
        own = self.personaliser
        allowed = self.settings.rule == "cushion" or not own.is_on
        return super().is_sound() and allowed and own.is_sound(self.open_decisions)

    def worst_case(self, decision: Decision) -> float:
        own, memo = self.personaliser, decision.arrays.get(MEMO)
        if memo is not None and not (own.is_on and soundness.is_memo(own.learner, memo)):
            return math.inf
        return super().worst_case(decision)
