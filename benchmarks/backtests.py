"""The backtest on a long CSV, beside the least that it could take. The sides take turns."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median

import numpy as np
import pyarrow as pa
from pyarrow import csv

from benchmarks.tables import show
from hedgerow.backtest import backtest

TURNS = 5
ROWS, NAMES = 1_000_000, [*"abcdefghij"]
LIMITS = [1.0, 5.0, 25.0, 125.0]


def _from_memory(path: str) -> None:
    table = csv.read_csv(path).select(NAMES).combine_chunks()
    backtest(np.asarray(table.to_batches()[0].to_tensor()), max_loss=LIMITS[0])


def _python(*arguments: object) -> None:
    subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True)


def _compared(what: str, *jobs: Callable[[], object]) -> list[object]:
    def seconds(job: Callable[[], object]) -> float:
        started = time.perf_counter()
        job()
        return time.perf_counter() - started

    turns = [list(map(seconds, jobs)) for _ in range(TURNS)]
    ours, yardstick = map(median, zip(*turns, strict=True))
    return [what, ours, yardstick, f"{ours / yardstick:.2f}"]


def _rows(path: Path) -> Iterator[list[object]]:
    payoffs = np.random.default_rng(0).random((ROWS, len(NAMES))).round(6)
    columns = {"round": np.arange(ROWS), **dict(zip(NAMES, payoffs.T, strict=True))}
    csv.write_csv(pa.table(columns), path)
    _from_memory(str(path))  # compiles

    def command() -> None:
        _python("-m", "hedgerow", "backtest", path, "--max-loss", LIMITS[0])

    script = f"from {__name__} import _from_memory; _from_memory({str(path)!r})"
    yield _compared(
        "the command (Arrow's reader and a replay from memory, as a script)",
        command,
        lambda: _python("-c", script),
    )
    yield _compared(
        "the command (the same, in a process that has started already)",
        command,
        lambda: _from_memory(str(path)),
    )
    yield _compared(
        "a sweep of four values, from Python (four runs)",
        lambda: backtest(payoffs, sweep=LIMITS),
        lambda: [backtest(payoffs, max_loss=limit).status for limit in LIMITS],
    )


def run(data: Path | None) -> None:
    with tempfile.TemporaryDirectory() as folder:
        title = "Seconds for a million rounds of 10 experts"
        show(title, ["", "Hedgerow", "yardstick", "ratio"], _rows(Path(folder, "long.csv")))
