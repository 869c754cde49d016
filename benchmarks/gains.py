"""Advantage over the baseline: beside the peers, with late reports, and net of fees."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import peers
from benchmarks.tables import POLLS, coins, figure, load, show
from hedgerow.backtest import backtest
from hedgerow.kinds import Offer, Report, open_session, parse_settings
from hedgerow.learning.jit import Floats
from hedgerow.sessions.state import Decision

SEEDS = range(10)
ROUNDS = 20_000


@dataclass(frozen=True)
class Case:
    name: str
    runs: list[Floats]  # payoffs, for each seed
    baseline: str  # a column's number, or `uniform` or `cash`
    bounds: tuple[float, float]
    max_loss: float
    has_gain: bool = True

    def settings(self, **more: Any) -> dict[str, Any]:
        experts = [str(i) for i in range(self.runs[0].shape[1])]
        common = {"kind": "experts", "experts": experts, "baseline": self.baseline}
        return common | {"payoff_range": self.bounds, "max_loss": self.max_loss} | more

    def edges(self, payoffs: Floats) -> Floats:
        if self.baseline == "cash":
            return np.column_stack([payoffs, np.zeros(len(payoffs))])
        base = (
            payoffs.mean(axis=1) if self.baseline == "uniform" else payoffs[:, int(self.baseline)]
        )
        return np.asarray(payoffs - base[:, None])


def _synthetic(name: str) -> Case:
    chances = np.full((ROUNDS, 9), 0.5 if name == "edge" else 0.45)
    chances[:, 0] = 0.5
    if name == "shifting":
        chances[np.arange(ROUNDS), 1 + np.arange(ROUNDS) * 10 // ROUNDS % 8] = 0.6
    elif name == "late":
        chances[ROUNDS // 2 :, 1] = 0.6
    else:
        chances[:, 1] = 0.53
    runs = [coins(chances, seed) for seed in SEEDS]
    return Case(name, runs, "0", (0, 1), 5)


def _cases(data: Path | None) -> Iterator[Case]:
    polls = load(POLLS)[1]
    yield Case("polls", [-np.minimum(abs(polls[:, :-1] - polls[:, -1:]), 10)], "0", (-10, 0), 10)
    if data:
        tennis, nyse = (
            load(data / "forecast_tennis.csv")[1],
            load(data / "trading_olps_nyse_o.csv.gz")[1],
        )
        jester = load(data / "reco_jester_dense.csv.gz")[1]
        yield Case("tennis", [-((tennis[:, :-1] - tennis[:, -1:]) ** 2)], "0", (-1, 0), 1)
        yield Case("nyse_o", [nyse.clip(-0.4, 0.4)], "cash", (-0.4, 0.4), 0.4)
        yield Case("jester", [jester], "uniform", (-10, 10), 20)
        yield Case("jester, best joke", [jester], "49", (-10, 10), 20, has_gain=False)
    yield from map(_synthetic, ("shifting", "late", "edge"))


def _beside_the_peers(case: Case) -> list[object]:
    width, finals, lows = case.bounds[1] - case.bounds[0], [], []
    for payoffs in case.runs:
        edges = case.edges(payoffs)
        # Against cash, a payoff can differ from the baseline's by only half the range.
        reach = width / 2 if case.baseline == "cash" else width
        paths = [
            backtest(payoffs, **case.settings(rule="paper", horizon=len(payoffs))).advantage,
            peers.multi_rate_prod(edges, reach, case.max_loss).cumsum(),
            peers.ab_prod(edges, reach, case.max_loss).cumsum(),
            backtest(payoffs, **case.settings()).advantage,
            peers.mlpol(edges).cumsum(),
        ]
        assert all(path.min() >= -case.max_loss for path in paths[:-1]), "a floor was crossed"
        finals.append([path[-1] for path in paths])
        lows.append(min(0.0, paths[-1].min()))
    *floored, unfloored = np.mean(finals, axis=0).tolist()
    return [case.name, *floored, f"{figure(unfloored)} ({figure(np.mean(lows))})"]


def _late(payoffs: Floats, settings: dict[str, Any], open_decisions: int) -> float:
    session, total = open_session(parse_settings(settings)), 0.0
    waiting: deque[tuple[Decision, list[float]]] = deque()
    for t, row in enumerate(payoffs.tolist(), 1):
        waiting.append((session.decide(Offer()), row))
        while len(waiting) >= (open_decisions if t < len(payoffs) else 1):
            decision, paid = waiting.popleft()
            total += session.report(
                decision, Report(payoffs=dict(zip(session.experts, paid, strict=True)))
            )
    return total


def _with_late_reports(case: Case) -> list[object]:
    settings = replace(case, max_loss=50).settings()
    at_once = np.mean([backtest(payoffs, **settings).advantage[-1] for payoffs in case.runs])
    late = np.mean([_late(payoffs, settings, 50) for payoffs in case.runs])
    return [case.name, at_once, late, f"{late / at_once:.2f}"]


def _with_fees() -> Iterator[list[object]]:
    markets = {
        "returns of 0.1% ± 1%, five assets": (0.001, 0.01, 0.05, 5, 0.1),
        "returns of 0.5% ± 2%, three assets": (0.005, 0.02, 0.1, 3, 0.2),
        "payoffs of ±1, mean 0.1, three experts": (0.1, 0.0, 1.0, 3, 5.0),
        "payoffs of ±1, mean 0.05, three experts": (0.05, 0.0, 1.0, 3, 5.0),
    }
    for name, (edge, noise, most, count, max_loss) in markets.items():
        means, totals = edge * np.eye(count)[-1], np.zeros(3)
        for rng in map(np.random.default_rng, SEEDS):
            bits = np.where(rng.random((ROUNDS, count)) < (1 + means) / 2, 1.0, -1.0)
            payoffs = rng.normal(means, noise, bits.shape).clip(-most, most) if noise else bits
            settings = Case(name, [payoffs], "cash", (-most, most), max_loss).settings()
            gains = [
                backtest(payoffs, **settings, turnover_fee=fee, units="payoffs").advantage[-1]
                for fee in (0, edge / 5)
            ]
            totals += [payoffs[:, -1].sum(), *gains]
        yield [
            name,
            max_loss,
            f"{totals[1] / totals[0]:.2f}",
            f"{totals[2] / totals[0]:.2f}",
        ]


def _on_football(data: Path) -> Iterator[list[object]]:
    names, values = load(data / "forecast_football_1x2.csv.gz")
    odds, results = values[:, :-1].reshape(len(values), -1, 3), np.eye(3)[values[:, -1].astype(int)]
    payoffs = -((odds - results[:, None]) ** 2).sum(axis=2)
    bookmakers = [name.removesuffix("_home") for name in names[:-1:3]]
    payoffs = payoffs[~np.isnan(payoffs).all(axis=1)]
    for max_loss in (0.5, 2.0):
        status = backtest(
            payoffs, experts=bookmakers, payoff_range=(-2, 0), max_loss=max_loss
        ).status
        absent = f"{np.isnan(payoffs).mean():.0%}"
        yield [
            max_loss,
            absent,
            status["advantage"],
            status["lowest_advantage"],
            max(status["regret"].values()),
        ]


def run(data: Path | None) -> None:
    cases = list(_cases(data))
    methods = ["`paper`", "multi-rate Prod", "(A,B)-Prod", "`cushion`", "MLpol (its low point)"]
    show("Advantage", ["data", *methods], map(_beside_the_peers, cases))
    gainers = (case for case in cases if case.has_gain)
    show(
        "50 decisions open", ["data", "at once", "late", "share"], map(_with_late_reports, gainers)
    )
    show(
        "Fees of a fifth of the edge",
        ["market", "max_loss", "share, no fee", "share"],
        _with_fees(),
    )
    if data:
        headings = ["max_loss", "absent", "advantage", "lowest", "largest regret"]
        show("Football: minus the Brier score, against uniform", headings, _on_football(data))
