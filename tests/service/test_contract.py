"""The OpenAPI spec is current and explains itself, and the service keeps to it."""

import json
import subprocess
import sys
from copy import deepcopy
from pathlib import Path

import jsonschema
import pytest

from hedgerow.api import examples
from hedgerow.kinds import KINDS
from tests.clients import calls
from tests.clients.calls import OPERATIONS, SPEC, Call
from tests.support import api
from tests.support.api import Remote, ok
from tests.support.servers import Service

SCHEMAS = SPEC["components"]["schemas"]
REQUESTS = "Offer", "Report", "Round"
# Generated clients are made of these names, so none may go.
RELEASED_SCHEMAS = """
    ArmRecord Ball BanditSettings Batch BatchResult BitSettings Box Bulk BulkItem BulkResult
    BulkResults ConvexSettings Decision DecisionRequest ExpertsSettings ForecastSettings Health
    History HistoryPoint Node NodeInput Offer Page PortfolioSettings Problem Proposal Report
    Round SavedDecision SavedHistory SavedState SavedTally SavedTimes Settlement Simplex
    Snapshot Status Summary Total Tree TreeNode Unreadable
"""
RELEASED_OPERATIONS = """
    decide report cancel play_rounds bulk create_session list_sessions get_status delete_session
    get_weights get_tree get_history add_expert retire_expert export_session import_session
    liveness readiness get_metrics
"""


def objects(value, path=""):
    if isinstance(value, dict):
        yield path, value
    if isinstance(value, dict | list):
        for key, part in value.items() if isinstance(value, dict) else enumerate(value):
            yield from objects(part, f"{path}/{key}")


# The spec lets a later release add to a response. This one must send nothing that it leaves out.
CLOSED = {
    name: {"additionalProperties": False} | schema if "properties" in schema else schema
    for name, schema in SCHEMAS.items()
}


def conforms(value, schema):
    if isinstance(schema, str):
        schema = {"$ref": f"#/components/schemas/{schema}"}
    jsonschema.Draft202012Validator(schema | {"components": {"schemas": CLOSED}}).validate(value)


def make(http, call, kind=None):
    """Hold a request and its response to the route's schemas, and to the kind's own."""
    operation, response = OPERATIONS[call.operation][2], call.send(http)
    body = ok(response)
    content = operation["responses"][str(response.status_code)]["content"]
    conforms(body, schema := content["application/json"]["schema"])
    if call.body is not None:
        conforms(call.body, operation["requestBody"]["content"]["application/json"]["schema"])
    if kind and (own := kind.title() + schema["$ref"].rpartition("/")[2]) in SCHEMAS:
        conforms(body, own)
    return body


def test_the_spec_is_current(http):
    assert ok(http.get("/openapi.json")) == SPEC, "run `make openapi`"


def test_released_names_stay():
    assert set(RELEASED_SCHEMAS.split()) <= SCHEMAS.keys()
    assert set(RELEASED_OPERATIONS.split()) <= OPERATIONS.keys()


def test_every_property_parameter_and_operation_is_described():
    parts = {name: operation for name, (*_, operation) in OPERATIONS.items()}
    for path, one in objects(SPEC):
        parts |= {f"{path}/{name}": part for name, part in one.get("properties", {}).items()}
        parts |= {f"{path}/{part['name']}": part for part in one.get("parameters", [])}
    assert len(parts) > 800
    assert [path for path, part in parts.items() if not part.get("description")] == []


@pytest.mark.parametrize("kind", KINDS)
def test_the_specs_examples_work(http, kind):
    for call in calls.prefixed(calls.of_the_spec(kind), "contract-"):
        last = make(http, call, kind)
    assert last["rounds"] == (3 if kind in examples.BULKS else 1)


ITEMS = [{"id": f"sku-{k}", "features": {"price": k}, "score": -k} for k in range(4)]
FANS = {"a": [[0, 1], [1, 2]], "b": [[1, 2], [2, 4]], "c": None}
FORECAST, BANDIT = api.EVERY_KIND["forecast"], api.EVERY_KIND["bandit"]
PAGES = {"kind": "ranking", "max_loss": 9, "clip": True, "floor_probability": 0.9}
# Each has its settings, an offer, a report, and a round if that is not the two together.
LIVES = {
    name: (settings, api.offer(kind, 0), api.result(kind, 0, None), None)
    for name, settings in api.EVERY_KIND.items()
    if (kind := settings["kind"]) not in ("bandit", "ranking")
} | {
    "bandit": (
        BANDIT,
        {"context": {"age": 3}},
        {"reward": 1},
        {"payoffs": dict.fromkeys("abc", 1)},
    ),
    "counted": (
        BANDIT,
        {"count": 2},
        {"totals": {"a": {"count": 1, "reward": 1}}},
        {"payoffs": dict.fromkeys("abc", 1)},
    ),
    "ranking": (PAGES, {"items": ITEMS, "slots": 4}, {"rewards": {"sku-1": 1}}, None),
    "lists": (FORECAST, {"forecasts": {"a": [0, 1], "b": [1, 2]}}, {"outcome": [1, None]}, None),
    "quantiles": (
        FORECAST | {"loss": "pinball", "quantiles": [0.1, 0.9], "max_error": None},
        {"forecasts": FANS},
        {"outcome": [1, 2]},
        None,
    ),
    "breach": (api.EVERY_KIND["portfolio"], {}, {"payoffs": {"a": -0.8, "b": 0, "c": 0}}, None),
}


