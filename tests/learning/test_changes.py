"""Changing a live session: its limits, its fee, a pause, and its experts' names."""

import copy
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hedgerow.errors import ConflictError, InvalidError
from hedgerow.kinds import open_session
from hedgerow.sessions import integrity, views
from tests.bandit.site import bandit
from tests.bandit.test_promises import slopes
from tests.learning.test_floor import Ledger, attack, randoms, rules
from tests.support.local import Local, coins

NAMES = ["a", "b", "c"]
FEES = [0.0, 0.01, 0.4, 0.9]


def experts(**fields):
    usual = {"experts": NAMES, "baseline": "a", "payoff_range": [0, 1], "max_loss": 5}
    return Local(kind="experts", **usual | fields)


def play(local, rows, names=NAMES):
    for row in rows:
        local.report(local.decide(), payoffs=dict(zip(names, row.tolist(), strict=True)))


def restored(session, decisions=()):
    """As an import does, with all of its checks."""
    state = copy.deepcopy(session.state)
    return integrity.restore(open_session(session.created), state, decisions)


def change_at_random(local, ledger, rng, waiting, **others):
    """Try a change, tight limits among them. `others` has the values of a kind's own settings."""
    limit = local.status["max_loss"]
    choices = [
        {"max_loss": limit * 10 ** rng.uniform(-0.7, 0.5)},
        {"max_loss": max(1e-3, -float(ledger.total) * rng.uniform(0.9, 1.5))},
        {"paused": rng.random() < 0.3},
    ]
    for name, values in others.items():
        choices += [{name: rng.choice(values)}, {name: rng.choice(values)} | choices[0]]
    fields, before = rng.choice(choices), local.status
    try:
        local.session.change(fields)
    except ConflictError:
        assert local.status == before
        return
    ledger.max_loss += fields.get("max_loss", limit) - limit
    if "loss_per_round" not in others:
        ledger.max_loss = fields.get("max_loss", limit)  # with no rounding
    ledger.add(0)
    restored(local.session, [answer["record"] for answer in waiting.values()])


def attack_with_changes(local, ledger, rng, most_open, decide, settle, **others):
    waiting = {}

    def change_and_decide():
        if rng.random() < 0.15:
            change_at_random(local, ledger, rng, waiting, **others)
        answer = decide()
        assert not local.session.settings.paused or answer["confidence"] == 0
        waiting[answer["record"].number] = answer
        return answer

    def settle_and_forget(answer, baiting):
        settle(answer, baiting)
        del waiting[answer["record"].number]

    attack(rng, most_open, change_and_decide, settle_and_forget)
    assert ledger.agrees_with(local.status, 100)
    assert local.status["floor"] == pytest.approx(-ledger.max_loss, rel=1e-9)


def under_attack(examples):
    cases = given(most_open=st.sampled_from([1, 2, 9]), rule=rules, rng=randoms)
    return lambda test: settings(max_examples=examples)(cases(test))


@under_attack(40)
def test_the_floor_in_force_holds_for_experts(most_open, rule, rng):
    local, ledger, held = experts(max_loss=2.0, **rule), Ledger(2.0), dict.fromkeys(NAMES, 0)

    def decide():
        answer, fee = local.decide(), Fraction(local.session.settings.turnover_fee)
        tilt = {name: Fraction(answer["weights"][name]) - (name == "a") for name in NAMES}
        ledger.add(-fee * sum(abs(tilt[name] - held[name]) for name in NAMES))
        held.update(tilt)
        return answer | {"tilt": tilt}

    def settle(answer, baiting):
        tilt = answer["tilt"]
        payoffs = {name: float((tilt[name] > 0) == baiting) for name in NAMES}
        ledger.add(sum(tilt[name] * Fraction(payoffs[name]) for name in NAMES))
        local.report(answer, payoffs=payoffs)

    attack_with_changes(local, ledger, rng, most_open, decide, settle, turnover_fee=FEES)


