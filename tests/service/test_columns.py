"""A batch as columns is the same batch as rows, and both are their rounds one at a time."""

import json
import math
import random

import numpy as np
import pytest

from hedgerow.kinds import Round
from hedgerow.sessions import views
from tests.support import api
from tests.support.api import Remote, as_columns, ok, refused
from tests.support.local import Local

NAMES = ["a", "b", "c"]


def sometimes(rng, chance, **fields):
    return fields if rng.random() < chance else {}


def payoffs(rng, low, high, **fields):
    """Some rounds leave an expert out, and may still send its payoff."""
    fields |= sometimes(rng, 0.3, available=["a", rng.choice("bc")])
    names = rng.choice([NAMES, fields.get("available", NAMES)])
    return {"payoffs": {name: rng.uniform(low, high) for name in names}} | fields


def visitor(rng, t):
    """The first few are unknown, and features turn up later in no order."""
    known = {"z": rng.gauss(0, 1), "land": rng.choice(["FR", "DE", "1.5", 7])}
    known |= sometimes(rng, 0.5, member=t % 3 == 0) | sometimes(rng, t > 20, age=t)
    baseline = rng.choice([None, None, "a", "uniform", {"a": 0.3, "c": 0.7}])
    return sometimes(rng, 0.9 * (t > 4), context=known) | {"baseline": baseline}


def numbers(rng, t):
    """Every name has one in every round, so they travel as arrays."""
    context = {"z": rng.gauss(0, 1), "age": t, "member": t % 3 == 0}
    mix = {"c": (share := rng.random()), "a": 1 - share}
    return {"payoffs": {name: rng.random() for name in "cab"}, "context": context, "baseline": mix}


def forecasts(rng, one, numbers):
    def forecast():
        return [one() for _ in range(numbers)] if numbers else one()

    sent = {name: forecast() for name in NAMES[: rng.choice([2, 3])]}
    known = [rng.choice([None, rng.random(), rng.random()]) for _ in range(numbers)]
    return {"forecasts": sent, "outcome": known or rng.random()}


def trading(rng, t):
    day = payoffs(rng, -0.05, 0.06)
    day["payoffs"] |= sometimes(rng, 0.5, cash=1e-4) | sometimes(rng, t == 9, a=1.5)
    return day


def page(rng, t):
    ids = rng.sample(range(30), rng.choice([3, 5]))
    items = [{"id": f"sku{k}", "features": {"price": k, "brand": "xy"[k % 2]}} for k in ids]
    rewards = {f"sku{k}": 1 for k in ids[:1] if k < 12}
    return {"items": items, "rewards": rewards} | sometimes(rng, 0.5, slots=2, context={"t": t})


