"""A portfolio's assets: which are listed, which are halted, and what they returned.

A delisted asset is sold by the next decision, like any other trade. Until then it keeps its row,
out of the caller's sight.
"""

from collections.abc import Iterable

import numpy as np

from hedgerow.errors import InvalidError
from hedgerow.kinds.portfolio.messages import PortfolioReport
from hedgerow.kinds.portfolio.settings import PortfolioSettings
from hedgerow.learning.jit import Flags, Floats
from hedgerow.learning.portfolio import leader
from hedgerow.sessions.fields import unknown_expert
from hedgerow.sessions.roster import CASH, RosterSession


class Listings(RosterSession[PortfolioSettings]):
    allows_cash = True
    rows = (*RosterSession.rows, "assets", "spreads", "odds")

    def _assemble(self) -> None:
        super()._assemble()
        self.listed: Flags = ~self.state.arrays["assets"]["delisted"]
        self._everyone = self.listed

    @property
    def experts(self) -> list[str]:
        listed = zip(self.state.names, self.listed.tolist(), strict=True)
        return [name for name, is_listed in listed if is_listed][self.has_cash :]

    def _available(self, field: str, available: Iterable[str] | None) -> Flags:
        awake = super()._available(field, available)
        for place in np.flatnonzero(awake & ~self.listed):
            raise unknown_expert(field, self.state.names[place], self.experts)
        return awake

    def _returns(self, report: PortfolioReport, names: list[str], awake: Flags) -> Floats:
        """A return for each of `names`. A halted price stays put, unless it is reported."""
        payoffs = report.payoffs
        if payoffs is None:
            raise InvalidError("payoffs", "report a simple return for each asset")
        for name, value in payoffs.items():
            if name not in self._places and name not in names:
                raise unknown_expert(f"payoffs.{name[:128]}", name, self.experts)
            if value < -1:
                mend = f"{value!r} would lose more than everything; write a fall of 25% as -0.25"
                raise InvalidError(f"payoffs.{name}", mend, code="out_of_range")
        if self.has_cash and payoffs.get(CASH, 0) != 0:
            raise InvalidError("payoffs.cash", "cash always pays 0; leave it out")
        for place in range(self.has_cash, len(names)):
            if names[place] not in payoffs and awake[place]:
                mend = "this asset was available, so it needs a return"
                raise InvalidError(f"payoffs.{names[place]}", mend, code="missing_expert")
        return np.array([payoffs.get(name, 0.0) for name in names])

    def add(self, name: str) -> None:
        self._drop_sold()
        super().add(name)
        self.state.arrays["assets"]["delisted"][self._places[name]] = False
        self._assemble()

    def retire(self, name: str) -> None:
        if name in self._places and self.listed[self._places[name]]:
            super().retire(name)

    def _let_go(self, place: int) -> None:
        self.state.arrays["assets"]["delisted"][place] = True
        self.state.arrays["experts"]["prior"][place] = 0.0
        leader.forget(self.state.arrays["odds"], place)
        self._assemble()
        self._drop_sold()

    def _drop_sold(self) -> None:
        assets = self.state.arrays["assets"]
        needed = assets["held"] + assets["base_held"] > 0
        if self.open_decisions:
            needed |= assets["committed"]
        for place in np.flatnonzero(assets["delisted"] & ~needed)[::-1].tolist():
            super()._let_go(place)
