"""The requests that the manual and the spec show, in an order in which they can be played."""

import json
import re
from pathlib import Path
from typing import Any, NamedTuple

from hedgerow.api import examples

ROOT = Path(__file__).parents[2]
SPEC_FILE = ROOT / "openapi/openapi.json"
SPEC = json.loads(SPEC_FILE.read_text())
OPERATIONS = {
    operation["operationId"]: (method.upper(), path, operation)
    for path, methods in SPEC["paths"].items()
    for method, operation in methods.items()
}


class Call(NamedTuple):
    operation: str
    body: Any = None
    path: tuple[str, ...] = ()

    @property
    def method(self):
        return OPERATIONS[self.operation][0]

    @property
    def template(self):
        return OPERATIONS[self.operation][1]

    @property
    def parameters(self):
        return dict(zip(re.findall(r"{(\w+)}", self.template), self.path, strict=True))

    def send(self, http):
        return http.request(self.method, self.template.format(**self.parameters), json=self.body)


def of_the_manual():
    """Its `post` commands, and then its JSON blocks, each after the requests that it supposes."""
    text = (ROOT / "docs/api.md").read_text()
    for path, body in re.findall(r"^post (\S+) +'(.*?)'", text, re.S | re.M):
        yield _posted(f"/v1/{path}", json.loads(body))
    for body in map(json.loads, re.findall(r"```json\n(.*?)```", text, re.S)):
        if "totals" in body:
            yield _bandit("counted", body["totals"])
            yield Call("decide", {"decision_id": "d", "count": 5000}, ("counted",))
            yield Call("report", body, ("counted", "d"))
        elif "columns" in body:
            yield _bandit("columns", body["columns"]["payoffs"])
            yield Call("play_rounds", body, ("columns",))
        else:
            assert "items" in body, "say here what this example of the manual supposes"
            for item in body["items"]:
                name = item["session_id"]
                yield Call("create_session", {"id": name, "kind": "bit", "max_loss": 1})
                if "report" in item:
                    yield Call("decide", {"decision_id": item["decision_id"]}, (name,))
            yield Call("bulk", body)


def _posted(url, body):
    for name, (method, template, _) in OPERATIONS.items():
        if method == "POST" and (match := re.fullmatch(re.sub(r"{\w+}", "([^/]+)", template), url)):
            return Call(name, body, match.groups())
    raise LookupError(url)


def _bandit(name, arms):
    return Call("create_session", {"id": name, "kind": "bandit", "experts": [*arms], "max_loss": 9})


def of_the_spec(kind):
    session = (examples.SETTINGS[kind]["id"],)
    decision = *session, "req-1"
    yield Call("create_session", examples.SETTINGS[kind])
    yield Call("decide", examples.DECISIONS.get(kind, {"decision_id": "req-1"}), session)
    yield Call("export_session", None, session)
    yield Call("report", examples.REPORTS[kind], decision)
    if kind == "portfolio":
        yield Call("correct_report", examples.REPORTS[kind], decision)
    for operation, bodies, path in (
        ("play_rounds", examples.BATCHES, session),
        ("bulk", examples.BULKS, ()),
        ("evaluate_flag", examples.EVALUATIONS, session),
        ("change_session", examples.CHANGES, session),
    ):
        if kind in bodies:
            yield Call(operation, bodies[kind], path)
    yield Call("get_decision", None, decision)
    for operation in ("list_decisions", "get_weights", "get_tree", "get_history", "get_status"):
        yield Call(operation, None, session)


def prefixed(calls, prefix):
    """The same calls, on sessions of their own."""

    def renamed(body, field):
        return body | {field: prefix + body[field]}

    for operation, body, path in calls:
        if operation == "create_session":
            body = renamed(body, "id")
        elif operation == "bulk":
            body = {"items": [renamed(item, "session_id") for item in body["items"]]}
        yield Call(operation, body, (prefix + path[0], *path[1:]) if path else ())


def every_example(prefix):
    calls = [*prefixed(of_the_manual(), f"{prefix}-manual-")]
    for kind in examples.SETTINGS:
        calls += prefixed(of_the_spec(kind), f"{prefix}-spec-")
    return calls
