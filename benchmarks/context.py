"""The contextual bandit beside Vowpal Wabbit's SquareCB and plain LinUCB, neither with a floor."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import vowpalwabbit

from benchmarks import labelled
from benchmarks.bandits import CLICK_RATES
from benchmarks.labelled import Choices, Labelled
from benchmarks.tables import coins, show
from benchmarks.turns import Rows
from hedgerow.kinds import AnySession, Offer, Report, Round, open_session, parse_settings
from hedgerow.learning.jit import Floats
from hedgerow.store.formats import codec

SEEDS, FLOOR_SEEDS, NOISE_SEEDS = range(3), range(20), range(5)
FLOOR_ROWS, NOISE_ROUNDS, BATCH = 8000, 50_000, 10_000


def _session(arms: list[str], max_loss: float, seed: int) -> AnySession:
    settings = {"kind": "bandit", "experts": arms, "max_loss": max_loss, "seed": seed}
    return open_session(parse_settings(settings))


def _play(
    session: AnySession, contexts: Sequence[Any], rewards: Floats, picks: Choices | None = None
) -> Floats:
    """The weights of each round, from raw contexts, as `/rounds` plays them."""
    arms, weights = session.state.names, list[Floats]()
    baselines = [None] * len(rewards) if picks is None else [arms[pick] for pick in picks]
    for start in range(0, len(rewards), BATCH):
        block = slice(start, start + BATCH)
        rows = zip(contexts[block], baselines[block], rewards[block].tolist(), strict=True)
        rounds = [
            Round(context=context, baseline=pick, payoffs=dict(zip(arms, paid, strict=True)))
            for context, pick, paid in rows
        ]
        weights.append(session.play(rounds).weights)
    return np.concatenate(weights)


def hedgerow(data: Labelled, max_loss: float, seed: int, picks: Choices | None = None) -> Floats:
    """The chance of the right label in each round."""
    rewards = np.eye(len(data.arms))[data.right]
    weights = _play(_session(data.arms, max_loss, seed), data.contexts(), rewards, picks)
    return np.asarray((weights * rewards).sum(axis=1))


def _standardised(values: Floats) -> Floats:
    """By the numbers so far."""
    values, counts = np.nan_to_num(values), np.arange(1, len(values) + 1)
    means = values.cumsum() / counts
    deviations = np.sqrt(np.maximum(0.0, (values**2).cumsum() / counts - means**2))
    return np.asarray((values - means) / np.where(deviations > 1e-9, deviations, 1.0))


def linucb(data: Labelled, picks: Choices | None = None) -> float:
    """Alpha 0.25 and lambda 1, with an intercept, and indicators for each word and for the pick."""
    columns = [np.zeros(len(data.right)), np.ones(len(data.right))]
    for values in data.columns.values():
        is_words = values.dtype == object
        columns += [values == word for word in set(values)] if is_words else [_standardised(values)]
    arms, size, won = len(data.arms), len(columns), 0
    inverses, fits = np.tile(np.eye(size), (arms, 1, 1)), np.zeros((arms, size))
    for t, row in enumerate(np.column_stack(columns)):
        inputs = np.tile(row, (arms, 1))
        if picks is not None:
            inputs[picks[t], 0] = 1.0
        gains = (inverses @ inputs[..., None])[..., 0]
        means, variances = (fits * inputs).sum(axis=1), (gains * inputs).sum(axis=1)
        arm = int((means + 0.25 * np.sqrt(variances)).argmax())
        step, reward = gains[arm] / (1 + variances[arm]), int(arm == data.right[t])
        fits[arm] += step * (reward - means[arm])
        inverses[arm] -= np.outer(step, gains[arm])
        won += reward
    return won / len(data.right)


def vw_lines(data: Labelled) -> list[str]:
    parts = [
        [f"f{k}={str(word).replace(' ', '_').replace(':', '_')}" for word in values]
        if values.dtype == object
        else [f"f{k}:{number:.4f}" for number in _standardised(values)]
        for k, values in enumerate(data.columns.values())
    ]
    return [
        f"{right + 1} | {' '.join(row)}" for right, *row in zip(data.right, *parts, strict=True)
    ]


def squarecb(lines: list[str], arms: int) -> float:
    learner = vowpalwabbit.Workspace(f"--cbify {arms} --cb_explore_adf --squarecb --quiet")
    for line in lines:
        learner.learn(line)
    reward = 1 - float(learner.get_sum_loss()) / len(lines)
    learner.finish()
    return reward


def _rewards(sets: list[Labelled]) -> Rows:
    table: list[list[Any]] = []
    for data in sets:
        picks = data.picks(0.5, np.random.default_rng(0))
        scores = [
            squarecb(vw_lines(data), len(data.arms)),
            linucb(data),
            np.mean([hedgerow(data, 20, seed) for seed in SEEDS]),
            linucb(data, picks),
            np.mean([hedgerow(data, 200, seed, picks) for seed in SEEDS]),
        ]
        table.append(scores)
        yield [data.name, *(f"{score:.3f}" for score in scores)]
    yield ["mean", *(f"{score:.3f}" for score in np.mean(table, axis=0))]


def _floor(sets: list[Labelled]) -> Rows:
    for whole in sets:
        data, runs = whole.rows(slice(FLOOR_ROWS)), []
        for seed in FLOOR_SEEDS:
            picks = data.picks(0.99, np.random.default_rng(seed))
            runs.append(np.cumsum(hedgerow(data, 20, seed, picks) - (picks == data.right)))
        lowest = int(np.mean(runs, axis=0).argmin())
        then = np.array(runs)[:, lowest]
        peer = (linucb(data, picks) - np.mean(picks == data.right)) * len(picks)
        yield [data.name, then.mean(), then.std(ddof=1) / len(then) ** 0.5, np.min(runs), peer]


def _noise() -> Rows:
    arms, gains = [f"e{k}" for k in range(len(CLICK_RATES))], []
    noise = labelled.made_up(NOISE_ROUNDS).contexts()
    for seed in NOISE_SEEDS:
        clicks = coins(np.tile(CLICK_RATES, (NOISE_ROUNDS, 1)), seed + 1)
        runs = (
            _play(_session(arms, 20, seed), one, clicks) for one in (noise, [None] * len(noise))
        )
        gains.append([(weights @ CLICK_RATES - CLICK_RATES.mean()).sum() for weights in runs])
    ours, plain = np.mean(gains, axis=0)
    yield ["extra clicks", ours, plain, f"{ours / plain:.2f}"]


def _sizes() -> Rows:
    """Of the session's own fields. A write has those that differ from the stored ones."""
    data = labelled.made_up(3000)
    cases: dict[str, list[Any]] = {"with context": data.contexts(), "plain": [None] * 3000}
    for name, contexts in cases.items():
        session, stored = _session(data.arms, 20, 0), dict[str, bytes]()

        def write(session: AnySession = session, stored: dict[str, bytes] = stored) -> int:
            rows = codec.pack_rows(session, stored, False)
            fields = codec.pack_session(session, True, True) | rows
            new = {key: one for key, one in fields.items() if one and one != stored.get(key)}
            stored.update(new)
            return sum(map(len, new.values()))

        writes = []
        for context, right in zip(contexts, data.right, strict=True):
            decision = session.decide(Offer(context=context))
            deciding = write()
            session.report(decision, Report(reward=float(decision.notes["arm"] == right)))
            writes.append((deciding, write()))
        yield [name, float(sum(map(len, stored.values()))), *np.median(writes[1000:], axis=0)]


def run(data: Path | None) -> None:
    sets, half = list(labelled.sets(data)), "a baseline that is half right"
    headings = ["SquareCB", "LinUCB", "Hedgerow", f"LinUCB, told {half}", f"Hedgerow, on {half}"]
    show("Mean reward in one pass", ["set", *headings], _rewards(sets))
    headings = ["lowest mean", "its standard error", "lowest in any seed", "LinUCB, at the end"]
    title = "True advantage over a baseline that is 99% right, with a floor of -20"
    show(title, ["set", *headings], _floor(sets))
    show("20 features of pure noise", ["", "with them", "plain bandit", "ratio"], _noise())
    show("Bytes stored", ["session", "whole", "a decision's write", "a report's"], _sizes())
