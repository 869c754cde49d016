"""A simulated site, compiled so that it can serve millions of pages.

A click is reported after an exponential delay with a mean of a thirtieth of the wait, and silence
when the wait is over. Hedgerow runs the compiled steps that a live session does.
"""

from dataclasses import dataclass
from typing import Any, cast

import numba
import numpy as np
from numpy.typing import NDArray

from hedgerow.kinds import open_session, parse_settings
from hedgerow.kinds.bandit import BanditSession
from hedgerow.learning.bandit import deciding, reserve, settling, stakes, thompson
from hedgerow.learning.bandit.state import MATURED, Bandit, Chances, Draws
from hedgerow.learning.jit import Floats
from hedgerow.learning.model import Model

GAIN, ESTIMATE, SQUARES, REACH, UNSETTLED = range(5)


@dataclass(frozen=True)
class Site:
    rates: Floats  # a row for each equal part of the run
    baseline: Floats
    pages: int = 200_000
    wait: int = 0  # in pages
    max_loss: float = 100

    def _luck(self, seed: int) -> tuple[Floats, NDArray[np.int64]]:
        rng = np.random.default_rng(seed)
        delays = np.minimum(rng.exponential(self.wait / 30, self.pages), self.wait)
        return rng.random(self.pages), delays.astype(np.int64)

    @property
    def best_gain(self) -> float:
        return float(self.pages * (self.rates.max(axis=1) - self.rates @ self.baseline).mean())

    def hedgerow(self, seed: int, reserve: str) -> Floats:
        """A row for each page: the true advantage so far, and what the interval is made from."""
        arms = [str(arm) for arm in range(len(self.baseline))]
        settings = {
            "kind": "bandit",
            "experts": arms,
            "max_loss": self.max_loss,
            "reserve": reserve,
        }
        session = cast("BanditSession", open_session(parse_settings(settings)))
        site = self.rates, self.baseline, self.wait, *self._luck(seed)
        return np.asarray(_hedgerow(session.model, session.gate.bandit, seed << 32, *site))

    def thompson(self, seed: int) -> Floats:
        """The true advantage of plain Thompson sampling, which counts an open page as no click."""
        return np.asarray(_thompson(seed, self.rates, self.baseline, *self._luck(seed)))


@numba.njit
def _hedgerow(
    model: Model,
    bandit: Bandit,
    seed: int,
    rates: Floats,
    baseline: Floats,
    wait: int,
    luck: Floats,
    delays: NDArray[np.int64],
) -> Any:
    pages, count, ring = len(luck), len(baseline), wait + 1
    plans, seen, worsts = np.zeros((ring, 4, count)), np.zeros((ring, 2, count)), np.zeros(ring)
    drawn, awake, least = np.zeros(ring, np.int64), np.ones(count, np.bool_), np.zeros(count)
    # The pages that are due at each time, as linked lists.
    due, next_due, rows = np.full(ring, -1), np.full(ring, -1), np.arange(count)
    trace, gain = np.zeros((pages, 5)), 0.0
    for page in range(pages):
        k, now = page % ring, rates[page * len(rates) // pages]
        plans[k, 1], seen[k] = baseline, 0.0
        chances = Chances(plans[k, 0], plans[k, 1], plans[k, 2], plans[k, 3], 1.0)
        thompson.write_probabilities(bandit, awake, seed + page, False, chances)
        gate = stakes.gate(model, stakes.limit(model.ledger[0].rounds), 1.0)
        worsts[k] = deciding.fit(model, bandit, chances, least, gate, 1)[1]
        arm = drawn[k] = deciding.draw(chances.weights, seed + page)
        deciding.commit(model, bandit, chances, deciding.Ticket(worsts[k], 1, page + 1, arm))
        seen[k, 0, arm], seen[k, 1, arm] = 1.0, luck[page] < now[arm]
        gain += ((chances.weights - baseline) * now).sum()
        slot = (page + (delays[page] if seen[k, 1, arm] else wait)) % ring
        next_due[k], due[slot] = due[slot], page
        late, due[k] = due[k], -1
        while late >= 0:
            j = late % ring
            chances = Chances(plans[j, 0], plans[j, 1], plans[j, 2], plans[j, 3], 1.0)
            ticket = deciding.Ticket(worsts[j], 1, late + 1, drawn[j])
            draws = Draws(seen[j, 0], seen[j, 1], awake, rows)
            settling.settle(model, bandit, chances, ticket, draws, 0.0)
            late = next_due[j]
        books = bandit.books[0]
        unsettled = books.open_moved * reserve.rate_at_most(bandit.evidence[MATURED], 1.0)
        trace[page] = gain, books.estimate, books.squares, books.reach, unsettled
    return trace


@numba.njit
def _thompson(
    seed: int, rates: Floats, baseline: Floats, luck: Floats, delays: NDArray[np.int64]
) -> Any:
    np.random.seed(seed)
    pages, count, ring = len(luck), len(baseline), delays.max() + 1
    clicks, shown, due = np.zeros(count), np.zeros(count), np.zeros((ring, count))
    gains = np.zeros(pages)
    for page in range(pages):
        now, arm, highest = rates[page * len(rates) // pages], 0, 0.0
        for i in range(count):
            sample = np.random.beta(1 + clicks[i], 1 + shown[i] - clicks[i])
            arm, highest = (i, sample) if sample > highest else (arm, highest)
        shown[arm] += 1
        due[(page + delays[page]) % ring, arm] += luck[page] < now[arm]
        clicks += due[page % ring]
        due[page % ring] = 0.0
        gains[page] = now[arm] - (baseline * now).sum()
    return gains.cumsum()
