"""Tables of prices or simple returns, for a portfolio."""

from functools import cached_property
from typing import Any

import numpy as np

from hedgerow.backtest.metrics import Rounds, Score
from hedgerow.backtest.metrics.wealth import FundWealth
from hedgerow.backtest.prepare import prices, sanity_checks
from hedgerow.backtest.prepare.adapters.payoffs import Payoffs
from hedgerow.backtest.prepare.table import Block
from hedgerow.errors import InvalidError
from hedgerow.kinds import AnySession
from hedgerow.learning.jit import Floats, column
from hedgerow.sessions.state import Played


class Holdings(Payoffs):
    """An asset with no price is halted: what is held of it stays, and its next move is booked."""

    swept = (*Payoffs.swept, "wealth", "worst_drawdown")

    def defaults(self) -> dict[str, Any]:
        self._require_returns()
        settings = super().defaults()
        if len(self.table.names) == 1 and "baseline" not in self.options.settings:
            self.account.note("With one asset, the baseline is cash.")
            settings["baseline"] = "cash"
        return settings

    def _require_returns(self) -> None:
        options, first = self.options, self.first_rounds()
        if options.units == "payoffs":
            raise InvalidError("units", "a portfolio replays prices or returns, which compound")
        if not options.prices:
            self._refuse_ruin_and_more()
        if not options.prices and options.units is None:
            if mistaken := sanity_checks.mistaken(first):
                what, fix = mistaken
                right = f"if they are simple returns, pass {options.fix(units='returns')}"
                cause = f"the numbers look like {what}: pass {options.fix(**fix)}"
                raise InvalidError("data", f"{cause}; {right}")
            sanity_checks.of_large_returns(first, options, self.account)
        sanity_checks.of_scale(first, "returns", options, self.account)

    @cached_property
    def _interest(self) -> Floats:
        return prices.interest(self.table)

    def rounds(self, session: AnySession, block: Block) -> Rounds:
        block = block.select(session.experts)
        awake, points, returns = self._rounds(session, block, 0.0)
        if self.table.extra is not None and len(block.names) < returns.shape[1]:
            returns[:, 0] = self._interest[block.rounds]
        if block.stale is not None:
            traded = awake.copy()
            traded[:, -len(block.names) :] &= ~block.stale
            # Some of the baseline must be there, if only at its last price.
            in_baseline = column(session.model.experts, "prior") > 0
            is_needed = np.outer(~traded[:, in_baseline].any(axis=1), in_baseline)
            if (awake & is_needed & ~traded).any():
                self.account.note(
                    "On some days all of the baseline's market is shut, and it was traded at its "
                    "last price, which a real order could not be."
                )
            awake = traded | (awake & is_needed)
        return awake, points, returns

    def answers(self, session: AnySession, played: Played) -> dict[str, Any]:
        return {"fee": played.fee}

    def score(self, session: AnySession) -> Score:
        return FundWealth(
            session, self.table.labels, None if self.table.extra is None else self._interest
        )

    def absence(self) -> str:
        return "it could not be traded, and any holding stayed at its last price"
