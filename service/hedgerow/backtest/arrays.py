"""The backtest as a function over frames and arrays."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from itertools import groupby
from os import PathLike
from pathlib import Path
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hedgerow.backtest import sniff
from hedgerow.backtest.options import Account, Options, RowOrder, Units
from hedgerow.backtest.prepare import files, logs, pages
from hedgerow.backtest.prepare.loading import Loaded
from hedgerow.backtest.read import dates, frames
from hedgerow.backtest.replay.run import Outcome, Run
from hedgerow.backtest.replay.series import Stretch, Sweep
from hedgerow.backtest.report import summary, text
from hedgerow.errors import InvalidError
from hedgerow.learning.jit import Floats

_NOT_KEYWORDS = {"settings", "prices", "header", "encoding", "sheet", "command"}
TABLE_KEYWORDS = {one.name for one in fields(Options)} - _NOT_KEYWORDS


@dataclass(frozen=True)
class Result:
    """Print it for the command's own summary."""

    status: dict[str, Any]  # as the service gives it
    advantage: Floats = field(repr=False)  # after each round
    weights: dict[str, Floats] = field(repr=False)  # by expert, in each round
    # The kind's other answers in each round: confidence, bet, forecast, action, probability, point.
    answers: dict[str, NDArray[Any]] = field(repr=False)
    sweep: list[dict[str, float]]
    notes: list[str]  # warnings, and then what had to be assumed
    statistics: dict[str, Any] = field(default_factory=dict, repr=False)
    read: dict[str, Any] = field(default_factory=dict, repr=False)  # what was read, and as what
    dates: NDArray[np.datetime64] | None = field(default=None, repr=False)  # of each round
    wealth: Floats | None = field(default=None, repr=False)  # after each round, from returns
    baseline_wealth: Floats | None = field(default=None, repr=False)
    trades: dict[str, Floats] | None = field(default=None, repr=False)  # a portfolio's, by asset
    series: dict[str, "Result"] = field(default_factory=dict, repr=False)  # if there are several
    estimates: dict[str, Any] | None = field(default=None, repr=False)  # from a log of decisions

    def __str__(self) -> str:
        def outcome(result: Result) -> Outcome:
            return Outcome(result.status, result.statistics, result.sweep)

        told = summary.tell(outcome(self), {k: outcome(one) for k, one in self.series.items()})
        return "\n\n".join([text.result(told, summary.reading(self.read)), *self.notes])


def backtest(
    data: Any,
    *,
    outcome: ArrayLike | None = None,
    prices: bool = False,
    sweep: Sequence[float] | Mapping[str, Sequence[float]] = (),
    **settings: Any,
) -> Result:
    """Play `data` through a session with `settings`.

    `data` is a frame of pandas, Polars or Arrow, a mapping of columns, or an array whose columns
    `experts` names. It is read as the command reads a file, and the command's flags are keywords,
    such as `price_column`. NaN means that an expert was absent. For forecasts, `outcome` names a
    column or is given apart. Raises ValueError, naming the row and column or the setting at fault.

    >>> rows = [[0.0, 1.0]] * 100
    >>> result = backtest(rows, experts=["old", "new"], baseline="old", max_loss=1)
    >>> bool(result.advantage[-1] > 95)
    True
    """
    if isinstance(outcome, str):
        settings["outcome_column"], outcome = outcome, None
    options, account = _options(settings, bool(prices)), Account()
    try:
        run = Run(_read_frame(data, outcome, options, account), options, account, _sweep(sweep))
        stretches = list(run)
    finally:
        for warning in account.warnings:
            warnings.warn(warning, stacklevel=2)
    shared = {"notes": account.warnings + account.all_notes(), "read": run.read()}
    names = run.session.state.names
    if len(run.series) == 1:
        return _result(run.outcome, stretches, names, **shared)
    series = {
        name: _result(run.series[name], list(its), names, **shared)
        for name, its in groupby(stretches, lambda stretch: stretch.series)
    }
    whole, done = _result(run.outcome, stretches, names, series=series, **shared), 0
    for one in list(series.values())[:-1]:
        done += len(one.advantage)
        whole.advantage[done:] += one.advantage[-1]
    return whole


def logged_rounds(data: Any, **columns: Any) -> list[dict[str, Any]]:
    """A log of decisions or pages, from a path or a frame, as the rounds of a warm start.

    It is read as `backtest` reads it, and takes the same keywords for its columns. Probabilities
    are not needed.
    """
    options, account = (
        _options({"uniform_log": "probability_column" not in columns} | columns),
        Account(),
    )
    for name in options.settings:
        raise InvalidError(name, "there is no such keyword; check its spelling")
    if isinstance(data, str | PathLike):
        found = files.read([Path(data)], options, account, lambda rows: None)
    else:
        found = _read_frame(data, None, options, account)
    table = found.series[""]
    if isinstance(table.extra, pages.Log):
        return [page.sent for page in table.extra.pages()]
    return list(logs.rounds(table))


def _read_frame(data: Any, outcome: ArrayLike | None, options: Options, account: Account) -> Loaded:
    grid = frames.open_grid(data, outcome, options, account)
    return files.load(sniff.decide(grid, options, account))


def _options(keywords: dict[str, Any], prices: bool = False) -> Options:
    settings = {name: value for name, value in keywords.items() if value is not None}
    for name in settings.keys() & {"experts", "features"}:
        settings[name] = list(settings[name])
    for name, choices in {"units": get_args(Units), "row_order": get_args(RowOrder)}.items():
        if settings.get(name, choices[0]) not in choices:
            raise InvalidError(name, f"it must be one of {', '.join(choices)}")
    if not all(isinstance(name, str) for name in settings.get("experts", ())):
        raise InvalidError("experts", "give their names as text")
    of_table = {name: settings.pop(name) for name in TABLE_KEYWORDS if name in settings}
    return Options(settings, prices, **of_table)


def _sweep(sweep: Sequence[float] | Mapping[str, Sequence[float]]) -> Sweep:
    if not isinstance(sweep, Mapping):
        return Sweep(list(sweep))
    if len(sweep) != 1:
        raise InvalidError("sweep", "give values for one limit, max_loss or max_drawdown")
    ((limit, values),) = sweep.items()
    return Sweep(list(values), limit)


def _result(outcome: Outcome, stretches: list[Stretch], names: list[str], **more: Any) -> Result:
    first = stretches[0]
    for name in first.curves.keys() & {"wealth", "baseline_wealth"}:
        more[name] = np.concatenate([stretch.curves[name] for stretch in stretches])
    if first.trades is not None:
        trades = np.concatenate([one.trades for one in stretches if one.trades is not None])
        more["trades"] = {name: trades[:, names.index(name)] for name in outcome.status["experts"]}
    if first.labels.dated:
        times = [one.labels.times(one.first, one.first + len(one.advantage)) for one in stretches]
        more["dates"] = dates.moments(np.concatenate(times))
    weights = np.concatenate([stretch.weights for stretch in stretches])
    return Result(
        summary.final_status(outcome),
        np.concatenate([stretch.advantage for stretch in stretches]),
        dict(zip(names, weights.T, strict=True)),
        {name: np.concatenate([one.answers[name] for one in stretches]) for name in first.answers},
        outcome.sweep,
        statistics=outcome.statistics,
        estimates=outcome.status.get("estimates"),
        **more,
    )
