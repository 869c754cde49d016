"""Logs of pages, from made-up shops whose truth is known."""

import json

import numpy as np
import pandas as pd
import pytest

from hedgerow.backtest import backtest, logged_rounds
from hedgerow.kinds.ranking.messages import RankingRound
from tests.backtest.conftest import offered
from tests.ranking.shop import ranking

LOOKS = np.array([1, 0.6, 0.4])
RANK_ONLY = ["position", "shown"]


def shop(pages, drawn=False, perfect=False, seed=0, count=5):
    """A row for each candidate. Only stars matter, and the caller knows that if it is `perfect`."""
    rng, size = np.random.default_rng(seed), pages * count
    stars = rng.normal(size=(pages, count)).round(2)
    stars = (-np.sort(-stars) if perfect else stars).ravel()
    rank = np.tile(np.arange(count), (pages, 1))
    place = (rng.permuted(rank, axis=1) if drawn else rank).ravel()
    shown = place < 3
    rates = shown * LOOKS[place.clip(max=2)] / (1 + np.exp(1 - stars))
    return pd.DataFrame(
        {
            "request_id": np.repeat([f"r{page}" for page in range(pages)], count),
            "item_id": [f"secret-{name}" for name in rng.permutation(size)],
            "rank": rank.ravel() + 1,
            "position": np.where(shown, place + 1, np.nan),
            "shown": shown.astype(int),
            "stars": stars,
            "device": np.repeat(rng.choice(["phone", "desk"], pages), count),
            "click": (rng.random(size) < rates).astype(int),
        }
        | ({"propensity": np.where(shown, 1 / count, np.nan)} if drawn else {})
    )


def best_gain():
    """For each item shown, of the order by stars over a random one."""
    rates = 1 / (1 + np.exp(1 - np.random.default_rng(0).normal(size=(100_000, 5))))
    return ((-np.sort(-rates)[:, :3] - rates[:, :3]) * LOOKS).mean()


def as_csv(table):
    return table.to_csv(index=False)


def as_lines(pages):
    return "\n".join(map(json.dumps, pages))


def test_a_long_table_becomes_the_rounds_of_a_warm_start(tmp_path):
    (path := tmp_path / "log.csv").write_text(
        "time,request_id,sku,rank,position,score,price,brand,country,click\n"
        "2024-05-02,b,007,2,1,0.2,5,x,fr,1\n"
        "2024-05-02,b,8,1,2,0.7,,y,fr,0\n"
        "2024-05-02,b,9,3,,0.1,7,x,fr,\n"
        "2024-05-01,a,9,1,1,0.5,7,x,de,0\n"
        "2024-05-01,a,8,2,,0.4,6,y,de,\n"
    )
    first, second = logged_rounds(path)
    assert (first["ranking"], first["context"]) == (["9"], {"country": "de"})
    assert second == {
        "items": [
            {"id": "8", "features": {"brand": "y"}, "score": 0.7},
            {"id": "007", "features": {"price": 5, "brand": "x"}, "score": 0.2},
            {"id": "9", "features": {"price": 7, "brand": "x"}, "score": 0.1},
        ],
        "context": {"country": "fr"},
        "ranking": ["007", "8"],
        "rewards": {"007": 1, "8": 0},
    }


def test_a_warm_start_learns_what_the_backtest_did():
    table, session = shop(300), ranking(seed=0)
    session.session.play([RankingRound(**one) for one in logged_rounds(table)], warm_start=True)
    preferences = session.status["preferences"]
    assert preferences == backtest(table).status["preferences"]
    assert preferences["features.stars"]["effect"] > 0.5


@pytest.mark.parametrize(
    "change",
    [
        lambda log: log.drop(columns="shown"),
        lambda log: log.drop(columns="position"),
        lambda log: log.drop(columns="position").rename(columns={"shown": "vis"}),
        lambda log: log.assign(click=log.click.where(log.shown == 1)).drop(columns=RANK_ONLY),
        lambda log: log.assign(position=log.position.fillna(0)).drop(columns="shown"),
        lambda log: log.assign(position=log.position.fillna(0) - 1).drop(columns="shown"),
        lambda log: log.sample(frac=1, random_state=0),
        lambda log: log.sort_values("click", ascending=False),
        lambda log: log.assign(seconds=log.click * 30.0, pixels=log.position * 200),
    ],
)
def test_however_a_shop_keeps_its_log_the_pages_are_the_same(change):
    assert logged_rounds(change(shop(60))) == logged_rounds(shop(60))