KIND = {name: settings | {"wait": None} for name, settings in api.EVERY_KIND.items()}
CASES = {
    "bit": (KIND["bit"], lambda rng, t: {"outcome": rng.uniform(-1, 1)}),
    "whole bets": (KIND["bit-paper"], lambda rng, t: {"outcome": rng.choice([1, 1, 1, -1])}),
    "prices": (
        KIND["bit"] | {"start_price": 10},
        lambda rng, t: rng.choice([{"price": rng.uniform(9, 11)}, {"outcome": 0.1}]),
    ),
    "experts": (KIND["experts"], lambda rng, t: payoffs(rng, -1.2, 1.2)),
    "paper": (KIND["experts-paper"], lambda rng, t: payoffs(rng, -1, 1)),
    "convex": (KIND["convex"], lambda rng, t: {"gradient": [rng.random(), rng.random()]}),
    "bandit": (KIND["bandit"], lambda rng, t: payoffs(rng, 0, 1)),
    "context": (
        KIND["bandit"],
        lambda rng, t: payoffs(rng, 0, 1, **visitor(rng, t)),
    ),
    "only numbers": (KIND["bandit"], numbers),
    "forecast": (KIND["forecast"], lambda rng, t: forecasts(rng, rng.random, 0)),
    "every forecast": (
        KIND["forecast"],
        lambda rng, t: {"forecasts": {name: rng.random() for name in "cab"}, "outcome": 0.5},
    ),
    "lists": (KIND["forecast"], lambda rng, t: forecasts(rng, rng.random, t // 3 % 4)),
    "quantiles": (
        {"kind": "forecast", "experts": NAMES, "baseline": "a", "max_loss": 3, "max_error": 1}
        | {"loss": "pinball", "quantiles": [0.1, 0.9]},
        lambda rng, t: forecasts(rng, lambda: sorted([rng.random(), rng.random()]), t // 30 * 2),
    ),
    "portfolio": (KIND["portfolio"], trading),
    "holdings": (
        KIND["portfolio"],
        lambda rng, t: trading(rng, t) | sometimes(rng, 0.2, holdings={"a": 0.4}, filled={"a": 0}),
    ),
    "ranking": (KIND["ranking"], page),
}
LOG = (
    KIND["bandit"],
    lambda rng, t: {"action": rng.choice(NAMES), "reward": t % 2} | visitor(rng, t),
)


def rows_of(case, count=60):
    rng = random.Random(0)
    return [case[1](rng, t) for t in range(count)]


def stored(session):
    """Its snapshot, but for its id, its seed and the times."""

    def timeless(value):
        if isinstance(value, list):
            return list(map(timeless, value))
        if not isinstance(value, dict):
            return value
        dated = ("id", "seed", "began", "latest", "lapse_at")
        return {k: timeless(v) for k, v in value.items() if k not in dated and "time" not in k}

    return timeless(session.get("/snapshot"))


@pytest.mark.parametrize("warm_start", [False, True])
@pytest.mark.parametrize("name", CASES)
def test_columns_and_rows_give_the_same_decisions_and_state(http, name, warm_start):
    rows, options = rows_of(CASES[name]), {"warm_start": warm_start, "batch_id": "b"}
    forms = {"rounds": rows}, {"columns": as_columns(rows)}, {"columns": as_columns(rows, ())}
    sessions = [Remote.create(http, CASES[name][0], receipt_seconds=999) for _ in forms]
    answers = [
        ok(one.post("/rounds", form | options)) for one, form in zip(sessions, forms, strict=True)
    ]
    progress = {field: one for field, one in answers[0].items() if field != "decisions"}
    assert progress["rounds"] == (0 if warm_start else len(rows))
    assert answers[1] == answers[2] == {"columns": as_columns(answers[0]["decisions"])} | progress
    assert stored(sessions[0]) == stored(sessions[1]) == stored(sessions[2])
    # Each is a repeat of the others, and is answered in its own form.
    assert ok(sessions[0].post("/rounds", forms[1] | options)) == answers[1]
    assert ok(sessions[1].post("/rounds", forms[0] | options)) == answers[0]
    assert stored(sessions[0]) == stored(sessions[2])


@pytest.mark.parametrize("name", CASES)
def test_a_batch_is_its_rounds_one_at_a_time(name):
    single, batch, rows = Local(**CASES[name][0]), Local(**CASES[name][0]), rows_of(CASES[name])
    offered, answers = single.session.messages.offer.model_fields.keys() - {"price"}, []
    for row in rows:
        answer = single.decide(**{field: row[field] for field in row.keys() & offered})
        report = {field: row[field] for field in row.keys() - offered}
        if "action" in answer:
            report = {"reward": row["payoffs"][answer["action"]]}
        if "ranking" in answer:
            report = {"rewards": {id: row["rewards"].get(id, 0) for id in answer["ranking"]}}
        single.report(answer, **report)
        answers.append({field: one for field, one in answer.items() if field != "record"})
    played = list(batch.session.play(as_columns(rows)))
    warned = [t for t, one in enumerate(played) if one.pop("warning", None)]
    assert warned == ([9] if name in ("portfolio", "holdings") else [])
    assert played == answers
    assert batch.status == single.status
    assert views.history(batch.session) == views.history(single.session)


def test_a_log_teaches_the_same_as_columns_or_a_row_at_a_time(http):
    rows, (whole, pieces) = rows_of(LOG), (Remote.create(http, LOG[0]) for _ in "12")
    rows[0]["context"] = {"age": 1, "land": "FR", "member": True, "z": 0}
    answer = ok(whole.post("/rounds", {"columns": as_columns(rows), "warm_start": True}))
    assert (answer["columns"], answer["rounds"]) == ({}, 0)
    for row in rows:
        ok(pieces.post("/rounds", {"rounds": [row], "warm_start": True}))
    learned = [stored(one)["state"]["arrays"]["context_regressions"] for one in (whole, pieces)]
    assert learned[0] == learned[1]


ABC = {"a": 0.1, "b": 0.2, "c": 0.3}


@pytest.mark.parametrize(
    ("name", "fault", "field"),
    [
        ("bit", {"outcome": 2}, "outcome"),
        ("bit", {"outcome": None}, "outcome"),
        ("bit", {"outcome": [1]}, "outcome"),
        ("bit", {"outcome": True}, "outcome"),
        ("bit", {"price": 3, "outcome": None}, "price"),
        ("bit", {"gradient": [1]}, "gradient"),
        ("prices", {"price": 1000, "outcome": None}, "price"),
        ("prices", {"price": 10, "outcome": 0}, "price"),
        ("experts", {"payoffs": ABC | {"d": 0}}, "payoffs.d"),
        ("experts", {"payoffs": ABC | {"cash": 1}}, "payoffs.cash"),
        ("experts", {"payoffs": {"b": 0, "c": 0}}, "payoffs.a"),
        ("experts", {"payoffs": ABC | {"b": "0.5"}}, "payoffs.b"),
        ("experts", {"payoffs": ABC | {"b": 1e31}}, "payoffs.b"),
        ("experts", {"available": ["d"]}, "available"),
        ("experts", {"available": ["a", 3]}, "available.1"),
        ("experts", {"context": {"age": 3}}, "context"),
        ("paper", {"payoffs": ABC | {"a": -1.5}}, "payoffs.a"),
        ("convex", {"gradient": [1]}, "gradient"),
        ("convex", {"gradient": [2, 2]}, "gradient"),
        ("convex", {"gradient": None}, "gradient"),
        ("bandit", {"payoffs": None}, "payoffs"),
        ("bandit", {"reward": 1}, "reward"),
        ("context", {"baseline": "d"}, "baseline"),
        ("context", {"context": {"tags": ["secret"]}}, "context.tags"),
        ("context", {"context": {"a\nb": 1}}, "context.a\nb.[key]"),
        ("context", {"context": {f"f{k}": k for k in range(128)}}, "context"),
        ("only numbers", {"payoffs": ABC | {"b": True}}, "payoffs.b"),
        ("only numbers", {"payoffs": ABC | {"b": 2}}, "payoffs.b"),
        ("only numbers", {"context": {"z": -1e31, "age": 1, "member": True}}, "context.z"),
        ("only numbers", {"context": {"z": 1e31, "age": 1, "member": True}}, "context.z"),
        ("only numbers", {"baseline": {"c": -0.5, "a": 1.5}}, "baseline.c"),
        ("log", {"action": "d"}, "action"),
        ("log", {"action": None}, "action"),
        ("log", {"reward": None}, "reward"),
        ("log", {"reward": 2}, "reward"),
        ("log", {"payoffs": ABC}, "payoffs"),
        ("forecast", {"forecasts": {"b": 1}}, "forecasts"),
        ("forecast", {"forecasts": ABC | {"d": 1}}, "forecasts.d"),
        ("forecast", {"forecasts": ABC | {"b": [1]}}, "forecasts.b"),
        ("forecast", {"outcome": [1, 2]}, "outcome"),
        ("lists", {"forecasts": {"a": [1, 2], "b": [1]}}, "forecasts.b"),
        ("lists", {"forecasts": {"a": [1, None]}}, "forecasts.a"),
        ("lists", {"forecasts": {"a": [[1], [2]]}}, "forecasts.a"),
        ("quantiles", {"forecasts": {"a": [2, 1]}}, "forecasts.a"),
        ("quantiles", {"forecasts": {"a": [1, 2, 3]}}, "forecasts.a"),
        ("portfolio", {"payoffs": ABC | {"b": -1.5}}, "payoffs.b"),
        ("portfolio", {"payoffs": {"b": 0, "c": 0}}, "payoffs.a"),
        ("portfolio", {"payoffs": ABC | {"d": 0}}, "payoffs.d"),
        ("portfolio", {"holdings": {"a": 1.5}}, "holdings"),
        ("ranking", {"rewards": {"secret": 1}}, "rewards"),
        ("ranking", {"rewards": {"secret": "1"}}, "rewards"),
        ("ranking", {"items": [{"id": "secret"}] * 2}, "items.1.id"),
        ("ranking", {"items": None}, "items"),
    ],
)
def test_a_bad_value_is_refused_alike_in_both_forms(http, name, fault, field):
    case = CASES.get(name, LOG)
    session, rows = Remote.create(http, case[0]), rows_of(case, 12)
    before, warm, rows[7] = stored(session), {"warm_start": name == "log"}, rows[7] | fault
    first, second = (
        refused(session.post("/rounds", form | warm), 422, field=f"rounds.7.{field}")
        for form in ({"rounds": rows}, {"columns": as_columns(rows)})
    )
    assert first["code"] == second["code"]
    assert first["detail"] == second["detail"] or fault == {"payoffs": None}
    assert "secret" not in str(second)
    assert stored(session) == before


@pytest.mark.parametrize(
    ("columns", "field", "words"),
    [
        ({"payoffs": {"a": [0, 1], "b": [1]}}, ".payoffs.b", "1, but columns.payoffs.a has 2"),
        (
            {"reward": [0], "context": {"age": [1, 2]}},
            ".context.age",
            "2, but columns.reward has 1",
        ),
        ({"payoffs": {"a": [0]}, "available": []}, ".available", "length of 0, but"),
        ({"slots": [1], "rewards": {"secret": [1, 0]}}, ".rewards", "list 1 of columns.rewards"),
        ({"payoffs": {"a": 1}}, ".payoffs.a", "must be a list"),
        ({"action": {"a": [1]}}, ".action", "must be a list"),
        ({"payof": {"a": [1]}}, ".payof", "check its spelling"),
        ({"reward": [1], "context": {"": [None]}}, ".context", "a name here is empty"),
        ({"payoffs": {"a": []}}, "", "no rounds"),
        ({}, "", "no rounds"),
        ([{"reward": 1}], "", "must be an object"),
        ({"reward": [0] * 10_001}, "", "--max-batch-rounds"),
    ],
)
def test_a_bad_shape_is_refused_by_its_column(http, columns, field, words):
    answer = Remote.create(http, KIND["bandit"]).post("/rounds", {"columns": columns})
    problem = refused(answer, 422, field=f"columns{field}")
    assert words in problem["detail"]
    assert (problem["code"] == "unequal_columns") == ("length" in problem["detail"])
    assert "secret" not in answer.text


def test_a_batch_has_exactly_one_form(ranker):
    refused(ranker.post("/rounds", {}), 422, field="rounds")
    both = {"rounds": [api.WIN], "columns": as_columns([api.WIN])}
    refused(ranker.post("/rounds", both), 422, field="columns")
    assert ok(ranker.post("/rounds", both | {"rounds": None}))["rounds"] == 1


def test_a_whole_number_too_large_for_a_float_is_refused(ranker):
    columns = {"payoffs": {"current": [0, 10**400], "new": [0, 1]}}
    refused(ranker.post("/rounds", {"columns": columns}), 422, field="rounds.1.payoffs.current")


def test_any_difference_makes_another_batch():
    session = Local(**KIND["bandit"]).session
    batches = [
        {"context": {"x": [1, None], "y": [None, 2]}},
        {"context": {"x": [None, 1], "y": [2, None]}},
        {"context": {"x": [1, None], "z": [None, 2]}},
        {"context": {"x": [1, None], "y": [None, 3]}},
        {"context": {"x": [1, None], "y": [None, "2"]}},
        {"context": {"x": [1, None], "y": [None, "3"]}},
        {"context": {"x": [1, 2], "y": [3, None]}},
        {"context": {"x": [1, 2], "y": [None, 3]}},
        {"context": [{"x": 1}, {}]},
        {"context": [{"x": 1}, None]},
        {"context": [{"x": 1}]},
        {"payoffs": [{"x": 1}]},
        {"baseline": ["a", {"a": 1}]},
        {"baseline": ["b", {"a": 1}]},
    ]
    assert len({session.rounds_of(one).digest() for one in batches}) == len(batches)


def test_a_table_is_the_same_batch_as_arrays_lists_or_objects():
    session, lists = Local(**KIND["bandit"]).session, {"y": [3, 4], "x": [1, 2]}
    arrays = {name: np.array(one, float) for name, one in lists.items()}
    forms = [lists, arrays, lists | {"x": arrays["x"]}, [{"y": 3, "x": 1}, {"y": 4, "x": 2}]]
    forms.append([{"y": 3, "x": 1}, {"x": 2, "y": 4, "z": None}])
    assert len({session.rounds_of({"context": one}).digest() for one in forms}) == 1


def test_a_restored_batch_is_repeated_in_either_form(http):
    settings, rows = KIND["portfolio"] | {"receipt_seconds": 999}, rows_of(CASES["portfolio"])
    session, body = Remote.create(http, settings), {"batch_id": "b", "columns": as_columns(rows)}
    first, rows_first = ok(session.post("/rounds", body)), {"batch_id": "b", "rounds": rows}
    as_rows, moved = ok(session.post("/rounds", rows_first)), Remote(http, f"{session.id}-moved")
    ok(http.put(f"{moved.path}/snapshot", json=session.get("/snapshot")))
    assert ok(moved.post("/rounds", body)) == first
    assert ok(moved.post("/rounds", rows_first)) == as_rows
    refused(moved.post("/rounds", body | {"warm_start": True}), 409, "id_reused")


def test_a_delisted_asset_is_traded_only_in_the_round_that_sells_it():
    single, batch, day = Local(**KIND["portfolio"]), Local(**KIND["portfolio"]), {"a": 0, "b": 0.01}
    for one in (single, batch):
        one.session.play([Round(payoffs=day | {"c": 0.05})] * 30)
        one.session.retire("c")
    played = list(batch.session.play([Round(payoffs=day)] * 25))
    for answer in played:
        alone = single.decide()
        single.report(alone, payoffs=day)
        assert answer | {"record": alone["record"]} == alone
    assert ["c" in one["trades"] for one in played] == [True] + [False] * 24


def test_a_dataframes_nan_is_an_unknown_feature(http):
    sessions, paid = [Remote.create(http, KIND["bandit"]) for _ in "12"], as_columns([ABC] * 2)
    for session, gap in zip(sessions, (math.nan, None), strict=True):
        body = json.dumps({"columns": {"payoffs": paid, "context": {"age": [31, gap]}}})
        ok(http.post(f"{session.path}/rounds", content=body))
    assert stored(sessions[0]) == stored(sessions[1])
