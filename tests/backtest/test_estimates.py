"""Estimates from logs whose truth is known."""

import numpy as np
import pytest

from hedgerow.backtest import backtest, logged_rounds
from hedgerow.backtest.ope.estimators import Policies, Policy
from hedgerow.backtest.replay import series
from hedgerow.errors import InvalidError
from hedgerow.kinds import Round, open_session
from tests.context.people import ARMS, chooser

NAMES = np.array(ARMS, object)


def log_of(actions, rewards, probabilities=None, baselines=None, **features):
    columns = {"action": actions, "reward": np.array(rewards, float), "probability": probabilities}
    columns |= {"pick": baselines, **features}
    return {name: cells for name, cells in columns.items() if cells is not None}


def evaluate(log, **settings):
    given = {"max_loss": 20, "seed": 1, "action_column": "action"}
    given["uniform_log"] = not {"probability", "ab_test"} & {*log, *settings}
    return backtest(
        log, **given | {"baseline_column": "pick" if "pick" in log else None} | settings
    )


def weights_of(result):
    return np.column_stack(list(result.weights.values()))


def made_up(seed, rows, rates=(0.2, 0.7), chances=(0.8, 0.15, 0.05), picks=False):
    """Each segment likes one arm, and the logged policy favours the one after it."""
    rng = np.random.default_rng(seed)
    segments = rng.choice(3, rows, p=[0.5, 0.3, 0.2])
    means = np.where(segments[:, None] == np.arange(3), rates[1], rates[0])
    policy = np.array([np.roll(chances, segment + 1) for segment in range(3)])[segments]
    arms = (policy.cumsum(axis=1) < rng.random((rows, 1))).sum(axis=1)
    taken = np.arange(rows), arms
    baselines = NAMES[policy.argmax(axis=1)] if picks else None
    rewards = rng.random(rows) < means[taken]
    segment = np.array([*"xyz"], object)[segments]
    return log_of(NAMES[arms], rewards, policy[taken], baselines, segment=segment), means, policy


def test_the_estimate_by_hand():
    weights, rewards, predicted = np.array([[2, 0, 1, 0], [1, 0, 0, 1], [0.5, 0.5, 0.25, 0.5]])
    sums = Policies(1)
    for part in slice(1), slice(1, 4):
        sums.add(np.full((1, 4), 0.4)[:, part], weights[None, part], rewards[part], predicted[part])
    policy = Policy(sums)
    assert policy.mean == pytest.approx(0.4 + (2 * 0.5 - 0.25) / 3)
    assert policy.effective_size == pytest.approx(9 / 5)


@pytest.mark.parametrize(
    ("rows", "rates", "chances"),
    [
        (2000, (0.2, 0.7), (0.8, 0.15, 0.05)),
        (2000, (0.002, 0.01), (0.8, 0.15, 0.05)),
        (300, (0.1, 0.9), (0.98, 0.019, 0.001)),
        (1000, (0.1, 0.9), (0.7, 0.3, 0.0)),
    ],
    ids=["biased", "rare clicks", "freak chances", "never the best"],
)
def test_intervals_cover_the_truth(rows, rates, chances):
    covered = []
    for seed in range(40):
        log, means, policy = made_up(seed, rows, rates, chances)
        done = evaluate(log, experts=ARMS)
        status, own = done.status, (weights_of(done) * means).sum(axis=1).mean()
        found, (low, high) = status["estimates"], status["advantage_interval"]
        truths = [(policy * means).sum(axis=1).mean(), means.mean(), own, *means.mean(axis=0)]
        shown = [found["logged"], found["baseline"], found["hedgerow"], *found["arms"].values()]
        pairs = zip(shown, truths, strict=True)
        covered.append([one["low"] <= truth <= one["high"] for one, truth in pairs])
        covered[-1].append(low <= rows * (own - means.mean()) <= high)
    assert np.mean(covered, axis=0).min() >= 0.9


def test_a_rich_log_gives_a_clear_answer():
    done = evaluate(made_up(0, 20_000, picks=True)[0], sweep=[1, 20])
    status = done.status
    found = status["estimates"]
    assert found["baseline"]["low"] < 0.2 < found["baseline"]["high"] < 0.22
    assert 0.6 < found["hedgerow"]["low"] < found["hedgerow"]["high"] < 0.76
    assert found["logged"]["effective_sample_size"] == 20_000
    assert not status["too_thin"]
    assert "more for each decision than the baseline" in status["verdict"]
    assert status["winner"] == "a"
    assert found["arms"]["a"]["lift_low"] < 0.45 / 0.2 - 1 < found["arms"]["a"]["lift_high"]
    assert status["lowest_advantage"] >= -20
    assert done.sweep[0]["advantage"] < done.sweep[1]["advantage"] == status["advantage"]