def test_pages_with_no_id_of_their_own_are_found_by_visitor_and_time_or_by_their_count():
    table = shop(60).query("shown == 1").drop(columns=["rank", "shown"])
    bare, numbers = table.drop(columns="request_id"), np.arange(len(table)) // 3
    visits = bare.assign(user_id=numbers % 7, time=pd.to_datetime(numbers, unit="h"))
    assert logged_rounds(bare) == logged_rounds(table)
    assert logged_rounds(visits.sample(frac=1, random_state=0)) == logged_rounds(table)


@pytest.mark.parametrize("perfect", [False, True])
def test_a_log_of_the_callers_order_gives_no_lift(status, perfect):
    table = shop(500, perfect=perfect)
    found = status(as_csv(table.assign(propensity=1 / table.position)))  # of being looked at
    assert found["estimates"] is None
    assert not found.keys() & {"advantage", "lift", "floor"}
    assert found["verdict"].startswith("This log cannot show a lift: it only ever showed your")
    assert perfect or (found["log_loss_saved"]["low"] > 0 and found["differing_pages"] > 0.7)


@pytest.mark.parametrize("perfect", [False, True])
def test_random_pages_give_the_true_gain(perfect):
    estimates = backtest(shop(1500, drawn=True, perfect=perfect)).estimates
    gain = estimates["gain"]
    assert estimates["enough_data"]
    assert gain["low"] <= (0 if perfect else best_gain()) <= gain["high"] < gain["low"] + 0.1


def test_the_order_in_which_drawn_items_are_listed_tells_the_model_nothing():
    table = shop(1500, drawn=True).drop(columns="rank").sort_values(["request_id", "position"])
    result = backtest(table)
    assert result.status["baseline"] == {"logged": 1}
    assert not result.estimates["miscounted"]
    assert result.estimates["gain"]["low"] < best_gain() < result.estimates["gain"]["high"]


def test_a_whole_pages_probability_needs_no_assumption_about_neighbours():
    """The better item comes second, and earns only if it is first. A fifth of pages swap them."""
    rng, items = np.random.default_rng(0), [{"id": "dull"}, {"id": "good"}]
    pages = [
        {"items": items, "ranking": ["good", "dull"], "probability": 0.2, "rewards": {"good": paid}}
        if swapped
        else {"items": items, "slots": 2, "probability": 0.8, "rewards": {}}
        for swapped, paid in zip(rng.random(800) < 0.2, rng.random(800).tolist(), strict=True)
    ]
    result = backtest(pages)
    gain, truth = result.estimates["gain"], result.status["differing_pages"] * 0.5 / 2
    assert result.status["design"] == "pages"
    assert 0.1 < gain["low"] < truth < gain["high"]


def test_a_page_is_scored_before_it_is_learned():
    table = shop(600, drawn=True).drop(columns="stars")  # what is left predicts nothing
    assert backtest(table).status["log_loss_saved"]["low"] < 0


def test_a_short_log_is_not_enough_data(status):
    verdict = status(as_csv(shop(40, drawn=True)))["verdict"]
    assert verdict.startswith("There is not enough data to tell")


def test_hedgerows_own_log_gives_the_gain_of_its_learned_pages(status):
    session, rng, lines, gains = ranking(max_loss=20), np.random.default_rng(0), [], []
    for page in logged_rounds(shop(1200)):
        rates = {one["id"]: 1 / (1 + np.exp(1 - one["features"]["stars"])) for one in page["items"]}
        answer = session.decide(items=page["items"], slots=1)
        (shown,), best = answer["ranking"], max(rates.values())
        rewards = {shown: float(rng.random() < rates[shown])}
        session.report(answer, rewards=rewards)
        kept = {name: answer[name] for name in ("ranking", "learned", "probability")}
        lines.append(kept | {"items": page["items"], "rewards": rewards})
        gains.append(best - rates[page["ranking"][0]])
    found = status(as_lines(lines))
    assert found["design"] == "own"
    assert (
        0 < found["estimates"]["gain"]["low"] < np.mean(gains) < found["estimates"]["gain"]["high"]
    )


