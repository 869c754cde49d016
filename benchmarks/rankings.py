"""Rankings, against the caller's own order, and beside Vowpal Wabbit, which has no floor."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain, product
from pathlib import Path
from typing import Any

import numpy as np
import vowpalwabbit

from benchmarks import catalogues
from benchmarks.catalogues import Visit, World
from benchmarks.tables import show
from hedgerow.kinds import AnySession, open_session, parse_settings
from hedgerow.kinds.ranking.messages import RankingOffer, RankingReport
from hedgerow.learning.jit import Floats

SEEDS, FLOOR_SEEDS, MAX_LOSS = range(8), range(20), 50
STREAMS = {
    "bibtex": ("bibtex", 1),
    "bibtex, with churn": ("bibtex", 4),
    "ltr": ("ltr", 1),
    "yeast": ("yeast", 1),
}
DEAREST = 25  # times the mean price


def _session(seed: int, **more: Any) -> AnySession:
    settings = {"kind": "ranking", "max_loss": MAX_LOSS, "seed": seed} | more
    return open_session(parse_settings(settings))


def _show_page(session: AnySession, visit: Visit, slots: int) -> tuple[Any, list[str], Floats]:
    offer = RankingOffer.model_construct(items=visit.items, context=visit.context, slots=slots)
    decision = session.decide(offer)
    ranking, ids = session.answer(decision)["ranking"], [item["id"] for item in visit.items]
    return decision, ranking, visit.rates[[ids.index(item) for item in ranking]]


def serve(
    world: World, seed: int, visits: Iterable[Visit] = (), **more: Any
) -> tuple[Floats, float]:
    """The true advantage after each page, in clicks, and the most that it could have ended at."""
    if world.price:
        more |= {"payoff_range": [0, DEAREST * world.price], "max_loss": MAX_LOSS * world.price}
    session, luck, due = _session(seed, **more), np.random.default_rng([seed, 1]), defaultdict(list)
    gains, best, attention, slots = [], 0.0, world.attention, world.slots
    for page, visit in enumerate(visits or world.visits(np.random.default_rng(seed))):
        decision, ranking, rates = _show_page(session, visit, slots)
        gains.append((rates - visit.rates[:slots]) @ attention)
        best += float((np.sort(visit.rates)[::-1][:slots] - visit.rates[:slots]) @ attention)
        clicked = np.flatnonzero(luck.random(slots) < rates * attention)
        prices = world.price * luck.lognormal(-0.32, 0.8, slots).clip(0, DEAREST)
        rewards = {ranking[place]: float(prices[place]) or 1.0 for place in clicked}
        soon = world.clicks_first and rewards
        due[page + (world.late // 30 if soon else world.late)].append((decision, rewards))
        for late, paid in due.pop(page, ()):
            session.report(late, RankingReport(rewards=paid))
    return np.cumsum(gains), best


def hedgerow(visits: Iterable[Visit], seed: int) -> float:
    session, paid = _session(seed), []
    for visit in visits:
        decision, (item,), (reward,) = _show_page(session, visit, 1)
        session.report(decision, RankingReport(rewards={item: float(reward)}))
        paid.append(reward)
    return float(np.mean(paid))


def squarecb(visits: Iterable[Visit], by_id: bool, seed: int) -> float:
    def listed(features: dict[str, Any]) -> str:
        return " ".join(f"{name}:{value}" for name, value in features.items())

    products, rng, paid = "-q UA -q UI" if by_id else "-q UA", np.random.default_rng(seed), []
    flags = f"--cb_explore_adf {products} --squarecb --gamma_scale 1000 --quiet"
    learner = vowpalwabbit.Workspace(flags)
    for context, items, rewards in visits:
        lines = [f"|I {item['id']} |A {listed(item.get('features', {}))}" for item in items]
        chances = np.array(learner.predict([f"shared |U {listed(context)}", *lines]))
        pick = rng.choice(len(items), p=chances / chances.sum())
        lines[pick] = f"0:{-rewards[pick]}:{chances[pick]} {lines[pick]}"
        learner.learn([f"shared |U {listed(context)}", *lines])
        paid.append(rewards[pick])
    learner.finish()
    return float(np.mean(paid))


def gains(name: str, world: World, seeds: range = SEEDS) -> list[object]:
    ends = np.array([(run[-1], best) for run, best in (serve(world, seed) for seed in seeds)])
    gained, best = ends.mean(axis=0)
    return [name, gained, best, f"{gained / best:.2f}" if best > 1e-9 else ""]


def floors(seeds: range = FLOOR_SEEDS) -> Iterator[list[object]]:
    runs = defaultdict(list)
    for seed in seeds:
        visits = list(catalogues.PERFECT(np.random.default_rng(seed)))
        for chance, slots in product((None, 0.95), (1, 3, 10)):
            world = World(catalogues.PERFECT, slots, 500)
            runs[chance, slots].append(serve(world, seed, visits, floor_probability=chance)[0])
    for (chance, slots), own in runs.items():
        passed = f"{sum(run.min() < -MAX_LOSS for run in own)} of {len(own)}"
        yield [slots, chance or "none", np.mean(own, axis=0).min(), passed]


def beside_peer(data: Path, label: str, seed: int = 1) -> list[object]:
    name, eras = STREAMS[label]
    visits = list(catalogues.stream(data, name, eras, np.random.default_rng(seed)))
    uniform = np.mean([visit.rates[0] for visit in visits])
    rewards = uniform, squarecb(visits, name != "ltr", seed), hedgerow(visits, seed)
    return [label, *(f"{reward:.3f}" for reward in rewards)]


def run(data: Path | None) -> None:
    rows = chain(
        (gains(name, w, SEEDS[: 4 if w.slots > 3 else 8]) for name, w in catalogues.WORLDS.items()),
        (gains(name, world, SEEDS[:2]) for name, world in catalogues.HELD_OUT.items()),
    )
    headings = ["world", "Hedgerow", "the best order", "share"]
    show("Clicks gained over the caller's order", headings, rows)
    headings = ["slots", "`floor_probability`", "lowest mean", "runs past the floor"]
    show(f"True advantage over a perfect order, with a floor of -{MAX_LOSS}", headings, floors())
    if data:
        headings = ["stream", "uniform", "Vowpal Wabbit", "Hedgerow"]
        show("Mean reward", headings, (beside_peer(data, label) for label in STREAMS))
