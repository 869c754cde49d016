"""Candidates to rank: made-up pages for a caller with an order of its own, and public data sets."""

import math
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd  # type: ignore[import-untyped]

from hedgerow.learning.jit import Floats

REGIONS = ("north", "south", "east")


class Visit(NamedTuple):
    context: dict[str, Any]
    items: list[dict[str, Any]]  # in the caller's order
    rates: Floats  # the mean reward of each, in the first place


class World(NamedTuple):
    visits: Callable[[np.random.Generator], Iterator[Visit]]
    slots: int
    late: int = 0  # pages, until a page is reported
    clicks_first: bool = False  # then a click is reported thirty times sooner than that
    price: float = 0  # of a sale on average, if the reward is revenue

    @property
    def attention(self) -> Floats:
        return 1 / (1 + 0.7 * np.arange(self.slots))


def _named(prefix: str, values: Floats) -> dict[str, float]:
    return {f"{prefix}{k}": round(value, 3) for k, value in enumerate(values.tolist())}


def _item(name: str, values: Floats) -> dict[str, Any]:
    return {"id": name, "features": _named("f", values)}


def _chance(log_odds: Floats) -> Floats:
    return np.asarray(1 / (1 + np.exp(-log_odds)))


def search(
    rng: np.random.Generator, noise: float = 0, sees: int = 4, pages: int = 20_000
) -> Iterator[Visit]:
    """No id repeats. The caller `sees` some of four features, and a quality that none shows."""
    tastes = {region: rng.normal(0, 0.6, 4) for region in REGIONS}
    for page in range(pages):
        region, features = str(rng.choice(REGIONS)), rng.normal(0, 1, (12, 4))
        quality, taste = rng.normal(0, 1, 12), tastes[region]
        guess = features[:, :sees] @ taste[:sees] + quality + noise * rng.normal(0, 1, 12)
        order = np.argsort(-guess)
        items = [_item(f"{page}/{i}", features[i]) for i in order]
        yield Visit({"region": region}, items, _chance(features @ taste + quality - 3)[order])


def shop(
    rng: np.random.Generator,
    noise: float = 1,
    offered: int = 20,
    pages: int = 50_000,
    turns_at: int = -1,
) -> Iterator[Visit]:
    """200 items, of which one is replaced every 250 pages. A day is 5,000 pages."""
    tastes = {region: rng.normal(0, 0.25, 4) for region in REGIONS}
    skus, features, quality = np.arange(200), rng.normal(0, 1, (200, 4)), rng.normal(0, 0.5, 200)
    for page in range(pages):
        if page % 250 == 249:
            k = rng.integers(200)
            skus[k], features[k], quality[k] = 200 + page, rng.normal(0, 1, 4), rng.normal(0, 0.5)
        if page == turns_at:
            tastes = {region: -taste for region, taste in tastes.items()}
        region, stock = str(rng.choice(REGIONS)), rng.choice(200, offered, replace=False)
        appeal = features[stock] @ tastes[region] + quality[stock] - 3.8
        order = np.argsort(-appeal - noise * rng.normal(0, 1, offered))
        items = [_item(f"sku-{skus[i]}", features[i]) for i in stock[order]]
        level = 1 + 0.5 * math.sin(2 * math.pi * page / 5000)
        yield Visit({"region": region}, items, level * _chance(appeal[order]))


WORLDS = {
    "stale": World(partial(search, sees=2), 3),
    "noisy": World(partial(search, noise=1.5), 3),
    "nearly right": World(partial(search, noise=0.5), 3),
    "shop": World(shop, 3, 500),
    "shop, 10 slots": World(partial(shop, offered=30), 10),
    "shop, 10 slots, already perfect": World(partial(shop, noise=0, offered=30), 10),
}
# No constant was chosen with these in view.
HELD_OUT = {
    "shop, clicks first, 5,000 open": World(shop, 3, 5000, clicks_first=True),
    "shop, revenue": World(shop, 3, 500, price=40),
    "shop, tastes turn half way": World(partial(shop, turns_at=25_000), 3, 500),
}
PERFECT = partial(shop, noise=0, offered=30, pages=10_000)


