"""Playing one series through a session, and through others that differ only in a limit."""

from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np

from hedgerow.backtest.metrics import Curves, Rounds
from hedgerow.backtest.prepare.adapters.base import Adapter
from hedgerow.backtest.prepare.table import Block, Labels
from hedgerow.errors import InvalidError
from hedgerow.kinds import AnySession, open_session, parse_settings
from hedgerow.learning.jit import Floats
from hedgerow.sessions import views
from hedgerow.sessions.state import Played

MOST_THREADS = 8
BLOCKS_AHEAD = 3
FEW_CELLS = 10_000  # for which a thread is not worth starting


@dataclass(frozen=True)
class Stretch:
    """The decisions of some consecutive rounds."""

    series: str
    labels: Labels  # of the whole series
    first: int  # the round of those that it starts at
    answers: dict[str, Any]
    weights: Floats
    advantage: Floats
    trades: Floats | None  # of a portfolio
    curves: Curves


@dataclass(frozen=True)
class Sweep:
    values: Sequence[float] = ()
    limit: str | None = None  # max_loss, unless only max_drawdown is set

    def settled(self, settings: dict[str, Any]) -> str:
        if self.limit not in (None, "max_loss", "max_drawdown"):
            raise InvalidError("sweep", "only max_loss and max_drawdown can be swept")
        is_alone = "max_drawdown" in settings and "max_loss" not in settings
        return self.limit or ("max_drawdown" if is_alone else "max_loss")


class Replay:
    def __init__(self, series: str, adapter: Adapter, sweep: Sweep) -> None:
        self.series, self.adapter = series, adapter
        given, account = adapter.options.settings, adapter.account
        settings = {"id": "backtest", **adapter.defaults(), **given}
        if settings.get("rule") == "paper":
            settings.setdefault("horizon", max(2, len(adapter)))
        self._limit, self._values = sweep.settled(settings), sweep.values
        if sweep.values and settings.keys().isdisjoint({"z", "max_loss", "max_drawdown"}):
            settings[self._limit] = sweep.values[0]
        self.session = open_session(parse_settings(settings))
        self.session.check_new()
        if "seed" not in settings and (settings["kind"] == "bandit" or settings.get("whole_bets")):
            settings["seed"] = self.session.state.tally.seed
            account.note(f"The draws were random; seed {settings['seed']} repeats them.")
        self._swept = [
            self.session
            if value == settings.get(self._limit)
            else open_session(parse_settings(settings | {self._limit: value, "z": None}))
            for value in sweep.values
        ]
        self.score = adapter.score(self.session)
        self.absences = 0

    def __iter__(self) -> Iterator[Stretch]:
        for block, rounds, played in self._play():
            self.absences += rounds[0].size - int(np.count_nonzero(rounds[0]))
            yield Stretch(
                self.series,
                block.table.labels,
                block.first,
                self.adapter.answers(self.session, played),
                played.weights,
                played.advantage,
                getattr(played, "trades", None),
                self.score.add(block.first, rounds, played),
            )

    def _play(self) -> Iterator[tuple[Block, Rounds, Played]]:
        """The engine lets other threads run. So each session has one, which is kept a few blocks
        ahead of this one, and need not wait for the others after every block.
        """
        others = [session for session in self._swept if session is not self.session]
        blocks = self.adapter.blocks(self.session.cells * (2 if others else 1))
        if len(self.adapter) * self.session.cells < FEW_CELLS:
            for block in blocks:
                for session in others:
                    self._step(session, block)
                yield self._step(self.session, block)
            return

        def step_unseen(session: AnySession, block: Block) -> None:
            self._step(session, block)

        def finish_earliest() -> tuple[Block, Rounds, Played]:
            own, rest = under_way.popleft()
            done: tuple[Block, Rounds, Played] = own.result()
            for future in rest:
                future.result()
            return done

        under_way: deque[tuple[Future[Any], list[Future[None]]]] = deque()
        with ExitStack() as stack:
            lanes = [stack.enter_context(ThreadPoolExecutor(1)) for _ in range(MOST_THREADS)]
            for block in blocks:
                shared = zip(cycle(lanes[1:]), others)
                rest = [lane.submit(step_unseen, session, block) for lane, session in shared]
                under_way.append((lanes[0].submit(self._step, self.session, block), rest))
                if len(under_way) > BLOCKS_AHEAD:
                    yield finish_earliest()
            while under_way:
                yield finish_earliest()

    def _step(self, session: AnySession, block: Block) -> tuple[Block, Rounds, Played]:
        return block, *self.adapter.play(session, block)

    def sweep(self) -> list[dict[str, float]]:
        return [
            {self._limit: float(value)} | {field: status[field] for field in self.adapter.swept}
            for value, status in zip(self._values, map(views.status, self._swept), strict=True)
        ]
