"""Many rounds, each decided and then reported at once, by the same steps as one."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hedgerow.learning.bandit import deciding, paper_leader, settling, stakes, thompson
from hedgerow.learning.bandit.state import Bandit, Chances, Draws
from hedgerow.learning.jit import Flags, Floats, batch_kernel, kernel
from hedgerow.learning.model import Model


class Batch(NamedTuple):
    """Rounds to play. The arrays from `awake` to `drawn` have a row for each."""

    first: int  # the first one's number
    seed: int  # which is added to each one's number
    warm_start: bool
    least: Floats
    awake: Flags
    rewards: Floats  # of every arm, of which only the one drawn is seen
    places: Floats  # the weights are written beside the baseline's
    results: Floats  # as `engine.play` writes them
    drawn: Floats
    # Working space.
    scratch: Floats  # four rows
    rows: NDArray[np.int64]  # 0, 1, 2 and so on


@batch_kernel
def play(model: Model, bandit: Bandit, batch: Batch) -> None:
    by_paper = len(model.predictors) > 0
    for t in range(len(batch.rewards)):
        awake, chances = batch.awake[t], chances_of(batch, t)
        if by_paper:
            gate = paper_leader.write_probabilities(model, awake, chances)
        else:
            thompson.write_probabilities(
                bandit, awake, batch.seed + batch.first + t, False, chances
            )
            span = 0.0 if batch.warm_start else bandit.terms[0].span
            gate = stakes.gate(model, stakes.limit(model.ledger[0].rounds), span)
        arm = finish(model, bandit, batch, t, gate)
        if by_paper:
            estimate = batch.rewards[t, arm] / chances.weights[arm]
            paper_leader.teach(model, awake, arm, estimate)
            if not batch.warm_start:
                model.experts[arm].regret += estimate * bandit.terms[0].span


@kernel
def chances_of(batch: Batch, t: int) -> Chances:
    return Chances(batch.places[t, 0], batch.places[t, 1], batch.scratch[0], batch.scratch[1], 1.0)


@kernel
def finish(model: Model, bandit: Bandit, batch: Batch, t: int, gate: float) -> int:
    """Play a round whose leader has written its chances. Returns the arm drawn."""
    chances, number, size = chances_of(batch, t), batch.first + t, int(not batch.warm_start)
    share, worst = deciding.fit(model, bandit, chances, batch.least, gate, size)
    arm = deciding.draw(chances.weights, batch.seed + number)
    reward = batch.rewards[t, arm]
    if batch.warm_start:
        settling.record(bandit, arm, reward)
    else:
        ticket = deciding.Ticket(worst, size, number, arm)
        deciding.commit(model, bandit, chances, ticket)
        draws = Draws(batch.scratch[2], batch.scratch[3], batch.awake[t], batch.rows)
        draws.counts[arm], draws.totals[arm] = 1.0, reward
        settling.settle(model, bandit, chances, ticket, draws, 0.0)
        draws.counts[arm] = draws.totals[arm] = 0.0
    batch.results[t, 0], batch.results[t, 1], batch.drawn[t] = share, worst, arm
    batch.results[t, 3] = model.ledger[0].advantage
    return arm
