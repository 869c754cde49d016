"""What `help()`, an editor and a type checker show, and that it is what the service sends."""

import inspect
import pydoc
import subprocess
import sys
from dataclasses import fields
from typing import get_type_hints

import pytest

import hedgerow_client as sdk
from hedgerow.kinds import KINDS
from hedgerow.sessions import responses
from hedgerow.sessions.changes import CHANGEABLE
from hedgerow_client import _inputs, kinds

MESSAGES = [kind.messages for kind in KINDS.values()]


def names(*models):
    return {name for model in models for name in model.model_fields}


def test_it_knows_every_field_that_the_service_does():
    def sent(part):
        return names(*(getattr(one, part) for one in MESSAGES))

    assert sent("settings") == {"id", *_inputs.Settings.__annotations__}
    assert set(CHANGEABLE) == _inputs.Changes.__annotations__.keys()
    assert sent("offer") == _inputs.Offer.__annotations__.keys()
    assert sent("report") == {"payoffs", *_inputs.Result.__annotations__}
    assert sent("proposal") == {one.name for one in fields(sdk.Proposal)}
    assert sent("status") == {one.name for one in fields(sdk.Status)}
    assert names(responses.Summary) <= {one.name for one in fields(sdk.Summary)}


@pytest.mark.parametrize("kind", KINDS)
def test_what_a_kind_always_sends_is_not_optional(kind):
    own = getattr(kinds, f"{kind.title()}Status", sdk.Status)
    for name, field in KINDS[kind].messages.status.model_fields.items():
        if field.is_required() and "None" not in str(field.annotation):
            assert "None" not in str(get_type_hints(own)[name]), name


@pytest.mark.parametrize(
    "owner", [sdk.Client, sdk.AsyncClient, sdk.Session, sdk.Decision, sdk.Sampler, sdk.Draw]
)
def test_every_method_is_a_function_with_a_docstring(owner):
    for name, method in inspect.getmembers(owner, callable):
        if not name.startswith("_"):
            assert inspect.isfunction(method)
            assert method.__doc__, name
    page = pydoc.render_doc(owner, renderer=pydoc.plaintext)
    assert [
        word for word in ("operation object", "Generator", "Unpack", "*<class") if word in page
    ] == []


def test_help_shows_the_keywords_and_what_is_returned(either):
    client, _ = either
    session = client.session("s")
    signature = inspect.signature(session.decide)
    assert list(signature.parameters)[:2] == ["decision_id", "available"]
    assert signature.return_annotation is sdk.Decision
    assert inspect.signature(session.status).return_annotation is sdk.Status
    assert "max_loss" in inspect.signature(client.create_session).parameters
    for method in (session.decide, client.create_session):
        assert inspect.iscoroutinefunction(method) == isinstance(client, sdk.AsyncClient)


USE = """
from typing import assert_type
from hedgerow_client import Async, AsyncClient, Client, Decision, Session, Settlement, Sync

def plain(client: Client) -> Session[Sync]:
    d = assert_type(client.create_session(max_loss=1).decide(), Decision[Sync])
    assert_type(d.report({"a": 1.0}), Settlement)
    client.create_session(max_los=1)  # type: ignore[call-overload]
    site = client.create_session("site", kind="bandit", experts=["a", "b"], max_loss=1)
    assert_type(site.decide(context={"age": 3}).action, str)
    assert_type(site.decide(count=5).count, int)
    assert_type(site.status().arms["a"]["count"], int)
    assert_type(client.session("s", "ranking").decide(items=["a"]).ranking, list[str])
    assert_type(client.session("s", "convex").decide().point, list[float])
    assert_type(client.session("s", "portfolio").update(paused=True).wealth, float)
    with site.sampler(report_after=1) as sampler:
        assert_type(sampler.draw().action, str)
    return site if d.guard_held else client.create_session(kind="ranking")

async def awaited(client: AsyncClient) -> None:
    d = assert_type(await client.session("s").decide(), Decision[Async])
    assert_type(await d.report(outcome=1), Settlement)
    site = await client.create_session(kind="bandit", experts=["a", "b"], max_loss=1)
    assert_type((await site.decide()).probability, float)
    assert_type(await (await site.decide()).report(reward=1), Settlement)
"""


def test_a_type_checker_tells_the_clients_and_the_kinds_apart(tmp_path):
    (tmp_path / "use.py").write_text(USE)
    command = [sys.executable, "-m", "mypy", "--strict", "use.py"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout
