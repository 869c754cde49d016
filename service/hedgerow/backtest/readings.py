"""What a table means to each kind of session: its rounds, its default settings and its score."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from hedgerow.backtest import sources
from hedgerow.backtest.sources import Block, Table
from hedgerow.errors import InvalidError
from hedgerow.kinds import AnySession
from hedgerow.learning.jit import Flags, Floats, column
from hedgerow.learning.model import SQUARE
from hedgerow.sessions.state import Played

OUTCOME = "outcome"

Rounds = tuple[Flags, Floats, Floats]  # awake, points and feedback, as a session replays them


@dataclass
class Score:
    """Totals over some rounds: payoffs, before fees, or for forecasts losses."""

    own: float
    baseline: float
    experts: Floats  # each over the rounds that it took part in


class Reading(ABC):
    has_prices: ClassVar[bool] = False
    measure: ClassVar[str] = "payoff"

    def __init__(self, table: Table, prices: bool, notes: list[str]) -> None:
        if prices and not self.has_prices:
            raise InvalidError("prices", "only the kinds bit, experts and bandit bet on prices")
        if len(table) <= prices:
            raise InvalidError("data", "there are too few rows to play a round")
        self.table, self.prices, self.notes = table, prices, notes

    def blocks(self, cells_in_round: int) -> Iterator[Block]:
        for block in sources.blocks(
            self.table, max(cells_in_round, len(self.table.names)), self.prices
        ):
            if self.prices:
                block.refuse(block.values <= 0, "a price must be above 0, not {}")
                ratios = block.values[1:] / block.values[:-1]
                block = Block(self.table, block.first + 1, block.names, self._returns(ratios))
            yield block

    def _returns(self, ratios: Floats) -> Floats:
        return ratios - 1

    def _extremes(self) -> tuple[float, float]:
        low, high = math.inf, -math.inf
        for block in self.blocks(1):
            low = np.fmin.reduce(block.values, axis=None, initial=low)
            high = np.fmax.reduce(block.values, axis=None, initial=high)
        if low > high:
            raise InvalidError("data", "there are no values in the table")
        return float(low), float(high)

    def _from_hindsight(self, name: str, value: Any) -> dict[str, Any]:
        self.notes.append(f"{name} {value} comes from the data, which a live session cannot see.")
        return {name: value}

    def _experts(self, given: dict[str, Any], columns: list[str]) -> dict[str, Any]:
        for name in given.get("experts", ()):
            if name not in columns:
                raise InvalidError("experts", f"the table has no column {name!r}")
        return {"experts": columns}

    @abstractmethod
    def defaults(self, given: dict[str, Any]) -> dict[str, Any]:
        """The settings that the table supplies, unless they are `given`."""

    @abstractmethod
    def rounds(self, session: AnySession, block: Block) -> Rounds: ...

    @abstractmethod
    def answers(self, session: AnySession, played: Played) -> dict[str, Any]:
        """The kind's own answers, with a row for each round."""

    def score(self, session: AnySession, rounds: Rounds, played: Played) -> Score:
        own, baseline = np.einsum("tpj,tj->p", played.places, rounds[2])
        return Score(own, baseline, np.array(()))


def _within_range(session: AnySession, block: Block) -> None:
    low, high = session.settings.payoff_range
    if not session.settings.clip:
        cause = f"{{}} is outside the payoff range [{low}, {high}]; widen it, or clip"
        block.refuse((block.values < low) | (block.values > high), cause)


def _awake(session: AnySession, block: Block) -> Flags:
    awake = ~np.isnan(block.values)
    block.refuse(np.asarray(~awake.any(axis=1)), "no expert has a value")
    cash = len(session.state.names) - len(block.names)
    awake = np.pad(awake, ((0, 0), (cash, 0)), constant_values=True)
    in_baseline = column(session.model.experts, "prior") > 0
    if not (covered := np.asarray(awake[:, in_baseline].any(axis=1))).all():
        block.refuse(~covered[:, None] & in_baseline, "the baseline has no value here")
    return np.ascontiguousarray(awake)


class Payoffs(Reading):
    """A column for each expert. An empty cell means that it was unavailable."""

    has_prices = True

    def defaults(self, given: dict[str, Any]) -> dict[str, Any]:
        settings = self._experts(given, self.table.names)
        if "payoff_range" not in given:
            low, high = self._extremes()
            settings |= self._from_hindsight("payoff_range", [low, high if high > low else low + 1])
        return settings

    def rounds(self, session: AnySession, block: Block) -> Rounds:
        block = block.select(session.experts)
        _within_range(session, block)
        awake = _awake(session, block)
        payoffs = np.zeros(awake.shape)
        payoffs[:, -len(block.names) :] = block.values
        payoffs[~awake] = session.game.low
        return awake, np.zeros((*awake.shape, 0)), payoffs

    def answers(self, session: AnySession, played: Played) -> dict[str, Any]:
        return {}

    def score(self, session: AnySession, rounds: Rounds, played: Played) -> Score:
        score = super().score(session, rounds, played)
        score.experts = np.einsum("tj,tj->j", rounds[0], rounds[2])
        return score


class Rewards(Payoffs):
    """Every arm's reward, of which the session sees only the one that it drew."""

    def answers(self, session: AnySession, played: Played) -> dict[str, Any]:
        arms = played.notes["arm"].astype(int)
        chances = played.weights[np.arange(len(arms)), arms]
        return {"action": np.array(session.state.names, dtype=object)[arms], "probability": chances}

    def score(self, session: AnySession, rounds: Rounds, played: Played) -> Score:
        score, arms = super().score(session, rounds, played), played.notes["arm"].astype(int)
        score.own = rounds[2][np.arange(len(arms)), arms].sum()
        return score


class Outcomes(Reading):
    """One column of signed outcomes, or of prices."""

    has_prices = True

    def _returns(self, ratios: Floats) -> Floats:
        # NumPy's logarithm can differ from the live service's in the last digit.
        return np.array([[math.log(ratio) for ratio in row] for row in ratios.tolist()])

    def defaults(self, given: dict[str, Any]) -> dict[str, Any]:
        if len(self.table.names) > 1 and OUTCOME not in self.table.names:
            raise InvalidError("data", f"a bit session takes one column, or one called {OUTCOME!r}")
        if "payoff_range" in given or not self.prices:
            return {}
        largest = max(map(abs, self._extremes())) or 1.0
        return self._from_hindsight("payoff_range", [-largest, largest])

    def rounds(self, session: AnySession, block: Block) -> Rounds:
        block = block.select([OUTCOME] if OUTCOME in block.names else block.names)
        block.refuse(np.isnan(block.values), "every round needs its value")
        _within_range(session, block)
        return _built_in(session, block.values)

    def answers(self, session: AnySession, played: Played) -> dict[str, Any]:
        return {"confidence": played.places[:, 0, 0], **played.notes}


def _built_in(session: AnySession, feedback: Floats) -> Rounds:
    """Rounds for a session whose experts are its own, and move as it plays."""
    now = session.preview()
    awake = np.tile(now.awake, (len(feedback), 1))
    return awake, np.tile(now.points, (len(feedback), 1, 1)), np.array(feedback, order="C")


class Forecasts(Reading):
    """A column for each expert, and one called `outcome`."""

    measure = "loss"

    def defaults(self, given: dict[str, Any]) -> dict[str, Any]:
        if OUTCOME not in self.table.names:
            raise InvalidError("data", f"forecasts need a column called {OUTCOME!r}")
        settings = self._experts(given, [name for name in self.table.names if name != OUTCOME])
        if "max_error" not in given and given.get("loss", "square") == "square":
            largest = max(map(_largest_error_of_the_mean, self.blocks(1)))
            settings |= self._from_hindsight("max_error", float(f"{largest or 1:.3g}"))
        return settings

    def rounds(self, session: AnySession, block: Block) -> Rounds:
        outcomes, forecasts = block.select([OUTCOME]), block.select(session.experts)
        outcomes.refuse(np.isnan(outcomes.values), "every round needs its outcome")
        points = np.array(np.nan_to_num(forecasts.values)[:, :, None], order="C")
        return _awake(session, forecasts), points, np.array(outcomes.values, order="C")

    def answers(self, session: AnySession, played: Played) -> dict[str, Any]:
        return {"forecast": played.places[:, 0, 0]}

    def score(self, session: AnySession, rounds: Rounds, played: Played) -> Score:
        game, (awake, points, outcomes) = session.game, rounds

        def loss(forecasts: Floats) -> Any:
            errors = forecasts[:, :, 0] - outcomes
            if game.loss == SQUARE:
                bent = np.minimum(np.abs(errors), game.max_error)
                return bent * (2 * np.abs(errors) - bent)
            return np.maximum(errors * game.rising, -errors * game.falling)

        own, baseline = loss(played.places).sum(axis=0)
        return Score(own, baseline, (loss(points) * awake).sum(axis=0))


def _largest_error_of_the_mean(block: Block) -> float:
    errors = block.values - block.select([OUTCOME]).values
    forecasters = np.maximum(1, (~np.isnan(errors)).sum(axis=1) - 1)
    return float(np.abs(np.nansum(errors, axis=1) / forecasters).max())


class Gradients(Reading):
    """A column for each coordinate of a linear cost."""

    def defaults(self, given: dict[str, Any]) -> dict[str, Any]:
        return {}

    def rounds(self, session: AnySession, block: Block) -> Rounds:
        if len(block.names) != len(session.model.held):
            raise InvalidError(
                "domain", f"the table's gradients have {len(block.names)} dimensions"
            )
        block.refuse(np.isnan(block.values), "every round needs its whole gradient")
        if not session.settings.clip:
            too_steep = np.linalg.norm(block.values, axis=1) > session.game.rising
            block.refuse(too_steep, "the gradient is longer than max_gradient; raise that, or clip")
        return _built_in(session, -block.values)

    def answers(self, session: AnySession, played: Played) -> dict[str, Any]:
        return {"point": played.places[:, 0]}


READINGS: dict[str, type[Reading]] = {
    "experts": Payoffs,
    "bandit": Rewards,
    "bit": Outcomes,
    "forecast": Forecasts,
    "convex": Gradients,
}


def likely_kind(names: list[str]) -> str:
    return "bit" if len(names) == 1 else "forecast" if OUTCOME in names else "experts"
