"""The OpenAPI spec: FastAPI's own, with each kind's types, in a form that generators read well.

A route takes and gives any kind's message, so its schema has every kind's fields, all optional.
Beside it stands each kind's own, such as `BanditReport` beside `Report`. A request may be either.
A response stays the one type, so that a program need not narrow it before reading a field.
"""

import json
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel, create_model
from pydantic.json_schema import models_json_schema

from hedgerow.api import answers, problems
from hedgerow.kinds import KINDS
from hedgerow.sessions.messages import Messages

Schema = dict[str, Any]

_SCHEMAS = "#/components/schemas/"
# Not `DecisionRequest`: openapi-python-client cannot leave out a body that is a union.
_REQUESTS = "Offer", "Report", "Round"
_MESSAGES = {
    "Offer": "What is known when deciding.",
    "Report": "What came of a decision.",
    "Round": "A decision's request and its report in one.",
    "Proposal": "A decision in a batch, or a preview of the next.",
    "Decision": "What to do. Its worst case is reserved until it is settled.",
    "Status": "Where a session stands.",
}


def finished(spec: Schema) -> Schema:
    schemas = _own_schemas() | spec["components"]["schemas"]
    spec["components"]["schemas"] = dict(sorted(schemas.items()))
    for message in _MESSAGES:
        _describe_by_kind(schemas, message, message)
    _describe_by_kind(schemas, "DecisionRequest", "Offer")
    _describe_by_kind(schemas, "DecisionRecord", "Decision")
    operations = [one for path in spec["paths"].values() for one in path.values()]
    for operation in operations:
        _finish_operation(operation)
    bodies = [one["requestBody"] for one in operations if "requestBody" in one]
    for schema in list(_objects([bodies, schemas["Batch"], schemas["BulkItem"]])):
        _take_any_kind(schema)
    for schema in list(_objects(schemas)):
        _simplify(schema)
    return spec


def _name(kind: str, message: str) -> str:
    return kind.title() + message


def _own_models(kind: str, own: Messages) -> Iterator[type[BaseModel]]:
    models: dict[str, tuple[Any, dict[str, Any]]] = {
        "Offer": (own.offer, {}),
        "Report": (own.report, {}),
        "Round": (own.round, {}),
        "Proposal": (own.proposal, {}),
        "Decision": ((answers.Issued, own.proposal), answers.once_decided(own.proposal)),
        "Status": (own.status, {}),
    }
    for message, (base, fields) in models.items():
        doc = f"Kind `{kind}`. {_MESSAGES[message]}"
        yield create_model(_name(kind, message), __base__=base, __doc__=doc, **fields)


def _own_schemas() -> Schema:
    models = [one for kind, of in KINDS.items() for one in _own_models(kind, of.messages)]
    _, found = models_json_schema(
        [(model, "validation") for model in models], ref_template=_SCHEMAS + "{model}"
    )
    schemas: Schema = found["$defs"]
    return schemas


def _describe_by_kind(schemas: Schema, name: str, message: str) -> None:
    """Say which kinds have each field of a route's schema, and what it means to each."""
    names = ", ".join(f"`{_name(kind, message)}`" for kind in KINDS)
    schemas[name]["description"] = f"{_MESSAGES[message]} Each kind's fields: {names}."
    for field, schema in schemas[name]["properties"].items():
        meanings = defaultdict(list)
        for kind in KINDS:
            if own := schemas[_name(kind, message)]["properties"].get(field):
                meanings[own.get("description")].append(f"`{kind}`")
        if meanings and [*map(len, meanings.values())] != [len(KINDS)]:
            lines = (f"{', '.join(kinds)}: {meaning}" for meaning, kinds in meanings.items())
            schema["description"] = "\n\n".join(lines)


def _finish_operation(operation: Schema) -> None:
    operation["operationId"] = operation["summary"].lower().replace(" ", "_")
    if {} not in operation.get("security", [{}]):
        operation["security"].append({})  # a service need not have keys
    for status, response in operation["responses"].items():
        if status.endswith("XX"):
            response["content"] = {problems.MEDIA_TYPE: {"schema": {"$ref": _SCHEMAS + "Problem"}}}


def _take_any_kind(schema: Schema) -> None:
    message = str(schema.get("$ref")).removeprefix(_SCHEMAS)
    if message in _REQUESTS:
        own = [{"$ref": _SCHEMAS + _name(kind, message)} for kind in KINDS]
        schema["anyOf"] = [{"$ref": schema.pop("$ref")}, *own]


def _simplify(schema: Schema) -> None:
    """Say the same without the two keywords that generators misread."""
    for field in schema.get("properties", {}).values():
        # openapi-typescript makes a field with a `default` required.
        if (default := field.pop("default", None)) is not None and "description" in field:
            field["description"] += f" Default: `{json.dumps(default)}`."
    # openapi-python-client gives the values of `patternProperties` no type.
    for pattern, values in schema.pop("patternProperties", {}).items():
        schema["additionalProperties"] = values
        schema.setdefault("propertyNames", {})["pattern"] = pattern


def _objects(value: Any) -> Iterator[Schema]:
    if isinstance(value, dict):
        yield value
    if isinstance(value, dict | list):
        for part in value.values() if isinstance(value, dict) else value:
            yield from _objects(part)
