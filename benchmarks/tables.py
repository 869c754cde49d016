"""Printing results, and making or reading data."""

import csv
import gzip
from collections.abc import Iterable, Sequence
from importlib.resources import files
from pathlib import Path

import numpy as np

from hedgerow.learning.jit import Floats

POLLS = Path(str(files("hedgerow") / "data/polls.csv"))


def show(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n## {title}\n\n| {' | '.join(headings)} |\n|{'---|' * len(headings)}")
    for row in rows:
        print(f"| {' | '.join(map(figure, row))} |", flush=True)


def figure(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    return (
        f"{value:,.0f}" if abs(value) >= 100 else f"{value + 0.0:.3g}" if abs(value) > 1e-3 else "0"
    )


def load(path: Path) -> tuple[list[str], Floats]:
    """A file's columns after the first, with NaN for an empty cell."""
    with gzip.open(path, "rt") if path.suffix == ".gz" else path.open() as file:
        names, *rows = (row[1:] for row in csv.reader(file))
    return names, np.array([[cell or "nan" for cell in row] for row in rows], dtype=float)


def coins(chances: Floats, seed: int) -> Floats:
    return (np.random.default_rng(seed).random(chances.shape) < chances).astype(float)
