"""The manual's examples run, and what it lists is what there is."""

import io
import json
import os
import re
import subprocess
import sys
from contextlib import redirect_stdout
from dataclasses import fields
from pathlib import Path

import pytest

from hedgerow.config import Limits, flag
from hedgerow_client._inputs import Settings

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
WITH_EXAMPLES = [page for page in PAGES if "```python" in page.read_text()]


def run(script):
    programs = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    command = ["bash", "-ec", script]
    return subprocess.check_output(command, cwd=ROOT, env=os.environ | programs, text=True)


def name_of(page):
    return page.name


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=name_of)
def test_examples(page, service, monkeypatch):
    """A page's blocks run in order. A `text` block right after one is what that one prints."""
    monkeypatch.setenv("HEDGEROW_URL", service.url)
    names, blocks = (
        {},
        re.findall(r"```python\n(.*?)```(?:\n\n```text\n(.*?)```)?", page.read_text(), re.S),
    )
    assert any(shown for _, shown in blocks), "no example here shows its output"
    for code, shown in blocks:
        with redirect_stdout(io.StringIO()) as printed:
            exec(compile(code, page.name, "exec"), names)
        assert printed.getvalue() == shown


@pytest.mark.parametrize("page", ["README.md", "docs/api.md"])
def test_the_round_by_curl(page, service):
    (script,) = re.findall(r"```sh\n(post\(\).*?)```", (ROOT / page).read_text(), re.S)
    printed = run(script.replace("http://127.0.0.1:8000", service.url))
    _, decision, report = map(json.loads, printed.splitlines()[:3])
    assert report["gain"] == pytest.approx(0.7 * decision["weights"]["new"]) != 0


def test_the_readmes_backtests():
    (script,) = re.findall(r"```sh\n(cd .*?)```", (ROOT / "README.md").read_text(), re.S)
    printed = run(script)
    assert all(words in printed for words in ("a wealth of 1 became", "% better", "RMSE"))


def test_the_manual_is_short():
    assert sum(len(page.read_text().splitlines()) for page in PAGES[1:]) <= 2400


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings
            ]


def test_the_map_of_the_paper_names_tests_that_exist():
    named = re.findall(r"`(test_\w+|Test\w+)`", (ROOT / "docs/paper.md").read_text())
    tests = "".join(path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))
    assert len(named) > 15
    assert [name for name in named if not re.search(rf"(def|class) {name}\b", tests)] == []


def test_every_route_setting_and_limit_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES)
    routes = json.loads((ROOT / "openapi/openapi.json").read_text())["paths"]
    names = [route.replace("{session_id}", "{id}") for route in routes]
    names += [f"`{name}`" for name in Settings.__annotations__]
    names += [f"`{flag(limit.name)}` | {limit.default:,}" for limit in fields(Limits)]
    assert [name for name in names if name not in manual] == []
