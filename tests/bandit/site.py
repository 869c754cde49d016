"""A site with no server: clicks come soon, and silence only once the wait is over."""

from collections import defaultdict

import numpy as np

from tests.support.local import Local


def bandit(arms, **settings):
    return Local(kind="bandit", experts=list(arms), **{"seed": 1} | settings)


def serve(local, rates, pages, wait, baseline, seed=0, each_page=None):
    """Returns the true advantage after each page. `rates` may be a function of the page."""
    rng, due, gains = np.random.default_rng(seed), defaultdict(list), []
    for page in range(pages):
        now = rates(page) if callable(rates) else rates
        answer = local.decide()
        clicked = rng.random() < now[answer["action"]]
        delay = min(wait, int(rng.exponential(wait / 30))) if clicked else wait
        due[page + delay].append((answer, float(clicked)))
        gains.append(sum((answer["weights"][arm] - baseline.get(arm, 0)) * now[arm] for arm in now))
        for late, reward in due.pop(page, ()):
            local.report(late, reward=reward)
        if each_page:
            each_page(page, answer)
    return np.cumsum(gains)


def totals_for(rng, answer, rates, draws=None):
    counts = rng.multinomial(draws or answer["count"], list(answer["weights"].values())).tolist()
    return {
        arm: {"count": count, "reward": int(rng.binomial(count, rates[arm]))}
        for arm, count in zip(answer["weights"], counts, strict=True)
    }