@under_attack(25)
def test_the_floor_in_force_holds_for_bits(most_open, rule, rng):
    local, ledger, positions = Local(kind="bit", max_loss=2.0, **rule), Ledger(2.0), [0]

    def decide():
        answer, fee = local.decide(), Fraction(local.session.settings.turnover_fee)
        positions.append(Fraction(answer["confidence"]))
        ledger.add(-fee * abs(positions[-1] - positions[-2]))
        return answer

    def settle(answer, baiting):
        outcome = 1 if (answer["confidence"] > 0) == baiting else -1
        ledger.add(Fraction(answer["confidence"]) * outcome)
        local.report(answer, outcome=outcome)

    attack_with_changes(local, ledger, rng, most_open, decide, settle, turnover_fee=FEES)


@under_attack(25)
def test_the_floor_in_force_holds_for_forecasts(most_open, rule, rng):
    fields = {"experts": NAMES, "baseline": "a", "loss": "absolute", "max_error": 2}
    local, ledger = Local(kind="forecast", max_loss=2.0, **fields | rule), Ledger(2.0)

    def decide():
        forecasts = {name: rng.gauss(50, 1) for name in NAMES}
        return local.decide(forecasts=forecasts) | {"base": forecasts["a"]}

    def settle(answer, baiting):
        outcome = 100 if (answer["forecast"] > answer["base"]) == baiting else 0
        errors = [abs(Fraction(answer[name]) - outcome) for name in ("base", "forecast")]
        ledger.add(errors[0] - errors[1])
        local.report(answer, outcome=outcome)

    attack_with_changes(local, ledger, rng, most_open, decide, settle)


@under_attack(25)
def test_the_floor_in_force_holds_for_points(most_open, rule, rng):
    fields = {"domain": {"type": "box", "low": [-1], "high": [3]}, "max_gradient": 1}
    local, ledger = Local(kind="convex", baseline=[0], max_loss=2.0, **fields | rule), Ledger(2.0)

    def settle(answer, baiting):
        (point,) = answer["point"]
        gradient = -1 if (point > 0) == baiting else 1
        ledger.add(-gradient * Fraction(point))
        local.report(answer, gradient=[gradient])

    attack_with_changes(local, ledger, rng, most_open, local.decide, settle)


@settings(max_examples=25)
@given(most_open=st.sampled_from([1, 2, 9]), rng=randoms)
def test_the_floor_in_force_holds_for_bandits(most_open, rng):
    local, ledger = bandit("abc", baseline="a", max_loss=5.0), Ledger(5.0)

    def decide():
        answer = local.decide(count=rng.choice([1, 30]))
        assert answer["weights"]["a"] >= (local.session.settings.min_share or {}).get("a", 0)
        return answer

    def settle(answer, baiting):
        """Every draw goes on the arm that suits the adversary."""
        gains, count = slopes(answer, {"a": 1}), answer["count"]
        arm = (max if baiting else min)(gains, key=gains.get)
        clicks = count * ((gains[arm] > 0) == baiting)
        ledger.add(clicks * gains[arm])
        ledger.max_loss += local.session.settings.loss_per_round * count
        local.report(answer, totals={arm: {"count": count, "reward": clicks}})

    own = {"loss_per_round": [0, 0.001, 0.02], "min_share": [None, {"a": 0.5}]}
    attack_with_changes(local, ledger, rng, most_open, decide, settle, **own)


def test_a_refused_limit_names_one_that_works():
    local = experts()
    local.decide()
    with pytest.raises(ConflictError, match="open decisions could lose") as refusal:
        local.session.change({"max_loss": 1e-6})
    offered = float(refusal.value.detail.split("max_loss to ")[1].split()[0])
    assert local.session.change({"max_loss": offered})


