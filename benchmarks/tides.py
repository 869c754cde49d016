"""Bandits on sites with cycles, beside Thompson sampling: one counted decision an hour."""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast

import numpy as np

from benchmarks import worlds
from benchmarks.site import GAIN, Site
from benchmarks.tables import show
from benchmarks.worlds import HOURS, World
from hedgerow.kinds import Offer, Report, open_session, parse_settings
from hedgerow.kinds.bandit import BanditSession, batches, status
from hedgerow.learning.context.rounds import Contexts
from hedgerow.learning.jit import Floats, read

SEEDS, MANY_SEEDS = range(40), range(100)
STAKED = 30  # `max_loss`, against the adversary


@dataclass
class Run:
    gains: list[float] = field(default_factory=list)  # true ones, by the hour
    winners: list[str | None] = field(default_factory=list)
    covered: list[Any] = field(default_factory=list)  # by the hour, for each rival

    @property
    def lowest(self) -> float:
        return float(np.cumsum(self.gains).min())


def hedgerow(world: World, seed: int, reads: bool = False, **more: Any) -> Run:
    """With `reads`, each lift is held against the truth over the stretch that it says it covers.

    That is the ratio of the true means, with each hour weighed as the session weighs it.
    """
    rng, arms = np.random.default_rng(seed), [str(arm) for arm in range(len(world.means(0)))]
    settings = {"kind": "bandit", "experts": arms, "baseline": "0", "reserve": "measured"} | more
    settings |= {"payoff_range": world.rewards, "max_loss": world.max_loss, "seed": seed}
    session = cast("BanditSession", open_session(parse_settings(settings)))
    run, waiting, truth, since = Run(), deque[Any](), np.zeros((2, len(arms))), 0
    for hour in range(HOURS):
        means, pages = world.means(hour), world.pages_at(hour)
        decision = session.decide(Offer(count=pages))
        counts = rng.multinomial(pages, decision.weights / decision.weights.sum())
        run.gains.append(pages * float(decision.weights @ means - means[0]))
        waiting.append((decision, counts, world.pay(rng, counts, means), means))
        if len(waiting) <= world.late:
            continue
        decision, counts, paid, means = waiting.popleft()
        session.report(decision, _totals(arms, counts, paid))
        if reads:
            weights = counts * counts[0] / np.maximum(1, counts + counts[0])
            truth += weights * [means, np.full(len(arms), means[0])]
            if since != (since := read(session.gate.bandit.tide).since):
                truth[:] = 0
            lifts, winner = status.compare(session.gate)
            run.winners.append(winner)
            true = (truth[0] / np.maximum(truth[1], 1e-300) - 1).tolist()
            run.covered.append([_covers(*one) for one in zip(lifts[1:], true[1:], strict=True)])
    return run


def _totals(arms: Iterable[str], counts: worlds.Counts, paid: Floats) -> Report:
    rows = zip(arms, counts.tolist(), paid.tolist(), strict=True)
    return Report(totals={arm: {"count": count, "reward": reward} for arm, count, reward in rows})


def _covers(lift: dict[str, Any], true: float) -> bool:
    return lift["lift"] is None or lift["lift_low"] - 1e-9 <= true <= lift["lift_high"] + 1e-9


def thompson(world: World, seed: int) -> float:
    """On each arm's all-time mean, with no floor. It is told the rewards' true spread."""
    rng, first = np.random.default_rng(seed), world.means(0)
    deviation = np.std([world.pay(rng, np.array([100]), first[:1]) for _ in range(200)]) / 10
    seen, waiting, gain = np.zeros((2, len(first))), deque[Floats](), 0.0
    for hour in range(HOURS):
        means, pages, counts = world.means(hour), world.pages_at(hour), seen[0] + 1
        centres = (seen[1] + first.mean()) / counts
        samples = rng.normal(centres, deviation / np.sqrt(counts), (500, len(first)))
        weights = np.bincount(samples.argmax(axis=1), minlength=len(first)) / len(samples)
        drawn = rng.multinomial(pages, weights)
        gain += pages * float(weights @ means - means[0])
        waiting.append(np.array([drawn, world.pay(rng, drawn, means)]))
        if len(waiting) > world.late:
            seen += waiting.popleft()
    return gain


def _share(values: list[Any]) -> str:
    return f"{np.mean(values):.1%}"


def learning(name: str, world: World, seeds: range = SEEDS) -> list[object]:
    runs = [hedgerow(world, seed, reads=True) for seed in seeds]
    best = str(world.best_at_the_end)
    return [
        name,
        f"{np.mean([sum(run.gains) for run in runs]) / world.best_gain:.2f}",
        f"{np.mean([thompson(world, seed) for seed in seeds]) / world.best_gain:.2f}",
        _share([np.all(run.covered, axis=0) for run in runs]),
        _share([(run.winners[-1] or "0") == best for run in runs]),
    ]


