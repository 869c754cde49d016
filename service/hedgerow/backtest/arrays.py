"""The backtest as a function over arrays or a DataFrame."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hedgerow.backtest.readings import OUTCOME
from hedgerow.backtest.replay import Replay
from hedgerow.errors import InvalidError
from hedgerow.learning.jit import Floats
from hedgerow.sessions import views

LABELS = ("date", "round")  # columns that are passed over


@dataclass(frozen=True)
class Result:
    status: dict[str, Any]  # as the service gives it
    advantage: Floats = field(repr=False)  # after each round
    weights: dict[str, Floats] = field(repr=False)  # by expert, in each round
    # The kind's other answers in each round: confidence, bet, forecast, action, probability, point.
    answers: dict[str, NDArray[Any]] = field(repr=False)
    sweep: list[dict[str, float]]
    notes: list[str]  # what had to be assumed


def backtest(
    data: Any,
    *,
    outcome: ArrayLike | None = None,
    prices: bool = False,
    sweep: Sequence[float] = (),
    **settings: Any,
) -> Result:
    """Play `data`, oldest row first, through a session with `settings`.

    `data` is a DataFrame, a mapping of columns, or an array whose columns `experts` names. NaN
    means that an expert was absent. For forecasts, `outcome` is a column of it or is given apart.
    Raises ValueError, naming the row and column or the setting at fault.

    >>> rows = [[0.0, 1.0]] * 100
    >>> result = backtest(rows, experts=["old", "new"], baseline="old", max_loss=1)
    >>> bool(result.advantage[-1] > 95)
    True
    """
    settings = {name: value for name, value in settings.items() if value is not None}
    if "experts" in settings:
        settings["experts"] = list(settings["experts"])
    notes: list[str] = []
    table = _ArrayTable(data, settings.get("experts"), outcome)
    replay = Replay(table, settings, notes, prices, list(sweep))
    stretches = list(replay)
    weights = np.concatenate([stretch.weights for stretch in stretches])
    return Result(
        views.status(replay.session),
        np.concatenate([stretch.advantage for stretch in stretches]),
        dict(zip(replay.session.state.names, weights.T, strict=True)),
        {
            name: np.concatenate([stretch.answers[name] for stretch in stretches])
            for name in stretches[0].answers
        },
        replay.sweep(),
        notes,
    )


class _ArrayTable:
    def __init__(self, data: Any, experts: list[str] | None, outcome: ArrayLike | None) -> None:
        columns = _columns(data, experts)
        if outcome is not None:
            columns[OUTCOME] = outcome
        self.names = list(columns)
        self._columns = [_floats(values, f"column {name!r}") for name, values in columns.items()]
        shapes = {values.shape for values in self._columns}
        if len(shapes) != 1 or len(shapes.pop()) != 1:
            raise InvalidError("data", "it needs columns, all of one length")

    def __len__(self) -> int:
        return len(self._columns[0])

    def values(self, start: int, stop: int) -> Floats:
        return np.column_stack([values[start:stop] for values in self._columns])

    def where(self, index: int) -> str:
        return f"row {index}"


def _columns(data: Any, experts: list[str] | None) -> dict[str, Any]:
    if isinstance(data, Mapping) or hasattr(data, "columns"):
        keys = list(data if isinstance(data, Mapping) else data.columns)
        wanted = (
            [*experts, OUTCOME]
            if experts
            else [str(k) for k in keys if str(k).lower() not in LABELS]
        )
        return {str(key): data[key] for key in keys if str(key) in wanted}
    values = _floats(data, "data")
    if values.ndim == 1:
        return {OUTCOME: values}
    names = experts or [str(place) for place in range(values.shape[-1] if values.ndim else 0)]
    if values.ndim != 2 or not len(set(names)) == len(names) == values.shape[1]:
        raise InvalidError("data", "it needs a row for each round, and a column for each expert")
    return dict(zip(names, values.T, strict=True))


def _floats(values: Any, field: str) -> Floats:
    try:
        if np.asarray(values).dtype.kind not in "mM":  # NumPy would make numbers of dates
            return np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        pass
    raise InvalidError(field, "it must hold only numbers; name the columns to use in `experts`")