@pytest.mark.parametrize("max_loss", [2, 50])
def test_what_was_learned_stays_through_a_new_limit_and_a_pause(max_loss):
    local, rows = experts(), coins(0, [0.3, 0.7, 0.3], 400)
    play(local, rows[:300])
    local.session.change({"max_loss": max_loss, "paused": True})
    advantage = local.status["advantage"]
    play(local, rows[300:])
    assert (local.status["rounds"], local.status["advantage"]) == (400, advantage)
    local.session.change({"paused": False})
    assert local.decide()["weights"]["b"] > 0.9
    first, second = views.history(local.session)["changes"]
    assert (first["round"], first["before"]) == (300, {"max_loss": 5, "paused": False})
    assert second["after"] == {"paused": False}


def test_a_larger_limit_is_put_to_use():
    raised, new = experts(max_loss=0.01), experts(max_loss=1)
    raised.session.change({"max_loss": 1})
    assert raised.decide()["weights"] == pytest.approx(new.decide()["weights"])


def test_a_repeated_or_bad_change_changes_nothing():
    local = experts()
    assert not local.session.change({"max_loss": 5})
    for fields in [{"baseline": "b"}, {"reserve": "measured"}, {"max_loss": None}, {"wait": -1}]:
        with pytest.raises(InvalidError) as refusal:
            local.session.change(fields)
        assert [refusal.value.field] == list(fields)
    assert local.status == experts().status


def test_a_fee_under_the_papers_z_leaves_the_floor_where_it_was():
    local = experts(max_loss=None, rule="paper", horizon=100, z=0.01)
    floor = local.status["floor"]
    local.session.change({"turnover_fee": 0.1})
    assert restored(local.session).floor == floor
    assert "regret_bounds" not in local.status


@pytest.mark.parametrize("report_as", [["a", "b", "c"], ["x", "a", "c"]])
@pytest.mark.parametrize(
    "rule",
    [
        {},
        {
            "rule": "paper",
            "horizon": 99,
            "tree": {"left": {"left": "a", "right": "b"}, "right": "c"},
        },
    ],
)
def test_a_rename_changes_only_the_name(report_as, rule):
    renamed, plain, rows = experts(**rule), experts(**rule), coins(1, [0.3, 0.7, 0.5], 60)
    waiting = []
    for local in (renamed, plain):
        play(local, rows[:30])
        waiting.append(local.decide())
    assert renamed.session.rename("a", "x")
    assert not renamed.session.rename("a", "x")
    assert renamed.session.rename("b", "a")
    renamed.session = restored(renamed.session, [waiting[0]["record"]])
    renamed.report(waiting[0], payoffs=dict(zip(report_as, [0, 1, 0.5], strict=True)))
    plain.report(waiting[1], payoffs={"a": 0, "b": 1, "c": 0.5})
    play(renamed, rows[30:], ["x", "a", "c"])
    play(plain, rows[30:])
    assert renamed.status["baseline"] == {"x": 1}
    assert list(renamed.status["regret"].values()) == list(plain.status["regret"].values())
    assert list(renamed.decide()["weights"].values()) == list(plain.decide()["weights"].values())


def test_a_retired_experts_name_can_be_taken_over_with_its_decision_open():
    local = experts()
    answer = local.decide()
    local.session.retire("c")
    local.session.rename("b", "c")
    local.report(answer, payoffs={"a": 0, "b": 1, "c": 0})
    assert local.status["advantage"] == pytest.approx(answer["weights"]["b"])
    assert restored(local.session).experts == ["a", "c"]
    assert local.status["regret"]["c"] > 0


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("d", "e", "no expert"),
        ("a", "b", "still has"),
        ("a", "cash", "meaning"),
        ("a", "Ã\x89", "control"),
    ],
)
def test_a_bad_rename_is_refused(old, new, cause):
    local = experts()
    with pytest.raises((InvalidError, ConflictError), match=cause):
        local.session.rename(old, new)
    assert local.status == experts().status
