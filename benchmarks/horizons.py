"""Forecasts of many numbers at once: what a blend gains, and how its cost grows with them."""

import csv
import gzip
import timeit
import tracemalloc
from collections.abc import Callable, Iterator
from itertools import groupby
from pathlib import Path

import httpx
import numpy as np
import orjson
import pyarrow.csv

from benchmarks.rig import EXPERTS, hedgerow
from benchmarks.tables import show
from hedgerow.backtest import backtest
from hedgerow.kinds import Offer, Report, Round, open_session, parse_settings
from hedgerow.sessions import views

BUDGET = 0.01  # max_loss, as a share of the baseline's total loss
HUB = "Flusight-ensemble"
SIZES = 1000, 10_000  # numbers in a decision


def _power_prices(path: Path) -> Iterator[list[object]]:
    """A decision for each day's 24 hours. The file's own means of its models are left out."""
    with gzip.open(path, "rt") as file:
        rows = list(csv.DictReader(file))
    models = [name for name in list(rows[0])[4:] if not name.endswith("ensemble")]
    for market, hours in groupby(rows, lambda row: row["market"]):
        values = np.array([[row[name] for name in ("outcome", *models)] for row in hours], float)
        errors = np.abs(values[:, 1:] - values[:, :1]).mean(axis=0)
        best, total = models[errors.argmin()], errors.min() * len(values)
        settings = {"kind": "forecast", "experts": models, "loss": "absolute", "baseline": best}
        session = open_session(parse_settings(settings | {"max_loss": BUDGET * total}))
        days = values.reshape(-1, 24, 1 + len(models)).swapaxes(1, 2).tolist()
        rounds = [
            Round(forecasts=dict(zip(models, forecasts, strict=True)), outcome=outcome)
            for outcome, *forecasts in days
        ]
        blend = np.ravel([one["forecast"] for one in session.play(rounds)])
        mean = values[:, 1:].mean(axis=1)
        own, equal = (np.abs(one - values[:, 0]).mean() for one in (blend, mean))
        lowest = views.status(session)["lowest_advantage"] / (BUDGET * total)
        yield [
            market,
            best,
            *(f"{one:.3f}" for one in (errors.min(), equal, own)),
            f"{-lowest:z.0%}",
        ]


def _flu(path: Path) -> Iterator[list[object]]:
    """The backtest, which learns an outcome only after its date."""
    with gzip.open(path) as file:
        table = pyarrow.csv.read_csv(file)
    scores = backtest(table, baseline=HUB, max_loss=1).statistics["baseline"]
    total = (
        scores["pinball"] * scores["rounds"] * sum(name[0] == "q" for name in table.schema.names)
    )
    for share in (BUDGET / 10, BUDGET, 10 * BUDGET):
        result = backtest(table, baseline=HUB, max_loss=share * total)
        found, used = result.statistics, -result.status["lowest_advantage"] / (share * total)
        whose = "hedgerow", "equal_mix", "best_fixed_mix"
        ratios = (f"{found[one]['pinball'] / scores['pinball']:.3f}" for one in whose)
        covered = (f"{one:.0%}" for one in found["coverage"]["90% interval"].values())
        yield [f"{share:.1%}", *ratios, *covered, f"{used:z.0%}"]


def _round(numbers: int, quantiles: int) -> tuple[dict[str, object], bytes, bytes]:
    """A session's settings, and the bodies of a decision and of its report."""
    rng, settings = np.random.default_rng(0), {"kind": "forecast", "experts": EXPERTS}
    loss: dict[str, object] = {"max_error": 3}
    if quantiles > 1:
        loss = {"loss": "pinball", "quantiles": np.linspace(0.1, 0.9, quantiles).tolist()}
    values = np.sort(rng.normal(size=(len(EXPERTS), numbers, quantiles)).round(3)).squeeze()
    offer = orjson.dumps({"forecasts": dict(zip(EXPERTS, values.tolist(), strict=True))})
    report = orjson.dumps({"outcome": rng.normal(size=numbers).tolist()})
    return {**settings, **loss, "max_loss": numbers}, offer, report


def _player(http: httpx.Client, numbers: int, quantiles: int) -> Callable[[], None]:
    settings, offer, report = _round(numbers, quantiles)
    path = f"/v1/sessions/{http.post('/v1/sessions', json=settings).json()['id']}/decisions"

    def one_round() -> None:
        made = http.post(path, content=offer).raise_for_status().json()
        http.post(f"{path}/{made['decision_id']}/report", content=report).raise_for_status()

    return one_round


def _milliseconds(http: httpx.Client, quantiles: int) -> list[float]:
    """The sizes take turns at the same amount of work, so that a busy machine slows both alike."""
    players = {SIZES[-1] // size: _player(http, size, quantiles) for size in SIZES}
    turns = [[timeit.timeit(one, number=n) / n for n, one in players.items()] for _ in range(15)]
    return list((1e3 * np.median(turns, axis=0)).tolist())


def _megabytes(numbers: int, quantiles: int) -> float:
    """The most that a new session and one round take, from JSON to JSON."""
    settings, offer, report = _round(numbers, quantiles)
    tracemalloc.start()
    session = open_session(parse_settings(settings))
    decision = session.decide(Offer.model_validate_json(offer))
    orjson.dumps(session.answer(decision))
    session.report(decision, Report.model_validate_json(report))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def _growth() -> Iterator[list[object]]:
    _megabytes(2, 1)  # loads the compiled code
    with hedgerow() as server:
        for quantiles in (1, 9):
            ms, more_ms = _milliseconds(server.http, quantiles)
            mb, more_mb = (_megabytes(size, quantiles) for size in SIZES)
            yield [quantiles, ms, more_ms, more_ms / ms, mb, more_mb, more_mb / mb]


def run(data: Path | None) -> None:
    if data:
        headings = ["market", "best model", "its MAE", "equal mix", "Hedgerow", "max_loss used"]
        show("Power prices", headings, _power_prices(data / "forecast_power_prices.csv.gz"))
        headings = ["max_loss", "Hedgerow", "equal mix", "best fixed mix", "in its 90% interval"]
        headings += ["in the baseline's", "max_loss used"]
        show(f"Flu: pinball loss over {HUB}'s", headings, _flu(data / "forecast_flusight.csv.gz"))
    sizes = [*(f"at {size:,}" for size in SIZES), "ratio"]
    headings = [f"{unit} {size}" for unit in ("ms", "MB") for size in sizes]
    show("The cost of a round", ["values for each number", *headings], _growth())
