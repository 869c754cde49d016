"""Classification sets as bandit problems: the arms are the labels, and the right one pays 1."""

import csv
import gzip
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Choices = NDArray[np.int64]


@dataclass(frozen=True)
class Labelled:
    name: str
    arms: list[str]
    right: Choices
    columns: dict[str, NDArray[Any]]  # of floats, or of words

    def rows(self, chosen: Any) -> "Labelled":
        columns = {name: values[chosen] for name, values in self.columns.items()}
        return Labelled(self.name, self.arms, self.right[chosen], columns)

    def contexts(self) -> list[dict[str, Any]]:
        rows = zip(*(values.tolist() for values in self.columns.values()), strict=True)
        return [dict(zip(self.columns, row, strict=True)) for row in rows]

    def picks(self, accuracy: float, rng: np.random.Generator) -> Choices:
        """A system that is right so often, and otherwise picks a wrong label at random."""
        count, arms = len(self.right), len(self.arms)
        wrong = (self.right + rng.integers(1, arms, count)) % arms
        return np.where(rng.random(count) < accuracy, self.right, wrong)


def made_up(rows: int, arms: int = 10, features: int = 20) -> Labelled:
    rng = np.random.default_rng(0)
    numbers = rng.normal(size=(rows, features)).round(3)
    right = (numbers @ rng.normal(size=(features, arms))).argmax(axis=1)
    columns = {f"f{k}": values for k, values in enumerate(numbers.T)}
    return Labelled("made up", [f"e{k}" for k in range(arms)], right, columns)


def sets(data: Path | None) -> Iterator[Labelled]:
    """Every `context_*.csv.gz` in the folder, whose last column is the label."""
    if data is None:
        yield made_up(10_000)
    for path in sorted(data.glob("context_*.csv.gz")) if data else ():
        with gzip.open(path, "rt") as file:
            *columns, (_, *labels) = zip(*csv.reader(file), strict=True)
        arms, right = np.unique(labels, return_inverse=True)
        name = path.name.removeprefix("context_").partition(".")[0]
        yield Labelled(name, arms.tolist(), right, {one[0]: _typed(one[1:]) for one in columns})


def _typed(cells: tuple[str, ...]) -> NDArray[Any]:
    try:
        return np.array([cell or "nan" for cell in cells], float)
    except ValueError:
        return np.array([cell or None for cell in cells], object)
