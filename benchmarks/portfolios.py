"""Kind `portfolio` against cash: beside its peers, under fees and caps, and after a crash."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import insurance
from benchmarks.tables import load, show
from hedgerow.kinds import Round, open_session, parse_settings
from hedgerow.kinds.portfolio import PortfolioSession, PortfolioSettings
from hedgerow.learning.jit import Floats
from hedgerow.sessions.state import Played

SEEDS = range(10)
ROUNDS = 5000
LIMIT = 0.2
LIMITS = ("max_loss", "max_drawdown")
FEE = 0.001
CAP = 0.2
FILES = {
    "nyse_o": "trading_olps_nyse_o.csv.gz",
    "french_49": "trading_french_49.csv.gz",
    "djia": "trading_olps_djia.csv",
}


@dataclass(frozen=True)
class Market:
    name: str
    runs: list[Floats]  # simple returns, for each seed


def play(returns: Floats, **settings: Any) -> Played:
    """Against cash and, unless the settings say otherwise, with the data's own range."""
    usual = {
        "kind": "portfolio",
        "experts": [str(i) for i in range(returns.shape[1])],
        "baseline": "cash",
        "payoff_range": (returns.min(), returns.max()),
    }
    with_cash = np.column_stack([np.zeros(len(returns)), returns])
    awake, points = np.ones(with_cash.shape, bool), np.zeros((*with_cash.shape, 0))
    return open_session(parse_settings(usual | settings)).replay(awake, points, with_cash)