class Person(NamedTuple):
    context: dict[str, float]
    candidates: Any  # indices of items
    rewards: Floats


Catalogue = tuple[list[dict[str, Any]], list[Person]]
OFFERED = {"bibtex": 20, "ltr": 10, "yeast": 14}


@cache
def _catalogue(folder: Path, name: str) -> Catalogue:
    def read(file: str) -> pd.DataFrame:
        return pd.read_csv(folder / f"items_{file}.csv.gz", keep_default_na=False)

    def columns(table: pd.DataFrame, prefix: str, count: int) -> Floats:
        return np.asarray(table[[f"{prefix}{k}" for k in range(count)]], float)

    if name == "ltr":
        return _queries(read(name))
    items: list[dict[str, Any]]
    if name == "bibtex":
        people, tags = read("bibtex_docs"), read("bibtex_tags")
        vectors, contexts = columns(tags, "e", 16), columns(people, "x", 16)
        pairs = zip(tags["item"], vectors, strict=True)
        items = [{"id": str(tag), "features": _named("e", vector)} for tag, vector in pairs]
    else:
        people, items = read(name), [{"id": f"c{k + 1}"} for k in range(14)]
        raw = columns(people, "x", 103)
        contexts = np.linalg.svd(raw - raw.mean(axis=0), full_matrices=False)[0][:, :16]
        contexts *= np.sign(contexts[0]) * math.sqrt(len(contexts))
    ids, everything = [item["id"] for item in items], np.arange(len(items))
    return items, [
        Person(_named("x", context), everything, np.isin(ids, labels.split()).astype(float))
        for context, labels in zip(contexts, people["labels"], strict=True)
    ]


def _queries(table: pd.DataFrame) -> Catalogue:
    """With the 40 columns that vary most within a query. A zero is left out."""
    features, grades = table.iloc[:, 2:], table["grade"].to_numpy()
    spreads = features.groupby(table["query"]).var(ddof=0).sum().to_numpy()
    kept = features.iloc[:, np.sort(np.argsort(-spreads, kind="stable")[:40])]
    items = [
        {"id": f"d{n}", "features": {name: float(x) for name, x in row.items() if x}}
        for n, row in enumerate(kept.to_dict("records"))
    ]
    queries = table.groupby("query").indices.values()
    return items, [Person({}, rows, grades[rows] / 4) for rows in queries]


def stream(folder: Path, name: str, eras: int, rng: np.random.Generator) -> Iterator[Visit]:
    """10,000 people, each with candidates in random order. Every era has its own catalogue."""
    (items, people), offered, rounds = _catalogue(folder, name), OFFERED[name], 10_000
    born = np.random.default_rng(2).permutation(len(items)) % eras
    needs_hit = name == "bibtex"  # where one true tag is always offered
    for era in range(eras):
        alive = ((one, born[one.candidates] == era) for one in people)
        pool = [Person(one.context, one.candidates[on], one.rewards[on]) for one, on in alive]
        pool = [p for p in pool if len(p.rewards) >= offered and (p.rewards.any() or not needs_hit)]
        for t in range(era * rounds // eras, (era + 1) * rounds // eras):
            context, candidates, rewards = pool[rng.integers(len(pool))]
            picks = rng.permutation(len(candidates))[:offered]
            if needs_hit and not rewards[picks].any():
                picks[rng.integers(offered)] = rng.choice(np.flatnonzero(rewards))
            page = [items[i] for i in candidates[picks]]
            if name == "ltr":  # a document's grade never changes, so its id would give it away
                page = [item | {"id": f"{item['id']}.{t}"} for item in page]
            yield Visit(context, page, rewards[picks])
