"""Export, import, backup and restore."""

import copy
import gzip
import json
import random
import uuid

import pytest

from tests.support import api
from tests.support.api import Remote, ok, refused
from tests.support.servers import Service, hedgerow, wait_until

COUNT = len(api.EVERY_KIND) + 1  # in the backup


def under_way(http, name):
    """A session after 50 rounds, with a decision open."""
    session, kind = Remote.create(http, api.EVERY_KIND[name]), api.EVERY_KIND[name]["kind"]
    session.play(kind, range(50))
    ok(session.decide("d50", **api.offer(kind, 50)))
    return session, kind


@pytest.mark.parametrize("name", api.EVERY_KIND)
def test_export_and_import_carry_on_as_if_nothing_had_happened(http, name):
    straight, kind = under_way(http, name)
    moved = Remote(http, uuid.uuid4().hex)
    # As JavaScript would pass it on, with 1.0 turned into 1.
    snapshot = json.loads(http.get(f"{straight.path}/snapshot").text.replace(".0,", ","))
    assert ok(http.put(f"{moved.path}/snapshot", json=snapshot))["open_decisions"] == 1
    assert moved.play(kind, range(50, 100)) == straight.play(kind, range(50, 100))
    assert moved.get("/snapshot")["state"] == straight.get("/snapshot")["state"]


def test_many_open_decisions_move_with_their_deadlines(service, http):
    session = Remote.create(http, wait=1000)
    ok(http.post("/v1/bulk", json={"items": [{"session_id": session.id, "decide": {}}] * 1200}))
    snapshot = session.get("/snapshot")
    for decision in snapshot["open_decisions"][:700]:
        decision["deadline"] = 1
    ok(http.put(f"{session.path}/snapshot", json=snapshot))
    wait_until(lambda: session.get()["open_decisions"] == 500, "the overdue ones to expire")
    store = service.store()
    lasting = {key.split(b"}:")[1] for key in store.keys(f"*{session.id}*") if store.ttl(key) < 0}
    assert lasting == {b"state", b"open", b"due", b"order"}


def test_an_import_replaces_everything(http, ranker):
    snapshot = ranker.get("/snapshot")
    for name in ("settled", "open"):
        ok(ranker.decide(name))
    ok(ranker.report("settled"))
    ok(http.put(f"{ranker.path}/snapshot", json=snapshot))
    assert ranker.get("/snapshot") == snapshot
    for name in ("settled", "open"):
        refused(ranker.report(name), 404)


@pytest.mark.parametrize(
    ("path", "value", "field"),
    [
        ("format", 999, "format"),
        ("settings.max_loss", 1, "state.max_loss"),
        ("state.names.1", "b", "state.names"),
        ("state.arrays.ledger.advantage.0", -100, "state.arrays.ledger"),
        ("state.arrays.ledger.released.0", 100, "state.arrays.ledger"),
        ("state.arrays.ledger.reserved.0", 0, "state.arrays.ledger"),
        ("state.arrays.links.right.3", -99, "state.arrays.links"),
        ("state.arrays.links.left.3", 3, "state.arrays.links"),
        ("state.arrays.cushions.rate.0", 5, "state.arrays.cushions.rate"),
        ("state.arrays.cushions.cushion.0", "1", "state.arrays.cushions.cushion"),
        ("state.arrays.held", [0], "state.arrays.held"),
        ("open_decisions", [], "open_decisions"),
        ("open_decisions.0.worst", 0, "open_decisions.0.worst"),
        ("open_decisions.0.awake", [True], "open_decisions.0"),
    ],
)
def test_a_snapshot_that_does_not_add_up_overwrites_nothing(http, path, value, field):
    session, _ = under_way(http, "experts")
    before, snapshot = session.get("/snapshot"), session.get("/snapshot")
    *parents, last = (int(part) if part.isdigit() else part for part in path.split("."))
    holder = snapshot
    for part in parents:
        holder = holder[part]
    holder[last] = value
    refused(http.put(f"{session.path}/snapshot", json=snapshot), 422, field=field)
    assert session.get("/snapshot") == before


@pytest.mark.parametrize("name", api.EVERY_KIND)
def test_a_mangled_snapshot_is_refused_or_keeps_working(http, name):
    session, kind = under_way(http, name)
    original, rng, refusals = session.get("/snapshot"), random.Random(name), 0
    for _ in range(150):
        snapshot = copy.deepcopy(original)
        holder, key = snapshot, rng.choice(["state"] * 3 + ["open_decisions"])
        while holder[key] and isinstance(holder[key], dict | list) and rng.random() < 0.93:
            holder = holder[key]
            key = rng.choice(
                [*holder, *["arrays"] * 4 * ("arrays" in holder)]
                if isinstance(holder, dict)
                else range(len(holder))
            )
        holder[key] = rng.choice([0, -1, 7, 0.5, 1e29, -1e140, 2**53, None, "x", [], {}, True])
        response = http.put(f"{session.path}/snapshot", json=snapshot)
        if not response.is_success:
            refusals += bool(refused(response, 422))
            continue
        for reply in (
            session.report("d50", api.result(kind, 50, {"action": "a"})),
            session.decide("next", **api.offer(kind, 51)),
            *(http.get(session.path + part) for part in ("", "/tree", "/history")),
        ):
            assert reply.status_code < 500, (key, holder[key])
        assert session.get()["advantage"] >= session.get()["floor"], (key, holder[key])
    assert refusals > 75


def test_backup_and_restore(tmp_path):
    file = tmp_path / "all.gz"
    with Service(tmp_path / "old", HEDGEROW_API_KEYS="ann:key,bob:other") as old:
        old.http.headers["Authorization"] = "Bearer other"
        Remote.create(old.http, id="bobs")
        old.http.headers["Authorization"] = "Bearer key"
        sessions = [under_way(old.http, name)[0] for name in api.EVERY_KIND]
        expected = {session.id: session.get("/snapshot") for session in sessions}
        assert (
            hedgerow("backup", file, "--data-dir", old.data_dir).stdout
            == f"Saved {COUNT} sessions.\n"
        )

    new = Service(tmp_path / "new", HEDGEROW_API_KEYS="ann:key")
    for broken in (
        file.read_bytes()[:-20],
        gzip.compress(gzip.decompress(file.read_bytes()) + b"{}\n"),
    ):
        (tmp_path / "broken.gz").write_bytes(broken)
        assert (
            "broken.gz, line"
            in hedgerow("restore", tmp_path / "broken.gz", "--data-dir", new.data_dir).stderr
        )
    assert (
        hedgerow("restore", file, "--data-dir", new.data_dir).stdout
        == f"Restored {COUNT} sessions.\n"
    )
    with new:
        new.http.headers["Authorization"] = "Bearer key"
        listed = [one["id"] for one in ok(new.http.get("/v1/sessions"))["sessions"]]
        assert {id: Remote(new.http, id).get("/snapshot") for id in listed} == expected
        again = hedgerow("restore", file, "--data-dir", new.data_dir)
        assert (again.returncode, again.stdout) == (1, "Restored 0 sessions.\n")
        assert hedgerow("restore", file, "--replace", "--data-dir", new.data_dir).returncode == 0
