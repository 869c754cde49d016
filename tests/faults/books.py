"""The callers' own ledger for a session of each kind, and what the world pays it."""

import itertools
import math
from typing import ClassVar

import pytest

NAMES = ["base", "good", "bad"]


class Book:
    """Half the sessions are under attack, and so stay close to their floor."""

    draws = 1
    shared = True  # whether several callers may have decisions open at once

    def __init__(self, number):
        self.id, self.attacked = f"{type(self).__name__.lower()}-{number}", number % 2
        self.chances = dict(
            zip(NAMES, (0.7, 0.3, 0.3) if self.attacked else (0.5, 0.6, 0.4), strict=True)
        )
        self.entries = []  # each report's round, and its gain

    def offer(self, rng):
        return {}

    def enter(self, decision, result, settled):
        self.entries.append((settled.rounds, self.gain(decision, result)))

    def summed(self, advantage):
        """An advantage, on the scale on which gains add up."""
        return advantage

    def floor(self):
        return self.summed(-self.settings["max_loss"])

    def audit(self, status):
        """Returns the gap between the ledgers, and how much of the way to the floor it went."""
        rounds, gains = zip(*sorted(self.entries), strict=True)
        expected = range(self.draws, status.rounds + 1, self.draws)
        assert rounds == tuple(expected), f"{self.id} lost or doubled a report"
        assert status.open_decisions == 0
        theirs, ours = self.summed(status.advantage), math.fsum(gains)
        assert theirs == pytest.approx(ours, abs=1e-8), self.id
        spent = min(0, *itertools.accumulate(gains)) / self.floor()
        assert spent <= 1 + 1e-9, f"{self.id} went below its floor"
        return abs(theirs - ours), spent


class Experts(Book):
    settings: ClassVar = {
        "kind": "experts",
        "experts": NAMES,
        "baseline": "base",
        "payoff_range": (0, 1),
        "max_loss": 5,
    }

    def result(self, rng, decision):
        return {"payoffs": {name: float(rng.random() < p) for name, p in self.chances.items()}}

    def gain(self, decision, result):
        payoffs = result["payoffs"]
        return sum(decision.weights[name] * payoffs[name] for name in NAMES) - payoffs["base"]


class Bandit(Book):
    settings: ClassVar = {"kind": "bandit", "experts": NAMES, "max_loss": 5}

    def result(self, rng, decision):
        return {"reward": float(rng.random() < self.chances[decision.action])}

    def gain(self, decision, result):
        return result["reward"] * (1 - 1 / len(NAMES) / decision.weights[decision.action])


class Modelled(Book):
    """Its gains rest on predictions that no caller sees, so each is taken from its response."""

    def __init__(self, number):
        super().__init__(number)
        self.reports = []

    def enter(self, decision, result, settled):
        self.entries.append((settled.rounds, settled.gain))
        self.reports.append((decision, result))


class Contextual(Modelled, Bandit):
    def offer(self, rng):
        return {"context": {"age": rng.gauss(40, 10), "town": f"town {rng.randrange(30)}"}}

    def audit(self, status):
        for name, arm in status.arms.items():
            rewards = [result["reward"] for one, result in self.reports if one.action == name]
            assert arm["count"] == len(rewards), self.id
            assert arm["count"] * (arm["mean"] or 0) == pytest.approx(sum(rewards)), self.id
        return super().audit(status)


class Ranking(Modelled):
    """Under attack, only the caller's own page is clicked."""

    settings: ClassVar = {"kind": "ranking", "max_loss": 10, "reserve": "worst_case"}

    def offer(self, rng):
        ids = rng.sample(range(40), 5)
        return {"items": [{"id": id, "features": {"size": id / 40}} for id in ids], "slots": 2}

    def result(self, rng, decision):
        if self.attacked:
            return {"rewards": dict.fromkeys(decision.ranking, float(not decision.learned))}
        return {"rewards": {id: 1 for id in decision.ranking if rng.random() < int(id) / 40}}

    def audit(self, status):
        pages = [decision for decision, _ in self.reports]
        learned, tied = sum(one.learned for one in pages), sum(one.at_risk == 0 for one in pages)
        assert learned <= status.learned_pages <= learned + tied, self.id
        return super().audit(status)


class Counted(Book):
    """A bandit whose caller makes the draws, under the promise of a measured reserve."""

    settings: ClassVar = Bandit.settings | {"reserve": "measured"}
    draws, shared, overshoot = 10, False, 0

    def offer(self, rng):
        return {"count": self.draws, "baseline": "base"}

    def result(self, rng, decision):
        self.overshoot = max(self.overshoot, decision.at_risk)
        totals = {}
        for name in rng.choices(NAMES, [decision.weights[name] for name in NAMES], k=10):
            total = totals.setdefault(name, {"count": 0, "reward": 0})
            total["count"] += 1
            # Where most draws are clicked, the ledger uses predictions that no caller sees.
            total["reward"] += rng.random() < self.chances[name] / 2
        return {"totals": totals}

    def gain(self, decision, result):
        return sum(
            total["reward"] * (1 - (name == "base") / decision.weights[name])
            for name, total in result["totals"].items()
        )

    def floor(self):
        return super().floor() - self.overshoot


class Portfolio(Book):
    shared = False
    settings: ClassVar = {
        "kind": "portfolio",
        "experts": NAMES,
        "baseline": "base",
        "payoff_range": (-0.02, 0.02),
        "max_loss": 0.1,
    }

    def result(self, rng, decision):
        return {
            "payoffs": {
                name: 0.01 if rng.random() < p else -0.01 for name, p in self.chances.items()
            }
        }

    def gain(self, decision, result):
        returns = result["payoffs"]
        ours = sum(decision.weights[name] * returns[name] for name in NAMES)
        return math.log1p(ours) - math.log1p(returns["base"])

    def summed(self, advantage):
        return math.log1p(advantage)


RELEASED_KINDS, NEW_KINDS = (Experts, Bandit), (Counted, Contextual, Ranking, Portfolio)
