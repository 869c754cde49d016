"""Logs of decisions. In each row the session says what it would have done, and then learns."""

from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from hedgerow.backtest.metrics import Rounds, Score
from hedgerow.backtest.ope.estimates import Estimates
from hedgerow.backtest.prepare.adapters.base import Adapter
from hedgerow.backtest.prepare.logs import Log
from hedgerow.backtest.prepare.table import Block
from hedgerow.backtest.sniff.logs import CONTROLS
from hedgerow.errors import InvalidError
from hedgerow.kinds import AnySession
from hedgerow.kinds.bandit import BanditSession, results
from hedgerow.learning.context.logged import Drawn
from hedgerow.learning.context.rounds import Contexts
from hedgerow.learning.jit import Floats, column
from hedgerow.sessions import features
from hedgerow.sessions.state import Played

FREAK_CHANCES = 0.02  # the share of rows whose chance is too small for the gate to allow for


class Decisions(Adapter):
    kind = "bandit"

    @property
    def log(self) -> Log:
        log: Log = self.table.extra
        return log

    @cached_property
    def _low_chance(self) -> float:
        return float(np.quantile(self.log.draws.chances, FREAK_CHANCES))

    def defaults(self) -> dict[str, Any]:
        log, given = self.log, self.options.settings
        if given.get("rule", "cushion") != "cushion":
            raise InvalidError("rule", "only the rule 'cushion' learns from a log")
        settings: dict[str, Any] = {"experts": log.names}
        low, high = float(log.draws.rewards.min()), float(log.draws.rewards.max())
        if "payoff_range" not in given and (low < 0 or high > 1):
            settings |= self._range(min(low, 0.0), max(high, 0.0))
        controls = [name for name in log.names if CONTROLS.search(name)]
        if "baseline" in given or (log.draws.picks is not None and log.draws.picks.min() >= 0):
            return settings
        if log.design == "shares" and len(controls) == 1:
            self.account.note(f"The baseline is {controls[0]!r}, by its name.")
            return settings | {"baseline": controls[0]}
        fix = self.options.fix(baseline=(controls or log.names)[0])
        how = (
            f"; to compare with one, pass {fix}"
            if log.draws.picks is None
            else ", where the log names none"
        )
        self.account.note(f"The baseline is an equal mix of the arms{how}.")
        return settings

    def _shares(self, session: AnySession, periods: int | slice) -> Floats:
        """The baseline's weights: among the arms on offer, unless it has none of those."""
        prior = column(session.model.experts, "prior")
        shares = prior * self.log.offered[periods]
        shares += prior * ~shares.any(axis=-1, keepdims=True)
        return np.asarray(shares / shares.sum(axis=-1, keepdims=True))

    def _contexts(self, block: Block, seed: int) -> Contexts:
        shape = len(block.values), len(self.log.features)
        numbers, words = np.full(shape, np.nan), np.zeros(shape, np.int64)
        for place, (codes, values) in enumerate(self.log.columns(block)):
            if codes is None:
                numbers[:, place] = values
                continue
            seen, codes = np.unique(codes, return_inverse=True)
            pairs = (
                (np.nan, features.word_hash(one, seed)) if isinstance(one, str) else (one, 0)
                for one in map(values.__getitem__, seen.tolist())
            )
            numbers[:, place], words[:, place] = (
                np.array(one)[codes] for one in zip(*pairs, strict=True)
            )
        return Contexts(numbers, words)

    def play(self, session: AnySession, block: Block) -> tuple[Rounds, Played]:
        assert isinstance(session, BanditSession)
        log, (low, high) = self.log, session.settings.payoff_range
        draws = log.draws.take(block.rounds)
        outside = (draws.rewards < low) | (draws.rewards > high)
        if outside.any() and not session.settings.clip:
            row = int(outside.argmax())
            cause = f"{draws.rewards[row]:g} is outside the payoff_range [{low:g}, {high:g}]"
            where = f"{block.table.labels.where(block.first + row)}, reward"
            raise InvalidError(where, f"{cause}; widen it, or clip", code="out_of_range")
        if outside.any():
            session.state.tally.clipped += int(outside.sum())
            self.account.note("Some rewards were clipped, and the estimates are of those.")
        if log.is_contextual:
            session.name_features({name: place for place, name in enumerate(log.features)})
        numbers, words = self._contexts(block, session.state.tally.seed)
        shape = len(outside), len(log.names)
        played, predicted = Played.empty(shape, shape[1]), np.empty(shape)
        for start, stop in pairwise(
            [*np.flatnonzero(np.diff(draws.periods, prepend=-1)), shape[0]]
        ):
            rows, period = slice(start, stop), draws.periods[start]
            own, bases = draws.take(rows), np.tile(self._shares(session, period), (stop - start, 1))
            if own.picks is not None:
                bases = np.where(
                    own.picks[:, None] < 0, bases, own.picks[:, None] == np.arange(shape[1])
                )
            rewards = results.scaled(session.settings, own.rewards)
            drawn = Drawn(own.arms.astype(np.int64), rewards, own.chances, self._low_chance)
            awake = log.offered[period] | bases.any(axis=0)
            contexts = Contexts(numbers[rows], words[rows])
            part, predicted[rows] = session.replay_log(drawn, bases, contexts, awake)
            played.weights[rows], played.places[rows] = part.weights, part.places
            played.results[rows] = part.results
        return (np.ones(0, bool), np.zeros(0), predicted), played

    def score(self, session: AnySession) -> Score:
        return Estimates(session, self.log, self._shares(session, slice(None)))
