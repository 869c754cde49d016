"""The speed of backtests: from memory beside other learners, and from a long CSV."""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from benchmarks.tables import show
from benchmarks.turns import HEADINGS, Rows, medians, payoffs, rate_of, row, seconds
from hedgerow.backtest import backtest
from hedgerow.learning.jit import Floats

ROWS, NAMES = 1_000_000, [*"abcdefghij"]
LIMITS = [1.0, 5.0, 25.0, 125.0]


def _experts(values: Floats) -> None:
    backtest(values, baseline="0", payoff_range=(0, 1), max_loss=50)


def _portfolio(returns: Floats) -> None:
    backtest(returns, baseline="cash", max_drawdown=0.2, turnover_fee=5e-4, units="returns")


def _vowpal_wabbit(rewards: Floats) -> None:
    from vowpalwabbit import Workspace

    learner, rng = Workspace("--cb_explore 10 --quiet"), np.random.default_rng(0)
    for paid, draw in zip(rewards.tolist(), rng.random(len(rewards)).tolist(), strict=True):
        chances = learner.predict("| x")
        arm = min(9, int(np.searchsorted(np.cumsum(chances), draw)))
        learner.learn(f"{arm + 1}:{-paid[arm]}:{chances[arm]} | x")


def _in_memory() -> Rows:
    # The peers are imported late, since a yardstick's own process imports this module.
    from benchmarks.bandits import exp3

    def rate(job: Callable[[Floats], object], values: Floats) -> Callable[[], float]:
        job(values[:10])  # compiles
        return rate_of(len(values), partial(job, values))

    ten, river, wabbit, fund, hundred, thousand = medians(
        rate(_experts, payoffs(300_000)),
        rate(partial(exp3, seed=0), payoffs(100_000)),
        rate(_vowpal_wabbit, payoffs(20_000)),
        rate(_portfolio, (payoffs(100_000) - 0.5) / 500),
        rate(_experts, payoffs(30_000, 100)),
        rate(_experts, payoffs(3_000, 1000)),
    )
    yield row("rounds a second, 10 experts (River's Exp3)", ten, river)
    yield row("the same (Vowpal Wabbit)", ten, wabbit)
    yield row("the same for a portfolio (experts)", fund, ten)
    yield row("µs a round at 100 experts (at 10)", 1e6 / hundred, 1e6 / ten)
    yield row("µs a round at 1,000 experts (at 10)", 1e6 / thousand, 1e6 / ten)


def _read_and_replay(path: str) -> None:
    table = csv.read_csv(path).select(NAMES).combine_chunks()
    backtest(np.asarray(table.to_batches()[0].to_tensor()), max_loss=LIMITS[0])


def _python(*arguments: object) -> None:
    subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True)


def _from_a_file(path: Path) -> Rows:
    values = np.random.default_rng(0).random((ROWS, len(NAMES))).round(6)
    columns = {"round": np.arange(ROWS), **dict(zip(NAMES, values.T, strict=True))}
    csv.write_csv(pa.table(columns), path)
    script = f"from {__name__} import _read_and_replay; _read_and_replay({str(path)!r})"
    jobs: list[Callable[[], object]] = [
        lambda: _python("-m", "hedgerow", "backtest", path, "--max-loss", LIMITS[0]),
        lambda: _python("-c", script),
        lambda: _read_and_replay(str(path)),
        lambda: backtest(values, sweep=LIMITS),
        lambda: [backtest(values, max_loss=limit).status for limit in LIMITS],
    ]
    command, scripted, started, sweep, runs = medians(*(partial(seconds, job) for job in jobs))
    what = "seconds for a million-row CSV (a script: Arrow's reader, then a replay from memory)"
    yield row(what, command, scripted)
    yield row("the same (those two steps, in a process that has started)", command, started)
    yield row("seconds for a sweep of four values (four runs)", sweep, runs)


def run(data: Path | None) -> None:
    with tempfile.TemporaryDirectory() as folder:
        show("Backtests", HEADINGS, [*_in_memory(), *_from_a_file(Path(folder, "long.csv"))])
