"""Made-up visitors, and sessions with no server that choose for them."""

from collections import defaultdict

import numpy as np

from hedgerow.kinds import Round
from tests.bandit.site import bandit

ARMS = ["a", "b", "c"]
COUNTRIES = {"FR": "a", "DE": "b", "JP": "c"}


def chooser(**settings):
    return bandit(ARMS, **{"max_loss": 20} | settings)


def visitors(count, seed=0):
    """Contexts, and the arm that each likes, which only its country decides."""
    rng = np.random.default_rng(seed)
    countries = rng.choice(list(COUNTRIES), count).tolist()
    ages = rng.integers(18, 80, count).tolist()
    contexts = [{"country": one, "age": age} for one, age in zip(countries, ages, strict=True)]
    return contexts, [COUNTRIES[one] for one in countries]


def rounds_for(contexts, liked, arms=ARMS, baselines=None):
    rows = zip(contexts, liked, baselines or [None] * len(liked), strict=True)
    return [
        Round(context=context, baseline=pick, payoffs={arm: float(arm == best) for arm in arms})
        for context, best, pick in rows
    ]


def play(local, contexts, liked, baselines=None):
    """Returns the chance that each visitor had of the arm they like."""
    names = local.session.state.names
    played = local.session.play(rounds_for(contexts, liked, names, baselines))
    return played.weights[np.arange(len(liked)), [names.index(best) for best in liked]]


def serve(local, contexts, liked, reward, delay):
    """`play`, with `reward(is_liked)` reported `delay(reward)` decisions later."""
    due, chances = defaultdict(list), []
    for page, (context, best) in enumerate(zip(contexts, liked, strict=True)):
        answer = local.decide(context=context)
        chances.append(answer["weights"][best])
        earned = float(reward(answer["action"] == best))
        due[page + delay(earned)].append((answer, earned))
        for late, earned in due.pop(page, ()):
            local.report(late, reward=earned)
    return np.array(chances)


def stored_bytes(local):
    return sum(array.nbytes for array in local.session.state.arrays.values())