def test_json_lines_and_several_files_read_as_the_table_does(status, tmp_path):
    table = shop(80)
    pages, whole = logged_rounds(table), status(as_csv(table))
    assert status(as_lines(pages)) == whole
    (second := tmp_path / "second").write_text(as_lines(pages[40:]))
    assert status(as_lines(pages[:40]), second) == whole
    second.write_text(as_csv(table[200:]))
    assert status(as_csv(table[:200]), second) == whole


def test_shown_items_drawn_from_a_catalogue_are_ranked_among_all_of_it():
    rng = np.random.default_rng(0)
    items, places = rng.integers(8, size=1500), rng.integers(1, 4, 1500)
    clicks = rng.random(1500) < np.where(items == 5, 0.6, 0.1)
    log = {"item": items, "position": places, "click": clicks, "propensity": [1 / 8] * 1500}
    gain = backtest(log, kind="ranking").estimates["gain"]
    assert gain["low"] < (0.6 + 0.1 + 0.1) / 3 - (0.1 + 0.5 / 8) < gain["high"]
    assert gain["low"] > 0


@pytest.mark.parametrize(
    "change",
    [
        lambda log: log.drop(columns=RANK_ONLY),
        lambda log: log[log.shown == 1].drop(columns=["rank", *RANK_ONLY]),
        lambda log: log.drop(columns="rank").set_axis([*"abcdefg"], axis=1),
        lambda log: log.rename(columns={"click": "liked"}),
    ],
)
def test_what_is_unclear_is_asked_and_the_first_command_reads_it(cli, status, change):
    result = cli(as_csv(change(shop(200))))
    assert result.exit_code
    found = status(*offered(result)[0])
    assert (found["kind"], found["rounds"]) == ("ranking", 200)
    assert max(one["effect"] for one in found["preferences"].values()) > 0.5


def test_flags_for_a_bandits_log_do_not_make_pages_one(cli):
    result = cli(as_csv(shop(60)), "--uniform-log", "--action-column", "item_id")
    assert "every page is the caller's own order, so leave out --uniform-log" in result.stderr


PAGE = {"items": [{"id": "secret-1"}, {"id": "secret-2"}], "rewards": {}}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda log: as_csv(log.assign(click=1)), "row 5: it has a reward, but was not shown"),
        (
            lambda log: as_csv(pd.concat([log, log[:1]])),
            "row 152: its page has this position twice",
        ),
        (lambda log: as_csv(log.assign(item_id="secret")), "row 2, items.1.id: items.0 has the"),
        (lambda log: as_csv(log.replace({"r1": None})), "row 7: its page's id is empty"),
        (lambda log: as_csv(log.replace({"position": {3: np.inf}})), "row 4: its position must"),
        (lambda log: as_csv(log.assign(shown=1)), "row 5: it was shown, but has no position"),
        (lambda log: as_csv(log.assign(propensity=20)), "row 2, probability: it must be above 0"),
        (
            lambda _: as_lines([PAGE, PAGE | {"rewards": {"secret-2": 1}}]),
            "line 2, rewards: one is",
        ),
        (lambda _: as_lines([PAGE | {"probability": 0.5}, PAGE]), "line 2: it has no probability"),
        (lambda _: as_lines([PAGE, PAGE | {"context": {"a": ["secret"]}}]), "line 2, context.a"),
        (lambda _: as_lines([PAGE, PAGE])[:-9], "line 2: each line must be one whole page"),
    ],
)
def test_a_fault_is_placed_and_repeats_no_id(cli, content, cause):
    result = cli(content(shop(30)))
    assert result.exit_code
    assert cause in result.stderr
    assert "secret" not in result.stderr


def test_the_report_draws_no_advantage_that_the_log_cannot_show(cli, tmp_path):
    for drawn in False, True:
        assert not cli(as_csv(shop(60, drawn)), "--report", tmp_path / "report.html").exit_code
        assert ('"advantage": [' in (tmp_path / "report.html").read_text()) == drawn
