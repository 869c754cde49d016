"""Tables of payoffs, returns or prices."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from hedgerow.backtest.metrics import Rounds, Score
from hedgerow.backtest.metrics.sums import Sums
from hedgerow.backtest.metrics.wealth import BetWealth, Wealth
from hedgerow.backtest.options import OUTCOME
from hedgerow.backtest.prepare import sanity_checks
from hedgerow.backtest.prepare.adapters.base import Adapter, built_in
from hedgerow.backtest.prepare.table import Block
from hedgerow.errors import InvalidError
from hedgerow.kinds import AnySession
from hedgerow.learning.jit import Floats
from hedgerow.sessions.state import Played


class Payoffs(Adapter):
    """A column for each expert. An empty cell means that it was unavailable."""

    has_prices = True

    @cached_property
    def are_returns(self) -> bool:
        """Whether the payoffs compound. Deciding that brings any doubts about them to light."""
        options, account, first = self.options, self.account, self.first_rounds()
        if options.prices:
            sanity_checks.of_scale(first, "returns", options, account)
            return True
        if sanity_checks.of_payoffs(first, options, account):
            return False
        sanity_checks.of_scale(first, "values", options, account)
        if options.units is not None:
            if options.units != "payoffs":
                self._refuse_ruin_and_more()
            return options.units != "payoffs"
        if sanity_checks.are_returns(first, *self.extremes):
            cause = "The payoffs look like simple returns, so they were compounded too"
            account.note(f"{cause}; if they are not, pass {options.fix(units='payoffs')}.")
            return True
        sanity_checks.of_percent(first, options, account)
        return False

    def _refuse_ruin_and_more(self) -> None:
        fix = f"; if they are in percent, pass {self.options.fix(units='percent')}"
        cause = "a return of {} is below -100%" + fix * (self.options.units != "percent")
        for block in self.blocks() if self.extremes[0] < -1 else ():
            block.refuse(block.values < -1, cause)

    def defaults(self) -> dict[str, Any]:
        settings: dict[str, Any] = {"experts": self.table.names}
        if "payoff_range" in self.options.settings:
            return settings
        low, high = self.extremes
        return settings | self._range(low, high if high > low else low + 1)

    def rounds(self, session: AnySession, block: Block) -> Rounds:
        block = block.select(session.experts)
        self._within_range(session, block)
        return self._rounds(session, block, session.game.low)

    def _rounds(self, session: AnySession, block: Block, for_absent: float) -> Rounds:
        awake = self._awake(session, block)
        payoffs = np.zeros(awake.shape)
        payoffs[:, -len(block.names) :] = block.values
        if self.table.has_gaps:
            payoffs[~awake] = for_absent
        return awake, np.zeros((*awake.shape, 0)), payoffs

    def score(self, session: AnySession) -> Score:
        if not self.are_returns:
            return Sums(session)
        say = self.account.warn if self.options.settings.get("turnover_fee") else self.account.note
        say(
            "The floor is on the sum of returns, not on wealth, and rebalancing after prices drift "
            f"is not charged any fee. For both, pass {self.options.fix(kind='portfolio')}, whose "
            "max_loss is a share of wealth, below 1."
        )
        return Wealth(session, self.table.labels)


class Rewards(Payoffs):
    """Every arm's reward, of which the session sees only the one that it drew."""

    def answers(self, session: AnySession, played: Played) -> dict[str, Any]:
        arms = played.notes["arm"].astype(int)
        chances = played.weights[np.arange(len(arms)), arms]
        return {"action": np.array(session.state.names, dtype=object)[arms], "probability": chances}

    def score(self, session: AnySession) -> Score:
        if self.options.prices or self.options.units:
            return super().score(session)
        first = self.first_rounds()
        if not sanity_checks.of_payoffs(first, self.options, self.account):
            sanity_checks.of_scale(first, "values", self.options, self.account)
        return Sums(session)


class Outcomes(Payoffs):
    """One column of signed outcomes, or of prices."""

    def _returns(self, ratios: Floats) -> Floats:
        # NumPy's logarithm can differ from the live service's in the last digit.
        return np.array([*map(math.log, ratios.ravel().tolist())]).reshape(ratios.shape)

    def defaults(self) -> dict[str, Any]:
        if len(self.table.names) > 1 and OUTCOME not in self.table.names:
            fix = self.options.fix(experts=self.table.names[:1])
            cause = f"a bit session takes one column, or one called {OUTCOME!r}"
            raise InvalidError("data", f"{cause}; choose one, as with {fix}")
        if "payoff_range" in self.options.settings or not self.options.prices:
            return {}
        largest = max(map(abs, self.extremes)) or 1.0
        return self._range(-largest, largest)

    def rounds(self, session: AnySession, block: Block) -> Rounds:
        block = block.select([OUTCOME] if OUTCOME in block.names else block.names)
        block.refuse(np.isnan(block.values), "every round needs its value")
        self._within_range(session, block)
        return built_in(session, block.values)

    def answers(self, session: AnySession, played: Played) -> dict[str, Any]:
        return {"confidence": played.places[:, 0, 0], **played.notes}

    def score(self, session: AnySession) -> Score:
        if not self.are_returns:
            return Sums(session)
        logs = "log " * self.options.prices
        self.account.note(
            f"It bets for or against one asset, and the floor is on its sum of {logs}returns. "
            f"To hold the asset or cash, never short, pass {self.options.fix(kind='portfolio')}."
        )
        return BetWealth(session, self.table.labels, are_logs=self.options.prices)
