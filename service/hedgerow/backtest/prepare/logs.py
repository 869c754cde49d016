"""The rows of a log of decisions, oldest first, with each feature as numbers or as words."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hedgerow.backtest.ope import Log, read_log
from hedgerow.backtest.prepare import loading, order
from hedgerow.backtest.prepare.table import Labels
from hedgerow.backtest.read import arrow, numbers
from hedgerow.backtest.read.arrow import Cells
from hedgerow.backtest.read.grid import Column
from hedgerow.backtest.sniff import keys
from hedgerow.backtest.sniff.plan import Plan
from hedgerow.errors import InvalidError


@dataclass(frozen=True)
class Logged:
    log: Log
    labels: Labels


def load(plan: Plan) -> Logged:
    grid, parts, features = plan.grid, plan.log, list(plan.values.values())
    amounts = [parts[part] for part in ("reward", "probability") if part in parts]
    named = [parts[part] for part in ("action", "baseline") if part in parts]
    placing = plan.when
    numeric = [one for one in features if _seems_numeric(one) and one not in placing]

    def read(values: list[Column]) -> dict[Column, NDArray[Any]]:
        texts = [*named, *(column for column in features if column not in values)]
        spool = grid.read(values, placing + texts)
        found = {one: _words(cells) for one, cells in zip(texts, grid.cells(*texts), strict=True)}
        return found | dict(zip(values, spool.take(np.arange(len(spool))).T, strict=True))

    try:
        columns = read(amounts + numeric)
    except InvalidError:  # some feature has words further down, or the fault shows again
        columns = read(amounts)
    for column in features:
        if columns[column].dtype == object and not keys.is_id(column):
            columns[column] = _as_numbers(columns[column])
    labels = order.of_log(plan)
    for column, values in columns.items():
        columns[column] = values[labels.rows]
    loading.tell(plan, [*parts.values(), *features])
    log = read_log(
        actions=columns[parts["action"]],
        rewards=columns[parts["reward"]],
        probabilities=columns[parts["probability"]] if "probability" in parts else None,
        baselines=columns[parts["baseline"]] if "baseline" in parts else None,
        features={name: columns[column] for name, column in plan.values.items()},
        where=labels.where,
        notes=plan.account.notes,
    )
    return Logged(log, labels)


def _seems_numeric(column: Column) -> bool:
    has_words = any(numbers.parse(cell, "point") is None for cell in column.sample)
    return not keys.is_id(column) and not (has_words and np.isnan(column.numbers).any())


def _words(cells: Cells) -> NDArray[np.object_]:
    codes, texts = arrow.encode(cells)
    return np.array([text or None for text in texts], dtype=object)[codes]


def _as_numbers(words: NDArray[np.object_]) -> NDArray[Any]:
    """If they all are."""
    values = {}
    for word in set(words.tolist()):
        values[word] = numbers.parse(word, "point")
        if values[word] is None:
            return words
    return np.array([values[word] for word in words.tolist()])
