"""Clients that stock generators make from the spec type-check, and play every example."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.clients.calls import OPERATIONS, SPEC_FILE, every_example
from tests.support.api import ok
from tests.support.servers import required

HERE = Path(__file__).parent
GENERATORS = Path(sys.prefix, "generators")  # as the Makefile installs them


def installed(path):
    if not (GENERATORS / path).exists():
        why = f"{Path(path).name} is not installed; run `make -B .venv/.generators`"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(why)
    return GENERATORS / path


def run(folder, *command, stdin=None):
    result = subprocess.run(command, cwd=folder, input=stdin, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout[-6000:] + result.stderr[-6000:]
    return result.stdout


def check(printed, http, language):
    """The client was told what plain HTTP is, but for times, ids and random draws."""
    calls = every_example(f"{language}-plain")
    assert len(calls) > 70
    for call, line in zip(calls, printed.splitlines(), strict=True):
        got, expected = json.loads(line), ok(call.send(http))
        assert got.keys() - {"advice"} == expected.keys() - {"advice"}, call
        assert all(item["status"] == 200 for item in got.get("results", []))
        for field in ("rounds", "state", "forecast", "point", "trades", "report"):
            assert call.operation == "export_session" or got.get(field) == expected.get(field), call


def test_openapi_typescript(service, tmp_path):
    node, tools = required("node"), installed("node_modules/.bin/tsc").parent
    (tmp_path / "node_modules").symlink_to(tools.parent)
    shutil.copy(HERE / "package.json", tmp_path)
    run(tmp_path, tools / "openapi-typescript", SPEC_FILE, "-o", "api.ts")
    program = (HERE / "program.ts").read_text()
    for call in every_example("typescript"):
        options = {"params": {"path": call.parameters}} if call.path else {}
        options |= {} if call.body is None else {"body": call.body}
        program += f'show(await client.{call.method}("{call.template}", {json.dumps(options)}));\n'
    (tmp_path / "program.ts").write_text(program)
    flags = "--strict --skipLibCheck --target es2022 --module nodenext"
    run(tmp_path, tools / "tsc", *flags.split(), "program.ts")
    check(run(tmp_path, node, "program.js", service.url), service.http, "typescript")


def module_of(call):
    return f"{OPERATIONS[call.operation][2]['tags'][0]}.{call.operation}"


def model_of(call):
    if call.body is None:
        return None
    if call.operation == "create_session":
        return call.body["kind"].title() + "Settings"
    schema = OPERATIONS[call.operation][2]["requestBody"]["content"]["application/json"]["schema"]
    return schema.get("anyOf", [schema])[0]["$ref"].rpartition("/")[2]


def test_openapi_python_client(service, tmp_path):
    generator = installed("bin/openapi-python-client")
    (tmp_path / "config.yml").write_text("post_hooks: []")  # which only format the code
    flags = "--meta none --output-path generated --config config.yml --fail-on-warning"
    run(tmp_path, generator, "generate", "--path", SPEC_FILE, *flags.split())
    shutil.copy(HERE / "program.py", tmp_path)
    # The generator's client.py is the same for any spec, and has errors of its own.
    (tmp_path / "mypy.ini").write_text("[mypy]\n[mypy-generated.client]\nignore_errors = True")
    run(tmp_path, sys.executable, "-m", "mypy", "--strict", "program.py", "generated")
    calls = [(module_of(one), one.path, model_of(one), one.body) for one in every_example("python")]
    python = GENERATORS / "bin/python"
    printed = run(tmp_path, python, "program.py", service.url, stdin=json.dumps(calls))
    check(printed, service.http, "python")
