"""Playing a table through one session, and through others that differ only in `max_loss`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hedgerow.backtest.readings import OUTCOME, READINGS, Score, likely_kind
from hedgerow.backtest.sources import Table
from hedgerow.errors import InvalidError
from hedgerow.kinds import open_session, parse_settings
from hedgerow.learning.jit import Floats
from hedgerow.sessions import views


@dataclass(frozen=True)
class Stretch:
    """The decisions of some consecutive rounds."""

    first: int  # the table's row that it starts at
    answers: dict[str, Any]
    weights: Floats
    advantage: Floats


class Replay:
    def __init__(
        self,
        table: Table,
        settings: dict[str, Any],
        notes: list[str],
        prices: bool = False,
        sweep: Sequence[float] = (),
    ) -> None:
        kind = settings.get("kind") or likely_kind(table.names)
        if "max_error" in settings and "kind" not in settings and kind != "forecast":
            raise InvalidError("max_error", f"it is for forecasts, but no column is {OUTCOME!r}")
        if kind not in READINGS:
            raise InvalidError("kind", f"it must be one of {', '.join(READINGS)}")
        self.reading = READINGS[kind](table, prices, notes)
        settings = {"id": "backtest", **self.reading.defaults(settings), **settings, "kind": kind}
        if settings.get("rule") == "paper":
            settings.setdefault("horizon", max(2, len(table) - prices))
        if sweep and "z" not in settings:
            settings.setdefault("max_loss", sweep[0])
        self.session = open_session(parse_settings(settings))
        if "seed" not in settings and (kind == "bandit" or settings.get("whole_bets")):
            settings["seed"] = self.session.state.tally.seed
            notes.append(f"The draws were random; seed {settings['seed']} repeats them.")
        self._others = [
            open_session(parse_settings(settings | {"max_loss": max_loss, "z": None}))
            for max_loss in sweep
        ]
        self.score = Score(0.0, 0.0, np.zeros(1))

    def __iter__(self) -> Iterator[Stretch]:
        session, reading = self.session, self.reading
        absences = 0
        for block in reading.blocks(session.cells):
            rounds = reading.rounds(session, block)
            absences += rounds[0].size - int(np.count_nonzero(rounds[0]))
            for other in self._others:
                other.replay(*rounds)
            played = session.replay(*rounds)
            score, total = reading.score(session, rounds, played), self.score
            self.score = Score(
                total.own + score.own,
                total.baseline + score.baseline,
                total.experts + score.experts,
            )
            answers = reading.answers(session, played)
            yield Stretch(block.first, answers, played.weights, played.advantage)
        if absences:
            reading.notes.append(f"Where an expert has no value ({absences:,} times), it sat out.")

    def sweep(self) -> list[dict[str, float]]:
        fields = "max_loss", "advantage", "lowest_advantage"
        statuses = map(views.status, self._others)
        return [{field: status[field] for field in fields} for status in statuses]