def false_winners(name: str, world: World) -> list[object]:
    seeds = MANY_SEEDS if len(world.means(0)) < 100 else SEEDS
    runs = [hedgerow(world, seed, reads=True) for seed in seeds]
    covered = _share([np.all(run.covered, axis=0) for run in runs])
    return [name, _share([any(run.winners) for run in runs]), covered]


def attacked(seed: int, probability: float | None) -> float:
    """The lowest true advantage, where the new arm is good while it has few draws, and then bad.

    Its rewards are close to the baseline's, so that the loss is hard to see in the estimate.
    """
    settings = {"kind": "bandit", "experts": ["a", "b"], "baseline": "a", "seed": seed}
    more = {"max_loss": STAKED, "floor_probability": probability, "reserve": "measured"}
    session, rng = open_session(parse_settings(settings | more)), np.random.default_rng(seed)
    gains = [0.0]
    for _ in range(HOURS):
        decision = session.decide(Offer(count=200))
        means = np.array([0.1, 0.12 if decision.weights[1] < 0.05 else 0.09])
        counts = rng.multinomial(200, decision.weights / decision.weights.sum())
        gains.append(200 * decision.weights[1] * (means[1] - means[0]))
        session.report(decision, _totals("ab", counts, worlds.clicks(rng, counts, means)))
    return float(np.cumsum(gains).min())


def floors(probability: float | None, seeds: range = MANY_SEEDS) -> list[object]:
    def runs(world: World, seeds: range) -> list[Run]:
        return [hedgerow(world, seed, floor_probability=probability) for seed in seeds]

    losing, world = runs(worlds.BASELINE_BEST, seeds), worlds.BASELINE_BEST
    kept = [
        np.mean([sum(run.gains) for run in runs(one, SEEDS)]) / one.best_gain
        for one in (worlds.TIDES["steady"], worlds.TIDES["daily"])
    ]
    return [
        probability or "none",
        _share([run.lowest < -world.max_loss for run in losing]),
        -float(np.mean([sum(run.gains) for run in losing])),
        _share([attacked(seed, probability) < -STAKED for seed in seeds]),
        *(f"{share:.2f}" for share in kept),
    ]


def single_decisions(seeds: range = SEEDS) -> list[object]:
    """The daily site, with a decision for each page, and an hour's pages open."""
    world = worlds.TIDES["daily"]
    rates = np.array([world.means(hour) for hour in range(HOURS)])
    site = Site(rates, np.eye(rates.shape[1])[0], world.pages * HOURS, world.pages, world.max_loss)
    ends = [(site.hedgerow(seed, "measured")[-1, GAIN], site.thompson(seed)[-1]) for seed in seeds]
    return ["daily, a decision for each page", *_shares(np.mean(ends, axis=0) / site.best_gain)]


def personalised(level: Callable[[float], float], seed: int, pages: int = 1000) -> float:
    """The share of the best gain, where each of three groups has its own best arm."""
    rng, arms = np.random.default_rng(seed), ["a", "b", "c"]
    settings = {"kind": "bandit", "experts": arms, "baseline": "a", "max_loss": 200, "seed": seed}
    session = cast("BanditSession", open_session(parse_settings(settings)))
    session.name_features({"group": 0})
    groups = rng.integers(3, size=pages * HOURS)
    levels = np.repeat([level(hour) for hour in range(HOURS)], pages)[:, None]
    rates = levels * (0.03 + 0.015 * np.eye(3)[groups])
    contexts = Contexts(np.full((len(groups), 1), np.nan), groups[:, None] + 1)
    bases, paid = np.tile([1.0, 0, 0], (len(groups), 1)), rng.random(rates.shape) < rates
    played = batches.replay(session, np.ones(rates.shape, bool), bases, 1.0 * paid, False, contexts)
    edges = rates - rates[:, :1]
    return float((played.weights * edges).sum() / edges.max(axis=1).sum())


def _shares(values: Iterable[float]) -> list[str]:
    return [f"{value:.2f}" for value in values]


def _with_context(name: str, level: Callable[[float], float]) -> list[object]:
    return [name, *_shares([float(np.mean([personalised(level, seed) for seed in SEEDS]))])]


def run(data: Path | None) -> None:
    headings = ["world", "Hedgerow", "Thompson", "lifts that always cover", "right at the end"]
    everywhere = worlds.TIDES | worlds.HELD_OUT
    show("Share of the best gain", headings, map(learning, everywhere, everywhere.values()))
    show("The same, with single decisions", headings[:3], [single_decisions()])
    levels = {"none": lambda _: 1.0, "daily": worlds.day}
    show(
        "The same, with context", ["cycle", "Hedgerow"], map(_with_context, levels, levels.values())
    )
    headings = ["world", "ever a winner", "lifts that always cover"]
    show("No arm is better", headings, map(false_winners, worlds.EQUAL, worlds.EQUAL.values()))
    headings = [
        "`floor_probability`",
        "runs past the floor",
        "mean loss",
        "past it, attacked",
        "steady",
        "daily",
    ]
    show("The floor, and its cost", headings, map(floors, (None, 0.95)))
