"""What every adapter between a table and a kind of session has."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from hedgerow.backtest.metrics import Rounds, Score
from hedgerow.backtest.options import Account, Options
from hedgerow.backtest.prepare import gaps, sanity_checks
from hedgerow.backtest.prepare.table import Block, Table
from hedgerow.backtest.read.cells import CELLS_AT_ONCE
from hedgerow.errors import InvalidError
from hedgerow.kinds import AnySession
from hedgerow.learning.jit import Flags, Floats, column
from hedgerow.sessions.state import Played


class Adapter(ABC):
    kind: ClassVar[str]  # stated only by an adapter that a loader names
    has_prices: ClassVar[bool] = False
    swept: ClassVar[tuple[str, ...]] = ("advantage", "lowest_advantage")  # of status, in a sweep

    def __init__(self, table: Table, options: Options, account: Account) -> None:
        if options.prices and not self.has_prices:
            raise InvalidError("prices", f"the kind {options.kind} does not bet on prices")
        if len(table) <= options.prices:
            raise InvalidError("data", "there are too few rows to replay a round")
        self.table, self.options, self.account = table, options, account
        self._prices = gaps.Prices(table, options, account) if options.prices else None

    def __len__(self) -> int:
        return len(self.table) - self.options.prices

    def blocks(self, cells_in_round: int = 1) -> Iterator[Block]:
        if self._prices is None:
            yield from self.table.blocks(cells_in_round)
            return
        for block in self._prices.ratios(cells_in_round):
            yield replace(block, values=self._returns(block.values))

    def first_rounds(self) -> Block:
        return next(self.blocks(CELLS_AT_ONCE // sanity_checks.ROUNDS))

    def _returns(self, ratios: Floats) -> Floats:
        return ratios - 1

    @cached_property
    def extremes(self) -> tuple[float, float]:
        table, low, high = self.table, math.inf, -math.inf
        if self._prices is None and table.is_as_read:
            return table.spool.low, table.spool.high
        for block in self.blocks():
            low = np.fmin.reduce(block.values, axis=None, initial=low)
            high = np.fmax.reduce(block.values, axis=None, initial=high)
        if low > high:
            raise InvalidError("data", "there are no values in the table")
        return float(low), float(high)

    def _from_hindsight(self, name: str, value: Any, shown: str) -> dict[str, Any]:
        self.account.note(f"{name} {shown} comes from the data, which a live session cannot see.")
        self.account.from_the_data = [name]
        return {name: value}

    def _range(self, low: float, high: float) -> dict[str, Any]:
        shown = [float(f"{end:.4g}") for end in (low, high)]
        return self._from_hindsight("payoff_range", [low, high], str(shown))

    @abstractmethod
    def defaults(self) -> dict[str, Any]:
        """The settings that the table supplies, unless the user gave them."""

    def rounds(self, session: AnySession, block: Block) -> Rounds:
        """An adapter has this, or a `play` of its own."""
        raise NotImplementedError

    def play(self, session: AnySession, block: Block) -> tuple[Rounds, Played]:
        rounds = self.rounds(session, block)
        return rounds, session.replay(*rounds)

    @abstractmethod
    def score(self, session: AnySession) -> Score:
        """An empty score, of the sort that suits these numbers."""

    def answers(self, session: AnySession, played: Played) -> dict[str, Any]:
        """The kind's own answers, with a row for each round."""
        return {}

    def absence(self) -> str:
        """What became of an expert with no value."""
        return "it sat out"

    def _within_range(self, session: AnySession, block: Block) -> None:
        low, high = session.settings.payoff_range
        outside = (block.values < low) | (block.values > high)
        if not session.settings.clip and outside.any():
            least, most = self.extremes
            wider = [math.floor(min(low, least)), math.ceil(max(high, most))]
            fix = f"{self.options.fix(payoff_range=wider)}, or {self.options.fix(clip=True)}"
            block.refuse(outside, f"{{}} is outside the payoff range [{low}, {high}]; pass {fix}")

    def _awake(self, session: AnySession, block: Block) -> Flags:
        cash = len(session.state.names) - len(block.names)
        awake = np.ones((len(block.values), len(session.state.names)), dtype=bool)
        if not self.table.has_gaps:
            return awake
        awake[:, cash:] = ~np.isnan(block.values)
        block.refuse(np.asarray(~awake[:, cash:].any(axis=1)), "no expert has a value")
        in_baseline = column(session.model.experts, "prior") > 0
        if not (covered := np.asarray(awake[:, in_baseline].any(axis=1))).all():
            fix = f"fill it in, or pass {self.options.fix(baseline='uniform')}"
            block.refuse(~covered[:, None] & in_baseline, f"the baseline has no value here; {fix}")
        return awake


def built_in(session: AnySession, feedback: Floats) -> Rounds:
    """Rounds for a session whose experts are its own, and move as it plays."""
    now = session.preview()
    awake = np.tile(now.awake, (len(feedback), 1))
    return awake, np.tile(now.points, (len(feedback), 1, 1)), np.array(feedback, order="C")
