"""A made-up shop, in which the caller's order ignores the one feature that matters."""

import numpy as np

from tests.support.local import Local


def ranking(**settings):
    return Local(kind="ranking", **{"max_loss": 50, "seed": 1} | settings)


def page(rng, count=6, ids=None):
    """Items whose ids never repeat, unless `ids` says from how many to draw them."""
    names = rng.choice(ids or 10**15, count, replace=False).tolist()
    return [
        {"id": f"sku-{name}", "features": {"stars": rng.normal(), "noise": rng.normal()}}
        for name in names
    ]


def by_stars(item, context=None):
    return 1 / (1 + np.exp(2 - item["features"]["stars"]))


def serve(local, pages, rate=by_stars, slots=2, seed=0, visit=None):
    """Returns each page's true gain over the caller's, as a share of the best page's on average."""
    rng, gains, best = np.random.default_rng(seed), [], []
    for number in range(pages):
        offer = visit(rng, number) if visit else {"items": page(rng)}
        rates = {item["id"]: rate(item, offer.get("context")) for item in offer["items"]}
        answer, own = local.decide(**offer, slots=slots), sum([*rates.values()][:slots])
        clicked = [one for one in answer["ranking"] if rng.random() < rates[one]]
        local.report(answer, rewards=dict.fromkeys(clicked, 1))
        gains.append(sum(map(rates.get, answer["ranking"])) - own)
        best.append(sum(sorted(rates.values())[-slots:]) - own)
    return np.array(gains) / (np.mean(best) or 1)
