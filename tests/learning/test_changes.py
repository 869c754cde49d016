"""Changing a live session: its limits, its fee, a pause, and its experts' names."""

import copy
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hedgerow.errors import ConflictError, InvalidError
from hedgerow.kinds import open_session
from hedgerow.sessions import integrity, views
from tests.learning.test_floor import Ledger, attack, randoms, rules
from tests.support.local import Local, coins

NAMES = ["a", "b", "c"]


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


@settings(max_examples=80)
@given(most_open=st.sampled_from([1, 2, 9]), rule=rules, rng=randoms)
def test_the_floor_in_force_holds_through_any_changes(most_open, rule, rng):
    local = experts(max_loss=2.0, **rule)
    ledger, held, fee, waiting = Ledger(2.0), dict.fromkeys(NAMES, 0), [0.0], {}

    def change():
        fields = rng.choice(
            [
                {"max_loss": ledger.max_loss * 10 ** rng.uniform(-0.7, 0.5)},
                {"max_loss": max(1e-3, -float(ledger.total) * rng.uniform(0.9, 1.5))},
                {"turnover_fee": rng.choice([0.0, 0.01, 0.4])},
                {"turnover_fee": rng.random(), "max_loss": ledger.max_loss * rng.uniform(0.5, 2)},
                {"paused": rng.random() < 0.3},
            ]
        )
        before = local.status
        try:
            local.session.change(fields)
        except ConflictError:
            assert local.status == before
            return
        ledger.max_loss = fields.get("max_loss", ledger.max_loss)
        fee[0] = fields.get("turnover_fee", fee[0])
        ledger.add(0)
        restored(local.session, list(waiting.values()))

    def decide():
        if rng.random() < 0.15:
            change()
        answer = local.decide()
        tilt = {name: Fraction(answer["weights"][name]) - (name == "a") for name in NAMES}
        assert not (local.session.settings.paused and any(tilt.values()))
        ledger.add(-Fraction(fee[0]) * sum(abs(tilt[name] - held[name]) for name in NAMES))
        held.update(tilt)
        waiting[answer["record"].number] = answer["record"]
        return answer | {"tilt": tilt}

    def settle(answer, baiting):
        tilt = answer["tilt"]
        payoffs = {name: float((tilt[name] > 0) == baiting) for name in NAMES}
        ledger.add(sum(tilt[name] * Fraction(payoffs[name]) for name in NAMES))
        local.report(answer, payoffs=payoffs)
        del waiting[answer["record"].number]

    attack(rng, most_open, decide, settle)
    assert ledger.agrees_with(local.status, 1)
    assert local.status["floor"] == -ledger.max_loss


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
