"""The regressions against a fit from scratch."""

import numpy as np
import pytest

from hedgerow.learning.context import soundness, tide
from hedgerow.learning.context.state import BASELINE, LEVEL, MEMO_INPUTS, SILENCE, regression
from hedgerow.learning.jit import read
from hedgerow.store.formats import codec
from tests.context.people import ARMS, chooser, visitors
from tests.support.local import Local


def from_scratch(learner, arm, seen):
    """`seen` has each reported decision's memo, reward and level."""
    size = len(learner.slots)
    inputs = np.zeros((len(seen), size))
    for row, (memo, *_) in zip(inputs, seen, strict=True):
        row[: len(memo) - MEMO_INPUTS] = memo[MEMO_INPUTS:]
        row[learner.slots["since"] > memo[0]] = 0
    penalties = regression(learner.regressions[arm], size).penalties
    _, rewards, levels = zip(*seen, strict=True)
    covariance = np.linalg.inv(inputs.T * levels @ inputs + np.diag(penalties))
    return covariance @ inputs.T @ rewards, covariance[np.tril_indices(size)]


@pytest.mark.parametrize("clicks_first", [False, True])
def test_any_order_of_reports_and_cancels_leaves_the_exact_ridge_fit(clicks_first):
    local, rng = chooser(max_loss=500), np.random.default_rng(0)
    waiting, seen, as_silence = [], {arm: [] for arm in ARMS}, 0

    def settle(answer, reward):
        if rng.random() < 0.1:
            local.session.cancel(answer["record"])
        else:
            memo, summary = answer["record"].arrays["inputs"], local.session.personaliser.learner[0]
            level = memo[LEVEL] if memo[SILENCE] else tide.level(read(summary))
            local.report(answer, reward=reward)
            seen[answer["action"]].append((memo, reward, level))

    for page, (context, best) in enumerate(zip(*visitors(1500), strict=True)):
        # The price moves far, so its slots are cleared with decisions open.
        answer = local.decide(context=context | {"price": rng.random() + 1000 * (page > 300)})
        as_silence += answer["record"].arrays["inputs"][SILENCE] > 0
        reward = float(rng.random() < (0.4 if answer["action"] == best else 0.1))
        if reward and clicks_first:
            settle(answer, reward)
        else:
            waiting.append((answer, reward))
        if len(waiting) > 100:
            settle(*waiting.pop(0))
    for pair in waiting:
        settle(*pair)
    learner = local.session.personaliser.learner
    assert (as_silence > 1200) == clicks_first
    assert learner.slots["since"].max() > 300
    assert soundness.is_sound(learner)
    for arm, name in enumerate(ARMS):
        fit = regression(learner.regressions[arm], len(learner.slots))
        coefficients, covariance = from_scratch(learner, arm, seen[name])
        assert fit.coefficients == pytest.approx(coefficients, abs=1e-7)
        assert fit.covariance == pytest.approx(covariance, abs=1e-7)


def test_billions_of_draws_leave_it_sound():
    local, (contexts, liked) = chooser(max_loss=1e9), visitors(400)
    for context, best in zip(contexts, liked, strict=True):
        answer = local.decide(context=context, count=10**8)
        counts = {arm: int(weight * 10**8) for arm, weight in answer["weights"].items()}
        rewards = {arm: count // (10 if arm == best else 20) for arm, count in counts.items()}
        totals = {arm: {"count": counts[arm], "reward": rewards[arm]} for arm in ARMS}
        local.report(answer, totals=totals)
    assert answer["weights"][best] > 0.9
    assert local.session.is_sound()


def test_the_rows_written_one_at_a_time_are_the_whole_state():
    """Through new words, a change of unit, late clicks, a change of taste and of arms."""
    local, rng, stored, waiting, sizes = chooser(max_loss=500), np.random.default_rng(0), {}, [], []

    def write():
        changes = codec.pack_rows(local.session, stored, whole=False)
        stored.update(changes)
        for field in [field for field, row in changes.items() if row is None]:
            del stored[field]
        assert stored == codec.pack_rows(local.session, {}, whole=True)
        sizes.append(sum("regressions" in field for field in changes))

    for page, (context, best) in enumerate(zip(*visitors(2500), strict=True)):
        more = {"price": rng.random() * 1000 ** (page > 300), "town": f"t{page // 40}"}
        answer = local.decide(context=context | more)
        write()
        reward = float((answer["action"] == best) == (page < 1500))
        waiting.insert(0 if reward else len(waiting), (answer, reward))
        if reward or len(waiting) > 30:
            answer, reward = waiting.pop(0)
            local.report(answer, reward=reward)
        if page == 2000:
            local.session.add("d")
        if page == 2100:
            local.session.retire("a")
        write()
    assert local.session.personaliser.learner.summary["faded"] < 0
    assert np.median(sizes) <= 1


def test_each_arms_variance_is_its_own_whatever_its_neighbours():
    """Arms are taken in groups, which one that sleeps or has another baseline chance breaks."""
    arms, rng = [f"arm{k}" for k in range(11)], np.random.default_rng(0)
    local = Local(kind="bandit", experts=arms, max_loss=500, seed=0)
    for t in range(300):
        context = {"x": rng.normal(), "land": str(rng.integers(5)), "age": t % 2 or None}
        awake = [arm for arm in arms if rng.random() < 0.85] or arms
        baseline = rng.choice(["uniform", *awake[:2]]).item()
        answer = local.decide(context=context, available=awake, baseline=baseline)
        learner = local.session.personaliser.learner
        for arm in map(arms.index, awake):
            inputs = learner.inputs.copy()
            inputs[BASELINE] = answer["record"].places[1, arm]
            products = (2 - np.eye(len(inputs))) * np.outer(inputs, inputs)
            covariance = regression(learner.regressions[arm], len(inputs)).covariance
            expected = covariance @ products[np.tril_indices(len(inputs))]
            assert learner.scores[1, arm] == pytest.approx(expected, rel=1e-6)
        local.report(answer, reward=float(rng.random() < 0.3))
