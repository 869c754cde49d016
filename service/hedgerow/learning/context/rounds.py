"""The contextual leader behind the bandit's gate, and many rounds of it at once.

A loop here stops early when the row of inputs must grow, and returns the round to go on from.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hedgerow.learning.bandit import rounds, stakes, tides
from hedgerow.learning.bandit.state import Bandit, Chances
from hedgerow.learning.context import inputs, leader
from hedgerow.learning.context.state import Learner, Words
from hedgerow.learning.jit import Flags, Floats, batch_kernel, inner, kernel
from hedgerow.learning.model import Model

# The baseline keeps some draws so that its rewards stay measured. Each costs what the leader
# gains on it, so their share shrinks once that is more than this much of the range.
SMALL_GAIN = 0.04
# A smaller share widens the interval on the advantage, so the last step waits for a lead that
# is wider still.
FAR_AHEAD, NEXT_LIMIT, TOP = 500.0, 99.0, 399.0


class Contexts(NamedTuple):
    """A row for each round, as `inputs.encode` takes them."""

    numbers: Floats
    words: Words


class Log(NamedTuple):
    """For each round: the arm that was drawn, the baseline's chance of it, and its reward."""

    arms: NDArray[np.int64]
    bases: Floats
    rewards: Floats


@inner
def gate(model: Model, free: bool) -> float:
    """As `stakes.gate`."""
    ledger, span = model.ledger[0], model.game[0].high - model.game[0].low
    gained = ledger.advantage / span
    most = stakes.limit(ledger.rounds) * max(1.0, gained / (ledger.rounds + 1) / SMALL_GAIN)
    most = min(most, NEXT_LIMIT if gained < FAR_AHEAD else TOP)
    return stakes.gate(model, most, 0.0 if free else span)


@kernel
def see(bandit: Bandit, learner: Learner, numbers: Floats, words: Words) -> None:
    """Count a context, and make it the current inputs."""
    if inputs.encode(learner, numbers, words):
        tides.note_change(bandit)


@kernel
def write_probabilities(
    model: Model, learner: Learner, awake: Flags, chances: Chances, draws: int, free: bool
) -> float:
    """Write the leader's chances and predictions for the current inputs. Returns the gate."""
    leader.write_probabilities(learner, awake, chances.base, draws, chances.lead, chances.predicted)
    leader.temper(learner, chances.predicted)
    return gate(model, free)


@batch_kernel
def play(
    model: Model,
    bandit: Bandit,
    batch: rounds.Batch,
    contexts: Contexts,
    memo: Floats,
    learner: Learner,
    first: int,
) -> int:
    """As the plain bandit's `rounds.play`."""
    for t in range(first, len(batch.rewards)):
        chances = rounds.chances_of(batch, t)
        see(bandit, learner, contexts.numbers[t], contexts.words[t])
        wanted = write_probabilities(model, learner, batch.awake[t], chances, 1, batch.warm_start)
        arm = rounds.finish(model, bandit, batch, t, wanted)
        leader.expect(learner, arm, chances.base[arm], memo)
        leader.correct(learner, arm, memo, batch.rewards[t, arm])
        if learner.summary[0].short:
            return t + 1
    return len(batch.rewards)


@batch_kernel
def learn(bandit: Bandit, log: Log, contexts: Contexts, learner: Learner, first: int) -> int:
    """Learn what another policy's draws earned."""
    for t in range(first, len(log.arms)):
        see(bandit, learner, contexts.numbers[t], contexts.words[t])
        leader.learn(learner, log.arms[t], log.bases[t], log.rewards[t], 1.0)
        if learner.summary[0].short:
            return t + 1
    return len(log.arms)
