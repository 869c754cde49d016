"""Estimates from logs that a biased policy made of labelled sets, whose truth is known."""

from pathlib import Path

import numpy as np

from benchmarks import labelled
from benchmarks.context import squarecb, vw_lines
from benchmarks.labelled import Labelled
from benchmarks.tables import show
from benchmarks.turns import HEADINGS, Rows, medians, rate_of, row
from hedgerow.backtest import Result, backtest
from hedgerow.learning.jit import Floats

SEEDS = range(100)
ROWS, SPEED_ROWS = 5000, 50_000


def biased_policy(data: Labelled, rng: np.random.Generator) -> Floats:
    """It gives 70% to a pick that is right 60% of the time, and the rest unevenly to all arms."""
    rest = np.exp(rng.normal(size=len(data.arms)) / 2)
    return np.asarray(0.7 * np.eye(len(rest))[data.picks(0.6, rng)] + 0.3 * rest / rest.sum())


def evaluate(data: Labelled, policy: Floats, rng: np.random.Generator) -> Result:
    arms = (policy.cumsum(axis=1)[:, :-1] < rng.random((len(policy), 1))).sum(axis=1)
    log = {
        "action": np.array(data.arms, object)[arms],
        "reward": (arms == data.right).astype(float),
        "probability": policy[np.arange(len(arms)), arms],
    }
    features = list(data.columns)
    return backtest(log | data.columns, max_loss=200, seed=0, experts=data.arms, features=features)


def _coverage(whole: Labelled) -> list[object]:
    """Each log is of rows drawn afresh from the set, which is the population."""
    shares = np.bincount(whole.right) / len(whole.right)
    covered, own = [], []
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        data = whole.rows(rng.integers(len(whole.right), size=ROWS))
        policy, right = biased_policy(data, rng), (np.arange(ROWS), data.right)
        done = evaluate(data, policy, rng)
        found, truth = (
            done.status["estimates"],
            np.transpose([*done.weights.values()])[right].mean(),
        )
        shown = [found["logged"], found["baseline"], found["hedgerow"], *found["arms"].values()]
        pairs = zip(shown, [policy[right].mean(), 1 / len(shares), truth, *shares], strict=True)
        covered.append([one["low"] <= true <= one["high"] for one, true in pairs])
        own.append([truth, shown[2]["mean"], shown[2]["high"] - shown[2]["low"]])
    rates = np.mean(covered, axis=0)
    percents = [f"{rate:.0%}" for rate in (*rates[:3], rates[3:].mean(), rates[3:].min())]
    return [whole.name, *percents, *(f"{one:.3f}" for one in np.mean(own, axis=0))]


def _speed() -> Rows:
    data, rng = labelled.made_up(SPEED_ROWS), np.random.default_rng(0)
    policy, lines = biased_policy(data, rng), vw_lines(data)
    replay, wabbit = medians(
        rate_of(SPEED_ROWS, lambda: evaluate(data, policy, rng)),
        rate_of(SPEED_ROWS, lambda: squarecb(lines, 10)),
    )
    yield row("rows a second in a log's replay (Vowpal Wabbit's Python loop)", replay, wabbit)


def run(data: Path | None) -> None:
    covers = ["logged", "baseline", "Hedgerow", "arms", "the worst arm"]
    headings = ["set", *covers, "Hedgerow's true reward", "its estimate", "its interval's width"]
    show(
        "Seeds in which a 95% interval covers the truth",
        headings,
        map(_coverage, labelled.sets(data)),
    )
    show("Replaying a log with 10 arms and 20 features", HEADINGS, _speed())
