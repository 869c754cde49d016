"""A portfolio's assets: which are listed, and which are halted.

A delisted asset is sold by the next decision, like any other trade. Until then, and while a
report that names it can be corrected, it keeps its row, out of the caller's sight.
"""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from hedgerow.kinds.portfolio.journal import Journal
from hedgerow.kinds.portfolio.settings import PortfolioSettings
from hedgerow.learning.jit import Flags
from hedgerow.learning.portfolio import leader
from hedgerow.sessions.fields import unknown_expert
from hedgerow.sessions.roster import RosterSession


class Listings(RosterSession[PortfolioSettings]):
    allows_cash = True
    rows = (*RosterSession.rows, "assets", "spreads", "odds")

    def _assemble(self) -> None:
        super()._assemble()
        self.listed: Flags = ~self.state.arrays["assets"]["delisted"]

    @cached_property
    def journal(self) -> Journal:
        return Journal(self.state)

    @property
    def experts(self) -> list[str]:
        listed = zip(self.state.names, self.listed.tolist(), strict=True)
        return [name for name, is_listed in listed if is_listed][self.has_cash :]

    def _available(self, field: str, available: Iterable[str] | None) -> Flags:
        if available is None:
            return self.listed
        awake = super()._available(field, available)
        for place in np.flatnonzero(awake & ~self.listed):
            raise unknown_expert(field, self.state.names[place], self.experts)
        return awake

    def add(self, name: str) -> None:
        if name in self.experts:
            return
        super().add(name)
        self.state.arrays["assets"]["delisted"][self._places[name]] = False
        self._assemble()
        leader.introduce(self.state.arrays["odds"], self._places[name], len(self.experts))
        self._drop_sold()

    def retire(self, name: str) -> None:
        if name in self._places and self.listed[self._places[name]]:
            super().retire(name)

    def rename(self, old: str, new: str) -> bool:
        """A name is free again once its asset has been delisted and sold."""
        if new in self._places and not (self.listed | self._unsold())[self._places[new]]:
            del self._places[new]
        try:
            return super().rename(old, new)
        finally:
            self._assemble()

    def _let_go(self, place: int) -> None:
        self.state.arrays["assets"]["delisted"][place] = True
        self.state.arrays["experts"]["prior"][place] = 0.0
        leader.forget(self.state.arrays["odds"], place)
        self._assemble()
        self._drop_sold()

    def _unsold(self) -> Flags:
        assets = self.state.arrays["assets"]
        unsold: Flags = assets["held"] + assets["base_held"] > 0
        return unsold | assets["committed"] | assets["awake"] if self.open_decisions else unsold

    def _drop_sold(self) -> None:
        needed = self.listed | self._unsold() | self.journal.assets_in_use()
        for place in np.flatnonzero(~needed)[::-1].tolist():
            super()._let_go(place)

    def _regroup(self, names: list[str]) -> None:
        self.journal.regroup([self._places.get(name, -1) for name in names])
        super()._regroup(names)