def strategies(seed: int, edge: float = 0.0, shifts: bool = False, drift: float = 0.0) -> Floats:
    """Five, with deviations of 1%. One has an `edge`: the same one, or another in each fifth."""
    means = np.full((ROUNDS, 5), drift)
    means[np.arange(ROUNDS), np.arange(ROUNDS) * 5 // ROUNDS if shifts else 2] += edge
    return np.random.default_rng(seed).normal(means, 0.01).clip(-0.05, 0.05)


def _part(returns: Floats, seed: int) -> Floats:
    """Half of the rounds, in one stretch, and 8 to 24 of the assets."""
    rng, rounds = np.random.default_rng(seed), len(returns) // 2
    assets = rng.choice(returns.shape[1], rng.integers(8, 25), replace=False)
    return returns[rng.integers(rounds) :][:rounds, assets]


def _markets(data: Path | None) -> Iterator[Market]:
    if data:
        real = {name: load(data / file)[1] for name, file in FILES.items()}
        yield from (Market(name, [returns]) for name, returns in real.items())
        for name in ("nyse_o", "french_49"):
            yield Market(f"{name}, parts", [_part(real[name], seed) for seed in range(20)])
        yield Market("nyse_o, backwards", [1 / (1 + real["nyse_o"][::-1]) - 1])
    synthetic: dict[str, dict[str, Any]] = {
        "a steady edge of 0.1%": {"edge": 0.001},
        "a shifting edge of 0.1%": {"edge": 0.001, "shifts": True},
        "a shifting edge of 0.2%": {"edge": 0.002, "shifts": True},
        "all gain 0.03%": {"drift": 0.0003},
        "all lose 0.03%": {"drift": -0.0003},
    }
    for name, shape in synthetic.items():
        yield Market(name, [strategies(seed, **shape) for seed in SEEDS])


def _growth(paths: list[Floats]) -> float:
    return float(np.mean([np.log(wealth[-1]) for wealth in paths]))


def _cell(paths: list[Floats]) -> str:
    return f"{_growth(paths):.2f} ({np.mean([insurance.drawdown(path) for path in paths]):.0%})"


def _beside_the_peers(market: Market, fee: float) -> list[object]:
    columns = []
    for limit in LIMITS:
        ratchet = limit == "max_drawdown"
        own = [play(run, **{limit: LIMIT}, turnover_fee=fee).notes["wealth"] for run in market.runs]
        for wealth in own:
            assert (insurance.drawdown(wealth) if ratchet else 1 - wealth.min()) <= LIMIT
        peer = [insurance.insured(run, run.min(), LIMIT, ratchet, fee) for run in market.runs]
        columns += [own, peer]
    for unfloored in (insurance.buy_and_hold, insurance.exponentiated_gradient):
        columns.append([unfloored(run, fee) for run in market.runs])
    return [market.name, *map(_cell, columns)]


def _under_a_fee(market: Market) -> list[object]:
    row: list[object] = [market.name]
    for limit in LIMITS:
        free, paid = (
            [play(run, **{limit: LIMIT}, turnover_fee=fee) for run in market.runs]
            for fee in (0, FEE)
        )
        before, after = (_growth([one.notes["wealth"] for one in runs]) for runs in (free, paid))
        trading = np.mean([(one.fee > 0).mean() for one in paid])
        row += [f"{after / before:.2f}" if before > 0 else "", f"{trading:.0%}"]
    return row


def _under_a_cap(market: Market) -> list[object]:
    row: list[object] = [market.name]
    for limit, fee in product(LIMITS, (0, FEE)):
        own = [play(run, **{limit: LIMIT}, turnover_fee=fee, max_weight=CAP) for run in market.runs]
        assert max(one.weights[:, 1:].max() for one in own) <= CAP
        ratchet = limit == "max_drawdown"
        peer = _growth([insurance.insured(r, r.min(), LIMIT, ratchet, fee) for r in market.runs])
        row.append(_growth([one.notes["wealth"] for one in own]) / peer if peer > 0 else "")
    return row


def late_share(
    seed: int, others: int = 2, noise: float = 0.01, rounds: int = 200
) -> tuple[float, float]:
    """Of what is invested, the mean share that goes to an asset with an edge of 0.3 deviations.

    It is listed after 300 rounds in which the others went nowhere, or is in a new session.
    """
    rng, names = np.random.default_rng(seed), [str(i) for i in range(others + 1)]
    past = rng.normal(0, noise, (300, others))
    since = rng.normal([0] * others + [0.003], [noise] * others + [0.01], (rounds, others + 1))
    usual = {"baseline": "cash", "payoff_range": (-0.1, 0.1), "max_drawdown": LIMIT}
    old, new = (
        PortfolioSession(PortfolioSettings.model_validate(usual | {"kind": "portfolio"} | listed))
        for listed in ({"experts": names[:-1]}, {"experts": names})
    )

    def weights(session: PortfolioSession, returns: Floats) -> Floats:
        batch = [Round(payoffs=dict(zip(names, row, strict=False))) for row in returns.tolist()]
        return session.play(batch).weights[:, 1:]

    weights(old, past)
    old.add(names[-1])
    late, early = (weights(session, since) for session in (old, new))
    return float(np.mean(late[:, -1] / late.sum(1))), float(np.mean(early[:, -1] / early.sum(1)))


def _late_assets() -> Iterator[list[object]]:
    for others, noise, rounds in product((2, 10), (0.01, 0), (50, 200)):
        late, new = np.mean(
            [late_share(seed, others, noise, rounds) for seed in range(100)], axis=0
        )
        yield [others, f"{noise:.0%}", rounds, late, new, late / new]


def recovery(crash: int, gain: float, seed: int = 0) -> tuple[float, float]:
    """The rounds that the session, and TIPP, take to win back half the limit after a `crash`."""
    rising = np.random.default_rng(seed).normal(gain, 0.01, (20_000, 1)).clip(-0.1, 0.1)
    returns = np.vstack([np.full((crash, 1), -0.1), rising])
    own = play(returns, payoff_range=(-0.1, 0.1), max_drawdown=LIMIT, turnover_fee=FEE)
    peer = insurance.insured(returns, -0.1, LIMIT, ratchet=True, fee=FEE)
    back = (
        np.flatnonzero(wealth[crash:] >= 1 - LIMIT / 2) for wealth in (own.notes["wealth"], peer)
    )
    ours, theirs = (float(rounds[0] + 1) if len(rounds) else np.inf for rounds in back)
    return ours, theirs


def _recoveries() -> Iterator[list[object]]:
    for crash in (2, 3, 10, 100):
        medians = (
            np.median([recovery(crash, gain, seed) for seed in SEEDS], axis=0)
            for gain in (0.002, 0.01)
        )
        yield [
            crash,
            *(f"{own:,.0f} ({peer:,.0f})".replace("inf", "never") for own, peer in medians),
        ]


def run(data: Path | None) -> None:
    markets = list(_markets(data))
    methods = ["`max_loss`", "CPPI", "`max_drawdown`", "TIPP", "buy and hold", "EG"]
    for fee in (0, FEE):
        title = f"Log growth (and worst drawdown), with a fee of {fee:.1%}"
        show(title, ["market", *methods], (_beside_the_peers(one, fee) for one in markets))
    headings = [heading for limit in LIMITS for heading in (f"`{limit}`", "rounds with a trade")]
    show(
        "Share of log growth kept under the fee", ["market", *headings], map(_under_a_fee, markets)
    )
    headings = [f"`{limit}`, fee {fee:.1%}" for limit, fee in product(LIMITS, (0, FEE))]
    title = f"Log growth with a cap of {CAP:.0%}, over plain insurance's"
    show(title, ["market", *headings], map(_under_a_cap, markets))
    headings = ["other assets", "their deviation", "rounds", "listed late", "new session", "ratio"]
    show("An asset's share of what is invested", headings, _late_assets())
    headings = ["worst rounds in a row", "then gaining 0.2%", "then gaining 1%"]
    show("Rounds to win back half the limit under the fee (and TIPP's)", headings, _recoveries())