def test_a_row_cannot_change_what_was_decided_up_to_it():
    log = made_up(0, 500)[0]
    before = weights_of(evaluate(log))
    log["reward"][300] = 1 - log["reward"][300]
    after = weights_of(evaluate(log))
    assert (before[:301] == after[:301]).all()
    assert (before[301:] != after[301:]).any()


@pytest.mark.parametrize("seed", range(5))
def test_a_thin_log_is_called_thin(seed):
    rng = np.random.default_rng(seed)
    done = evaluate(
        log_of(rng.integers(34, size=10_000).astype(str), rng.random(10_000) < 0.005, None)
    )
    assert done.status["too_thin"]
    assert "not enough data to tell" in done.status["verdict"]
    assert done.status["winner"] is None


def test_a_log_that_never_explored_says_nothing_of_other_choices():
    done = evaluate(made_up(0, 5000, chances=(1, 0, 0))[0])
    arm = done.status["estimates"]["arms"]["a"]
    assert arm["high"] - arm["low"] > 0.75
    assert done.status["too_thin"]
    assert "that the log never or hardly ever makes" in done.status["verdict"]


def test_a_log_that_is_not_as_uniform_as_was_said_is_doubted():
    rng = np.random.default_rng(0)
    actions = rng.choice(NAMES, 2000, p=[0.6, 0.2, 0.2])
    assert (
        evaluate(log_of(actions, rng.random(2000), None))
        .status["verdict"]
        .startswith("Do not trust")
    )


def test_estimates_are_in_the_units_of_the_log():
    rng = np.random.default_rng(0)
    arms = rng.integers(3, size=6000)
    found = evaluate(log_of(NAMES[arms], rng.normal(10.0 * arms - 5, 1), None), max_loss=500)
    means = [arm["mean"] for arm in found.status["estimates"]["arms"].values()]
    assert means == pytest.approx([-5, 5, 15], abs=0.2)


@pytest.mark.parametrize(
    ("columns", "settings", "field"),
    [
        ((["a", None], [0, 1], None), {}, "row 1, action"),
        ((["a", "b\x07"], [0, 1], None), {}, "row 1, action"),
        ((["a", "b"], [0, np.nan], None), {}, "row 1, reward"),
        ((["a", "b"], [0, 1], [0.5, 0]), {}, "row 1, probability"),
        ((["a", "b"], [0, 1], [50, 0.5]), {}, "row 0, probability"),
        ((["a", "b"], [0, 1], [np.nan, 0.5]), {}, "row 0, probability"),
        ((["a", "b"], [0, 2], None), {"payoff_range": [0, 1]}, "row 1, reward"),
        ((["a", "b"], [0, 1], None), {"experts": ["a", "c"]}, "row 1, action"),
        ((["a", "b"], [0, 1], None), {"rule": "paper"}, "rule"),
    ],
)
def test_a_bad_log_is_refused_at_its_place(columns, settings, field):
    with pytest.raises(InvalidError) as refusal:
        evaluate(log_of(*columns), **settings)
    assert refusal.value.field == field


def test_a_logs_rounds_teach_a_session_what_the_replay_learned(monkeypatch):
    log, live, opened = made_up(0, 800, picks=True)[0], chooser(), []
    monkeypatch.setattr(
        series, "open_session", lambda s: opened.append(open_session(s)) or opened[0]
    )
    rounds = logged_rounds(log, baseline_column="pick")
    live.session.play([Round(**one) for one in rounds], warm_start=True)
    evaluate(log)
    learned = [one.personaliser.learner.regressions for one in (live.session, *opened)]
    assert learned[0] == pytest.approx(learned[1])


def test_booleans_and_gaps_reach_a_warm_start_as_a_live_context_has_them():
    features = {"member": np.array(["True", None], object), "age": np.array([np.nan, 3.0])}
    rounds = logged_rounds(log_of(["a", "b"], [0, 1], None, **features))
    assert [one["context"] for one in rounds] == [{"member": True}, {"age": 3}]
