"""What any release stored still opens. The fixtures are never edited or made again."""

import gzip
import json
import tarfile
import time
from pathlib import Path

import pytest

from hedgerow.store import snapshots
from hedgerow.store.embedded import data_folder
from hedgerow.store.formats import codec
from tests.fixtures.make import CASES
from tests.support.api import Remote, as_columns, ok, stateless
from tests.support.servers import Service, hedgerow

VERSIONS = sorted((Path(__file__).parents[1] / "fixtures").glob("v*"))

each_version = pytest.mark.parametrize("folder", VERSIONS, ids=lambda folder: folder.name)


def load(path):
    return json.loads(gzip.decompress(path.read_bytes()))


def close(new, old):
    """Whether `new` holds all of `old`. Later releases may add fields."""
    if isinstance(old, dict):
        return all(key in new and close(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(close, new, old))
    return new == (pytest.approx(old, rel=1e-9, abs=1e-12) if isinstance(old, float) else old)


def check(http, folder, with_receipts):
    for name, case in load(folder / "answers.json.gz").items():
        session = Remote(http, name)
        # Whether the guard would hold the next decision depends on what that decision is.
        assert close(session.get() | {"guard_held": None}, case["status"] | {"guard_held": None})
        assert close(session.get("/history"), case["history"])
        listed = {
            one["decision_id"]: one["state"] for one in session.get("/decisions")["decisions"]
        }
        assert listed.pop("open") == "open"
        remembers = with_receipts
        if seconds := case["status"]["settings"].get("receipt_seconds"):  # they travel with it
            remembers = time.time() < case["status"]["last_activity"] + seconds
        assert bool(listed) == remembers
        repeats = case["repeats"][0 if remembers else -1 :]
        for path, body, answer in repeats:
            assert stateless(ok(session.post(path, body))) == answer, (name, path)
            if path == "/rounds":  # as a later SDK sends it
                again = ok(
                    session.post(path, {"batch_id": "b", "columns": as_columns(body["rounds"])})
                )
                assert again["columns"] == as_columns(answer["decisions"])
        carry_on(session, *case["next"])
        # The session has been rewritten by now, and its older records have not.
        for path, body, answer in repeats:
            assert stateless(ok(session.post(path, body))) == answer, (name, path)


def carry_on(session, report, decision):
    """What was handed out settles as it would have. What is learned from it may be better."""
    settled, booked = ok(session.post(*report[:2])), ("gain", "advantage", "rounds")
    assert close(settled, {field: report[2][field] for field in booked})
    answer, status = ok(session.post(*decision[:2])), session.get()
    assert answer.keys() >= decision[2].keys()
    assert 0 <= answer["at_risk"] <= settled["room"] + 1e-9
    assert status["advantage"] - status["at_risk"] >= status["floor"]
    if weights := answer.get("weights"):
        assert weights.keys() == decision[2]["weights"].keys()
        assert min(weights.values()) >= 0
        assert sum(weights.values()) == pytest.approx(1)


def test_the_current_formats_have_fixtures():
    newest = int(VERSIONS[-1].name[1:])
    assert newest >= max(codec.FORMAT, snapshots.FORMAT, int(data_folder.FORMAT))
    assert load(VERSIONS[-1] / "answers.json.gz").keys() == CASES.keys()


def fill(store, folder):
    store.flushall()
    for command in load(folder / "redis.json.gz"):
        store.execute_command(*(part.encode("latin-1") for part in command))


@each_version
def test_redis_state(site, folder):
    fill(site.store, folder)
    check(site.two.http, folder, with_receipts=True)


@each_version
def test_redis_state_exported_by_this_release(site, folder):
    fill(site.store, folder)
    for name in load(folder / "answers.json.gz"):
        saved = Remote(site.one.http, name).get("/snapshot")
        assert (
            site.store.hget(f"hedgerow:{{default:{name}}}:state", "format")
            == folder.name[1:].encode()
        )
        ok(site.one.http.put(f"/v1/sessions/{name}/snapshot", json=saved))
    check(site.two.http, folder, with_receipts=False)


@each_version
def test_older_records_in_a_session_that_has_moved_on(site, folder):
    fill(site.store, folder)
    for name in ("experts", "bandit"):
        case = load(folder / "answers.json.gz")[name]
        one, two = Remote(site.one.http, name), Remote(site.two.http, name)
        ok(one.decide("newer"))
        ok(one.http.put(f"{one.path}/experts/d"))
        saved = two.get("/snapshot")
        assert [decision["decision_id"] for decision in saved["open_decisions"]] == [
            "open",
            "newer",
        ]
        for path, body, answer in case["repeats"]:
            assert stateless(ok(two.post(path, body))) == answer
        path, body, answer = case["next"][0]
        assert close(ok(two.post(path, body))["gain"], answer["gain"])
        ok(one.http.put(f"{one.path}/snapshot", json=saved))


def test_a_history_from_format_1_is_dated_from_its_next_report(site):
    fill(site.store, VERSIONS[0])
    session, began = Remote(site.one.http, "experts"), time.time()
    ok(session.post(*load(VERSIONS[0] / "answers.json.gz")["experts"]["next"][0][:2]))
    history = session.get("/history")
    *older, newest = history["weight_times"]
    assert (older, history["points"][0]["time"]) == ([None] * 31, None)
    assert began <= newest == history["points"][-1]["time"] <= time.time()


@each_version
def test_snapshots(site, folder):
    for name, saved in load(folder / "snapshots.json.gz").items():
        ok(site.two.http.put(f"/v1/sessions/{name}/snapshot", json=saved))
    check(site.two.http, folder, with_receipts=False)


@each_version
def test_backup(site, folder):
    assert (
        hedgerow("restore", folder / "backup.gz", "--replace", "--redis-url", site.url).returncode
        == 0
    )
    check(site.two.http, folder, with_receipts=False)


@each_version
def test_data_folder(tmp_path, folder):
    service = Service(tmp_path)
    with tarfile.open(folder / "data.tar.gz") as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            (service.data_dir / member.name).parent.mkdir(parents=True, exist_ok=True)
            (service.data_dir / member.name).write_bytes(archive.extractfile(member).read())
    with service:
        check(service.http, folder, with_receipts=True)
    (service.data_dir / "format").write_text("999")
    assert "newer hedgerow" in hedgerow("serve", "--data-dir", service.data_dir).stderr


@pytest.mark.parametrize("rounds_before", [0, 195])
def test_the_history_is_seldom_written_and_always_whole(site, twins, rounds_before):
    (one, two), (alone, _), stored = twins(), twins(), set()
    rounds = [{"payoffs": {"current": 0.5, "new": t * 7 % 10 / 10}} for t in range(240)]
    if rounds_before:
        ok(one.post("/rounds", {"rounds": rounds[:rounds_before]}))
    for t in range(rounds_before, rounds_before + 40):
        writer = one if t % 13 else two
        ok(writer.report(ok(writer.decide())["decision_id"], rounds[t]))
        stored.add(site.store.hget(f"hedgerow:{{default:{one.id}}}:state", "history"))
    assert len(stored) <= 5
    ok(alone.post("/rounds", {"rounds": rounds[: rounds_before + 40]}))
    found, expected = (session.get("/history") for session in (two, alone))
    for part in ("weight_rounds", "weights"):
        assert found[part] == expected[part]
    assert [one["advantage"] for one in found["points"]] == pytest.approx(
        [one["advantage"] for one in expected["points"]]
    )
