"""Playing a log through a session, to see what the session would have done in each row."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hedgerow.backtest.ope.estimators import Policy
from hedgerow.backtest.ope.log import Log, Texts
from hedgerow.errors import InvalidError
from hedgerow.kinds.bandit import BanditSession, results
from hedgerow.learning.context import logged
from hedgerow.learning.jit import Floats, column
from hedgerow.sessions.fields import unknown_expert

CELLS_AT_ONCE = 200_000
FREAK_CHANCES = 0.02  # the share of rows whose chance is too small for the gate to allow for


@dataclass(frozen=True)
class Replayed:
    """The arrays have a row for each decision. Rewards are scaled to [0, 1]."""

    arms: NDArray[np.int64]
    rewards: Floats
    chances: Floats
    weights: Floats  # the session's, for every arm
    predicted: NDArray[np.float32]
    advantage: Floats
    hedgerow: Policy
    baseline: Policy

    def logged(self) -> Policy:
        level = np.full(len(self.arms), self.rewards.mean())
        return Policy(level, np.ones(len(level)), self.rewards, level)

    def always(self, arm: int) -> Policy:
        modelled = self.predicted[:, arm].astype(float)
        return Policy(modelled, (self.arms == arm) / self.chances, self.rewards, modelled)


def replay(log: Log, session: BanditSession) -> Replayed:
    names, rows = session.state.names, len(log)
    arms, rewards = _places(log, log.actions, names, "action"), _rewards(log, session)
    picks = np.full(rows, -1)
    if log.baselines is not None:
        picks = _places(log, log.baselines, names, "baseline")
    chances = np.full(rows, 1 / len(names)) if log.probabilities is None else log.probabilities
    low_chance, prior = (
        float(np.quantile(chances, FREAK_CHANCES)),
        column(session.model.experts, "prior"),
    )
    weights, predicted = np.empty((rows, len(names))), np.empty((rows, len(names)), np.float32)
    advantage, (modelled, ratios) = np.empty(rows), np.empty((2, 2, rows))
    size = max(1, CELLS_AT_ONCE // (len(names) + len(log.features)))
    if log.is_contextual:
        session.name_features({name: place for place, name in enumerate(log.features)})
    for start in range(0, rows, size):
        block = slice(start, start + size)
        picked = picks[block, None]
        bases = np.where(picked < 0, prior / prior.sum(), picked == np.arange(len(names)))
        contexts = log.contexts(block, session.state.tally.seed)
        drawn = logged.Drawn(arms[block], rewards[block], chances[block], low_chance)
        played, predicted[block] = session.replay_log(drawn, bases, contexts)
        weights[block], advantage[block] = played.weights, played.advantage
        modelled[:, block] = np.einsum("tpa,ta->pt", played.places, predicted[block])
        ratios[:, block] = played.places[np.arange(len(bases)), :, arms[block]].T / chances[block]
    expected = predicted[np.arange(rows), arms].astype(float)
    hedgerow, baseline = (Policy(modelled[k], ratios[k], rewards, expected) for k in range(2))
    return Replayed(arms, rewards, chances, weights, predicted, advantage, hedgerow, baseline)


def _places(log: Log, cells: Texts, names: list[str], part: str) -> NDArray[np.int64]:
    """Each cell's arm, or -1 if it is empty."""
    places: dict[str | None, int] = {None: -1} | {name: place for place, name in enumerate(names)}
    found = np.array([places.get(cell, -2) for cell in cells.tolist()])
    if (found == -2).any():
        row = int(found.argmin())
        raise unknown_expert(f"{log.where(row)}, {part}", cells[row], names)
    return found


def _rewards(log: Log, session: BanditSession) -> Floats:
    low, high = session.settings.payoff_range
    outside = (log.rewards < low) | (log.rewards > high)
    if outside.any() and not session.settings.clip:
        row = int(outside.argmax())
        raise InvalidError(
            f"{log.where(row)}, reward",
            f"{log.rewards[row]:g} is outside the payoff_range [{low:g}, {high:g}]; "
            "widen it, or clip",
            code="out_of_range",
        )
    session.state.tally.clipped = int(outside.sum())
    return results.scaled(session.settings, log.rewards)
