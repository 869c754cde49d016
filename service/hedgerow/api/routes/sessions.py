"""Creating, reading, changing and deleting sessions."""

from typing import Annotated, cast

from fastapi import Path, Query

from hedgerow.api import answers, examples, route
from hedgerow.api.replies import Json
from hedgerow.api.requests import Changes, Rename
from hedgerow.api.route import Caller, SessionId
from hedgerow.kinds import AnySettings
from hedgerow.sessions import views
from hedgerow.sessions.fields import ID_PATTERN, NAME_PATTERN
from hedgerow.store.snapshots import Snapshot
from hedgerow.store.snapshots.pieces import Pieces

router = route.router("sessions", "/v1/sessions")

ExpertName = Annotated[
    str,
    Path(
        pattern=NAME_PATTERN, max_length=128, examples=["newer"], description="The expert's name."
    ),
]


@router.post(
    "",
    status_code=201,
    response_model=answers.Status,
    openapi_extra=examples.spec(examples.SETTINGS),
)
async def create_session(call: Caller, body: AnySettings) -> Json:
    """Repeating it with the same `id` and settings gives the first response."""
    return Json(await call.sessions.create(call.tenant, body), 201)


@router.get("", response_model=answers.Page)
async def list_sessions(
    call: Caller,
    cursor: Annotated[
        str, Query(pattern=f"^$|{ID_PATTERN}", description="The last page's `next_cursor`.")
    ] = "",
    limit: Annotated[int, Query(ge=1, le=1000, description="The most on a page.")] = 100,
    prefix: Annotated[str, Query(description="Only the ids that start with this.")] = "",
) -> Json:
    """Your sessions, in order of id."""
    return Json(await call.sessions.page(call.tenant, cursor, limit, prefix))


@router.get("/{session_id}", response_model=answers.Status)
async def get_status(call: Caller, session_id: SessionId) -> Json:
    """Where it stands against its baseline and its floor, and what it has learned."""
    return Json(await call.sessions.view((call.tenant, session_id), views.status))


@router.patch(
    "/{session_id}", response_model=answers.Status, openapi_extra=examples.spec(examples.CHANGES)
)
async def change_session(call: Caller, session_id: SessionId, body: Changes) -> Json:
    """What was learned stays. A limit that is or could soon be passed gets 409."""
    fields = body.model_dump(exclude_unset=True)
    return Json(await call.sessions.change((call.tenant, session_id), fields))


@router.delete("/{session_id}", status_code=204)
async def delete_session(call: Caller, session_id: SessionId) -> None:
    """Removes the session with its open decisions, receipts and history."""
    await call.sessions.delete((call.tenant, session_id))


@router.get("/{session_id}/weights", response_model=answers.Proposal)
async def get_weights(call: Caller, session_id: SessionId) -> Json:
    """What the next decision would be. It reserves nothing, so do not act on it."""
    return Json(await call.sessions.view((call.tenant, session_id), views.weights))


@router.get("/{session_id}/tree", response_model=answers.Tree)
async def get_tree(call: Caller, session_id: SessionId) -> Json:
    """Every node's state, children before parents."""
    return Json(await call.sessions.view((call.tenant, session_id), views.tree, heavy=True))


@router.get("/{session_id}/history", response_model=answers.History)
async def get_history(call: Caller, session_id: SessionId) -> Json:
    """A series of bounded size, thinned so that its low points stay."""
    return Json(await call.sessions.view((call.tenant, session_id), views.history, heavy=True))


@router.put("/{session_id}/experts/{name:path}", response_model=answers.Status)
async def add_expert(call: Caller, session_id: SessionId, name: ExpertName) -> Json:
    """The floor and the baseline stay as they are. Adding one that is there changes nothing."""
    return Json(await call.sessions.add_expert((call.tenant, session_id), name))


@router.delete("/{session_id}/experts/{name:path}", response_model=answers.Status)
async def retire_expert(call: Caller, session_id: SessionId, name: ExpertName) -> Json:
    """Open decisions that name it still settle. Retiring one that is gone changes nothing."""
    return Json(await call.sessions.retire_expert((call.tenant, session_id), name))


@router.patch("/{session_id}/experts/{name:path}", response_model=answers.Status)
async def rename_expert(
    call: Caller, session_id: SessionId, name: ExpertName, body: Rename
) -> Json:
    """Its history and holdings stay. Renaming one that has been renamed changes nothing."""
    return Json(await call.sessions.rename_expert((call.tenant, session_id), name, body.name))


@router.get("/{session_id}/snapshot", response_model=Snapshot)
async def export_session(call: Caller, session_id: SessionId) -> Json:
    """The whole session with its open decisions and, if it sets `receipt_seconds`, its receipts."""
    return Json(await call.sessions.export((call.tenant, session_id)))


@router.put("/{session_id}/snapshot", response_model=answers.Status)
async def import_session(call: Caller, session_id: SessionId, body: Snapshot) -> Json:
    """Creates the session under this id, or replaces it."""
    address, pieces = (call.tenant, session_id), cast("Pieces", call.pieces)
    return Json(await call.sessions.import_(address, body, pieces, replace=True))
