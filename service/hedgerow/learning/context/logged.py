"""Playing a log, in which somebody else drew each arm with a known chance.

In each round the session first says what it would have done, and what it predicts of each arm.
Only then does it learn the logged reward. Its ledger books the doubly robust estimate of its gain,
`Σ (w − b) × p + (w − b)[a] / chance × (reward − p[a])`, so the gate opens on the log's evidence.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hedgerow.learning import guard
from hedgerow.learning.bandit import arms, assurance, deciding, estimate, settling, stakes, thompson
from hedgerow.learning.bandit.state import Bandit, Chances
from hedgerow.learning.context import leader, rounds
from hedgerow.learning.context.state import Learner
from hedgerow.learning.jit import Flags, Floats, batch_kernel, inner
from hedgerow.learning.model import Model


class Drawn(NamedTuple):
    """What a log says of some rounds."""

    arms: NDArray[np.int64]
    rewards: Floats
    chances: Floats
    low_chance: float  # nearly all the log's chances are at least this


class Logged(NamedTuple):
    """Rounds to play. The arrays from `places` to `results` have a row for each."""

    drawn: Drawn
    seed: int
    contextual: bool
    least: Floats
    awake: Flags
    places: Floats  # the weights are written beside the baseline's
    predicted: Floats
    results: Floats  # as `engine.play` writes them
    scratch: Floats  # two rows


@batch_kernel
def play(
    model: Model,
    bandit: Bandit,
    log: Logged,
    contexts: rounds.Contexts,
    learner: Learner,
    first: int,
) -> int:
    """As `rounds.play`."""
    drawn = log.drawn
    for t in range(first, len(drawn.arms)):
        chances = Chances(log.places[t, 0], log.places[t, 1], log.scratch[0], log.scratch[1], 1.0)
        arm, reward, predicted = drawn.arms[t], drawn.rewards[t], log.predicted[t]
        if log.contextual:
            rounds.see(bandit, learner, contexts.numbers[t], contexts.words[t])
            leader.write_probabilities(learner, log.awake, chances.base, 1, chances.lead, predicted)
            leader.learn(learner, arm, chances.base[arm], reward, 1.0)
            gate = rounds.gate(model, False)
        else:
            thompson.write_probabilities(
                bandit, log.awake, log.seed + model.ledger[0].rounds, False, chances
            )
            for i in range(len(predicted)):
                predicted[i] = arms.predict(bandit, i)
            gate = stakes.gate(model, stakes.limit(model.ledger[0].rounds), bandit.terms[0].span)
        stake = stakes.total(model.cushions, bandit.terms[0].span)
        exposure = _exposure(chances, predicted, drawn.low_chance)
        gate = gate if gate * exposure <= stake else stake / exposure
        for i in range(len(predicted)):
            chances.predicted[i] = 0.0
        log.results[t, 0] = deciding.fit(model, bandit, chances, log.least, gate, 1)[0]
        error = (reward - predicted[arm]) / drawn.chances[t]
        gain = estimate.expected(chances.weights, chances.base, predicted)
        gain += (chances.weights[arm] - chances.base[arm]) * error
        edge = (chances.lead[arm] - chances.base[arm]) * error / (1.0 + stake)
        _book(model, bandit, gain, min(1.0, edge * edge))
        settling.record(bandit, arm, reward)
        log.results[t, 3] = model.ledger[0].advantage
        if learner.summary[0].short:
            return t + 1
    return len(drawn.arms)


@inner
def _exposure(chances: Chances, predicted: Floats, low_chance: float) -> float:
    """The most that the estimate can lose with the gate wide open, at a `low_chance`."""
    worst = 0.0
    for i in range(len(predicted)):
        step = chances.lead[i] - chances.base[i]
        worst = max(worst, step * predicted[i], step * (predicted[i] - 1.0))
    return worst / low_chance - estimate.expected(chances.lead, chances.base, predicted)


@inner
def _book(model: Model, bandit: Bandit, gain: float, clock: float) -> None:
    """A row with a freak chance must not end the run, so a loss stops at what a draw may risk."""
    ledger, terms = model.ledger[0], bandit.terms[0]
    booked = max(gain * terms.span, -guard.SHARE * guard.room(ledger))
    ledger.rounds += 1
    guard.credit(ledger, booked)
    assurance.add(bandit, booked, 1.0)
    stakes.share_out(model, booked, clock, terms.loss_per_round)