@pytest.mark.parametrize("name", LIVES)
def test_every_kinds_messages_are_in_the_spec(http, name):
    settings, offer, report, round_ = LIVES[name]
    kind, round_ = settings["kind"], round_ or offer | report
    for message, body in {"Offer": offer, "Report": report, "Round": round_}.items():
        conforms(body, kind.title() + message)
    session = (make(http, Call("create_session", settings | {"receipt_seconds": 99}), kind)["id"],)
    for call in (
        Call("decide", {"decision_id": "d", **offer}, session),
        Call("export_session", None, session),
        Call("report", report, (*session, "d")),
        Call("change_session", {"paused": True}, session),
        Call("bulk", {"items": [{"session_id": one, "decide": offer} for one in (*session, "no")]}),
        Call("list_sessions", None),
        *(Call(f"get_{part}", None, session) for part in ("status", "weights", "tree", "history")),
        Call("list_decisions", None, session),
    ):
        body = make(http, call, kind)
    http.delete(f"/v1/sessions/{session[0]}/decisions/{body['decisions'][-1]['decision_id']}")
    played = make(http, Call("play_rounds", {"rounds": [round_], "batch_id": "b"}, session))
    conforms(played["decisions"][0], kind.title() + "Proposal")
    make(http, Call("play_rounds", {"columns": api.as_columns([round_])}, session))
    make(http, Call("import_session", make(http, Call("export_session", None, session)), session))


def test_any_field_of_a_route_may_be_null(ranker):
    nulls = {name: dict.fromkeys(SCHEMAS[name]["properties"]) for name in REQUESTS}
    ok(ranker.decide("d", **nulls["Offer"]))
    ok(ranker.report("d", nulls["Report"] | api.WIN))
    assert ok(ranker.post("/rounds", {"rounds": [nulls["Round"] | api.WIN]}))["rounds"] == 2


def test_the_other_routes_are_in_the_spec(http, ranker):
    for call in (
        Call("add_expert", None, (ranker.id, "newer")),
        Call("rename_expert", {"name": "newest"}, (ranker.id, "newer")),
        Call("retire_expert", None, (ranker.id, "newest")),
        Call("get_history", None, (ranker.id,)),
        *map(Call, ("get_store_warnings", "liveness", "readiness")),
    ):
        make(http, call)


def test_schemathesis_finds_no_failure_and_no_mismatch(tmp_path):
    # A schema cannot say that a baseline must be an expert, so valid shapes may get 422.
    # A bulk request with a malformed item gets 200, and that item a 422 of its own.
    (tmp_path / "schemathesis.toml").write_text("""
        checks.positive_data_acceptance.enabled = false
        [[operations]]
        include-operation-id = "bulk"
        checks.negative_data_rejection.enabled = false
    """)
    # Each kind's request is a part of the route's own, so trying them too would only take longer.
    spec, whole = deepcopy(SPEC), [[{"$ref": f"#/components/schemas/{one}"}] for one in REQUESTS]
    for _, schema in list(objects(spec)):
        if schema.get("anyOf", [])[:1] in whole:
            schema |= schema.pop("anyOf")[0]
    # So would trying every kind's settings again inside a snapshot.
    imported = deepcopy(SCHEMAS["Snapshot"])
    imported["properties"]["settings"] = {"$ref": "#/components/schemas/ExpertsSettings"}
    importing = spec["paths"]["/v1/sessions/{session_id}/snapshot"]["put"]
    importing["requestBody"]["content"]["application/json"]["schema"] = imported
    (tmp_path / "spec.json").write_text(json.dumps(spec))
    with Service(tmp_path, "--log-level", "error") as service:
        for kind in ("experts", "bandit"):
            Remote.create(service.http, examples.SETTINGS[kind])
        command = Path(sys.executable).with_name("schemathesis"), "run"
        options = f"spec.json --url {service.url} --seed 1 --max-examples 25"
        result = subprocess.run(
            [*command, *options.split()], cwd=tmp_path, capture_output=True, text=True
        )
        assert result.returncode == 0, result.stdout[-6000:] + result.stderr
        assert service.output() == ""
