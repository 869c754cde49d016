"""What FastAPI offers either works, or is refused when the route is declared."""

import threading
from contextlib import contextmanager
from typing import Annotated

import httpx
import pytest
import uvicorn
from fastapi import BackgroundTasks, Depends, Header, HTTPException, Request
from pydantic import BaseModel
from starlette.middleware.base import BaseHTTPMiddleware

from hedgerow.api import route
from hedgerow.api.app import create_app
from hedgerow.api.replies import Json
from hedgerow.api.route import Caller
from hedgerow.config import Config, Limits, StoreConfig
from tests.support.api import Remote, ok, refused
from tests.support.servers import free_port, wait_until


class Note(BaseModel):
    text: str


def staff_only(role: Annotated[str, Header()] = ""):
    if role != "staff":
        raise HTTPException(403, "staff only", {"X-Needs": "staff"})


async def plain(call: Caller, body: Note) -> Json: ...
async def with_a_dependency(allowed: Annotated[None, Depends(staff_only)]) -> Json: ...
async def with_another_call(call: Annotated[None, Depends(staff_only)]) -> Json: ...
async def with_a_header(role: Annotated[str, Header()]) -> Json: ...
async def with_a_query(body: int = 1) -> Json: ...
async def with_the_request(request: Request) -> Json: ...
async def with_tasks(tasks: BackgroundTasks) -> Json: ...
async def returning_a_model() -> Note: ...
def not_async() -> Json: ...


@pytest.mark.parametrize(
    "endpoint",
    [
        *(with_a_dependency, with_another_call, with_a_header, with_a_query, with_the_request),
        *(with_tasks, returning_a_model, not_async),
    ],
)
def test_a_direct_route_refuses_an_endpoint_that_it_would_not_honour(endpoint):
    with pytest.raises(TypeError, match="would ignore"):
        route.direct_router("test").post("/x")(endpoint)


def test_a_direct_route_refuses_dependencies_wherever_they_are_declared():
    router, guard = route.direct_router("test"), [Depends(staff_only)]
    router.post("/x")(plain)
    api = create_app(Config(StoreConfig("redis://127.0.0.1:1")))
    with pytest.raises(TypeError, match="would ignore"):
        router.post("/y", dependencies=guard)(plain)
    with pytest.raises(TypeError, match="would ignore"):
        api.include_router(router, dependencies=guard)
    router.dependencies = api.router.dependencies = guard
    with pytest.raises(TypeError, match="would ignore"):
        router.post("/y")(plain)
    with pytest.raises(TypeError, match="would ignore"):
        api.include_router(router)


@pytest.fixture
def api(service):
    url = f"unix://{(service.data_dir / 'socket').read_text()}"
    return create_app(Config(StoreConfig(url), Limits(max_body_bytes=1000)))


@contextmanager
def served(api):
    server = uvicorn.Server(uvicorn.Config(api, port=free_port(), log_config=None, ws="none"))
    (thread := threading.Thread(target=server.run)).start()
    try:
        with httpx.Client(base_url=f"http://127.0.0.1:{server.config.port}") as http:
            wait_until(lambda: http.get("/healthz"), "the server")
            yield http
    finally:
        server.should_exit = True
        thread.join()


def test_other_routes_are_fastapis_own_with_the_same_limits_and_errors(api):
    router, staff = route.router("test"), {"role": "staff"}

    @router.post("/notes", dependencies=[Depends(staff_only)])
    async def echo(note: Note, times: int = 1) -> Note:
        return Note(text=note.text * times)

    api.include_router(router)
    with served(api) as http:
        assert ok(http.post("/notes?times=2", json={"text": "a"}, headers=staff)) == {"text": "aa"}
        refused(response := http.post("/notes", json={"text": "a"}), 403, "forbidden")
        assert response.headers["x-needs"] == "staff"
        refused(http.post("/notes?times=x", json={"text": "a"}, headers=staff), 422, field="times")
        refused(http.post("/notes", json={}, headers=staff), 422, field="text")
        refused(http.post("/notes", json={"text": "a" * 1000}, headers=staff), 413)
        refused(http.get("/notes"), 405)


def test_middleware_that_is_added_sees_the_direct_routes_too(api):
    async def guard(request, following):
        staff_only(request.headers.get("role") if request.method == "POST" else "staff")
        return await following(request)

    api.add_middleware(BaseHTTPMiddleware, dispatch=guard)
    with served(api) as http:
        http.headers["role"] = "staff"
        session = Remote.create(http)
        ok(http.post(f"{session.path}/decisions"))
        ok(session.decide("d"))
        refused(session.report("d", {"payofs": {}}), 422, field="payofs")
        assert ok(session.report("d"))["rounds"] == 1
        del http.headers["role"]
        refused(session.decide(), 403)
