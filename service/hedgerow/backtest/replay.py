"""Playing one series through a session, and through others that differ only in a limit."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from hedgerow.backtest.readings.base import Reading
from hedgerow.backtest.rounds.table import Block, Labels
from hedgerow.backtest.scores import Curves, Rounds
from hedgerow.kinds import AnySession, open_session, parse_settings
from hedgerow.learning.jit import Floats
from hedgerow.sessions import views
from hedgerow.sessions.state import Played

MOST_THREADS = 8


@dataclass(frozen=True)
class Stretch:
    """The decisions of some consecutive rounds."""

    series: str
    labels: Labels  # of the whole series
    first: int  # the round of those that it starts at
    answers: dict[str, Any]
    weights: Floats
    advantage: Floats
    curves: Curves


class Replay:
    def __init__(self, series: str, reading: Reading, sweep: Sequence[float]) -> None:
        self.series, self.reading = series, reading
        given, account = reading.options.settings, reading.account
        settings = {"id": "backtest", **reading.defaults(), **given}
        if settings.get("rule") == "paper":
            settings.setdefault("horizon", max(2, len(reading)))
        if sweep and "z" not in settings:
            settings.setdefault("max_loss", sweep[0])
        self.session = open_session(parse_settings(settings))
        if "seed" not in settings and (settings["kind"] == "bandit" or settings.get("whole_bets")):
            settings["seed"] = self.session.state.tally.seed
            account.note(f"The draws were random; seed {settings['seed']} repeats them.")
        self._swept = [
            self.session
            if limit == settings.get("max_loss")
            else open_session(parse_settings(settings | {"max_loss": limit, "z": None}))
            for limit in sweep
        ]
        self.score = reading.score(self.session)
        self.absences = 0

    def __iter__(self) -> Iterator[Stretch]:
        for block, rounds, played in self._play():
            self.absences += rounds[0].size - int(np.count_nonzero(rounds[0]))
            yield Stretch(
                self.series,
                block.table.labels,
                block.first,
                self.reading.answers(self.session, played),
                played.weights,
                played.advantage,
                self.score.add(block.first, rounds, played),
            )

    def _play(self) -> Iterator[tuple[Block, Rounds, Played]]:
        """The engine lets other threads run. So each session has one, and meanwhile this thread
        scores the block before and fetches the next.
        """
        sessions = [self.session, *(one for one in self._swept if one is not self.session)]
        blocks = self.reading.blocks(self.session.cells)
        first = next(blocks)
        if len(first.values) == len(self.reading) < 1000:
            results = [self._step(session, first) for session in sessions]
            yield results[0]
            return
        with ThreadPoolExecutor(min(len(sessions), MOST_THREADS)) as pool:
            running = [pool.submit(self._step, session, first) for session in sessions]
            for block in chain(blocks, [None]):
                done, *_ = [future.result() for future in running]
                running = [pool.submit(self._step, one, block) for one in sessions if block]
                yield done

    def _step(self, session: AnySession, block: Any) -> tuple[Block, Rounds, Played]:
        rounds = self.reading.rounds(session, block)
        return block, rounds, session.replay(*rounds)

    def sweep(self) -> list[dict[str, float]]:
        fields = "max_loss", "advantage", "lowest_advantage"
        statuses = map(views.status, self._swept)
        return [{field: status[field] for field in fields} for status in statuses]
