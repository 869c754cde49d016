"""A backtest of a log of decisions, in the form that the outputs take."""

from collections.abc import Iterator
from typing import Any

from hedgerow.backtest.ope import Evaluation
from hedgerow.backtest.options import Account, Options
from hedgerow.backtest.prepare.loading import Loaded
from hedgerow.backtest.prepare.logs import Logged
from hedgerow.backtest.read.cells import CELLS_AT_ONCE
from hedgerow.backtest.replay.run import Outcome, Run, TableRun
from hedgerow.backtest.replay.series import Stretch, Sweep
from hedgerow.errors import InvalidError


class LogRun(Run):
    def __init__(self, logged: Logged, options: Options, account: Account, sweep: Sweep) -> None:
        if options.prices or options.units not in (None, "payoffs"):
            raise InvalidError("prices" if options.prices else "units", "a log has only rewards")
        if sweep.settled({}) != "max_loss":
            raise InvalidError("sweep", "a bandit's only limit is max_loss")
        self.options, self.account, self.labels = options, account, {"": logged.labels}
        self.rounds, self._log, self._sweep = len(logged.log), logged.log, sweep

    def __iter__(self) -> Iterator[Stretch]:
        settings, notes = self.options.settings, self.account.notes
        found = Evaluation(self._log, settings, notes, self._sweep.values)
        self.session, status = found.session, found.status()
        statistics: dict[str, Any] = {"measure": "estimate"}
        worded = found.verdict, found.table(), found.summary()
        self.outcome = Outcome(status, statistics, found.sweep(), worded)
        self.series = {"": self.outcome}
        size = max(1, CELLS_AT_ONCE // len(found.names))
        for start in range(0, self.rounds, size):
            weights, advantage = (
                one[start : start + size] for one in (found.weights, found.advantage)
            )
            yield Stretch("", self.labels[""], start, {}, weights, advantage, None, {})


def start(data: Loaded | Logged, options: Options, account: Account, sweep: Sweep) -> Run:
    if isinstance(data, Logged):
        return LogRun(data, options, account, sweep)
    return TableRun(data, options, account, sweep)
