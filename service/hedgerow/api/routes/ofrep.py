"""OpenFeature's remote evaluation (OFREP 0.3): a bandit as a flag whose value is the arm.

Its bulk evaluation is left out, as that would decide for flags that are never shown.
"""

from collections.abc import Callable, Coroutine, Iterator, Mapping
from itertools import islice
from typing import Annotated, Any, Literal

from fastapi import Path, Request
from pydantic import BaseModel, ConfigDict, Field, TypeAdapter
from starlette.responses import Response

from hedgerow.api import examples, route
from hedgerow.api.replies import Json
from hedgerow.api.route import Caller
from hedgerow.errors import InvalidError, NotFoundError, RefusalError
from hedgerow.kinds import Offer
from hedgerow.sessions import responses
from hedgerow.sessions.features import MOST_FEATURES
from hedgerow.sessions.fields import Id, validated

ErrorCode = Literal[
    "PARSE_ERROR", "TARGETING_KEY_MISSING", "INVALID_CONTEXT", "FLAG_NOT_FOUND", "GENERAL"
]

_ID = TypeAdapter[str](Id)
_TOO_LONG = 129  # for a name, so no more of a prefix is copied into every name under it


class EvaluationContext(BaseModel):
    """Other attributes are the decision's `context`. Nested names are joined with dots."""

    model_config = ConfigDict(extra="allow")

    targeting_key: str = Field(
        alias="targetingKey",
        min_length=1,
        description="Any text that names the user. Only a keyed hash of it is kept.",
    )


class EvaluationRequest(BaseModel):
    model_config = ConfigDict(json_schema_extra={"required": ["context"]})

    # With no context at all, what a provider is told is missing is its `targetingKey`.
    context: Annotated[EvaluationContext, Field(default_factory=dict, validate_default=True)] = (
        Field(description="Who is asking.")
    )


class EvaluationMetadata(responses.Response):
    decision_id: str = Field(description="What to report the reward to.")
    state: Literal["open", "reported"] = Field(description="Whether it has had its report.")
    probability: float = Field(description="The chance that this arm had of being drawn.")
    expires_at: float | None = Field(
        default=None, description="With `wait`: when the visit ends, in seconds since the epoch."
    )


class Evaluation(responses.Response):
    key: str = Field(description="The session's id.")
    value: str = Field(description="The arm.")
    variant: str = Field(description="The arm again.")
    reason: Literal["SPLIT"] = Field(description="The arm was drawn at random.")
    metadata: EvaluationMetadata = Field(description="The decision behind it.")


class EvaluationFailure(responses.Response):
    key: str = Field(description="The session's id.")
    error_code: ErrorCode = Field(alias="errorCode", description="Stable, for programs.")
    error_details: str = Field(alias="errorDetails", description="The cause and the fix.")


class _FlagRoute(route.LimitedRoute):
    """Refuses in OFREP's form, and never with 429, after which a provider stops every flag."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_as_ofrep(request: Request) -> Response:
            try:
                return await handle(request)
            except RefusalError as refusal:
                if refusal.status >= 500:
                    raise
                key, code = request.path_params["session_id"], _code(refusal)
                failure = {"key": key, "errorCode": code, "errorDetails": str(refusal)}
                return Json(failure, 404 if code == "FLAG_NOT_FOUND" else 400)

        return handle_as_ofrep


def _code(refusal: RefusalError) -> ErrorCode:
    field = refusal.field or ""
    if isinstance(refusal, NotFoundError) or field == "session_id":
        return "FLAG_NOT_FOUND"
    if field == "context.targetingKey":
        return "TARGETING_KEY_MISSING"
    if field.startswith("context"):
        return "INVALID_CONTEXT"
    return "PARSE_ERROR" if isinstance(refusal, InvalidError) and field == "body" else "GENERAL"


router = route.router("openfeature", "/ofrep/v1", _FlagRoute)


@router.post(
    "/evaluate/flags/{session_id}",
    response_model=Evaluation,
    responses={
        400: {"model": EvaluationFailure, "description": "Refused. Nothing has changed."},
        404: {"model": EvaluationFailure, "description": "There is no such bandit."},
    },
    openapi_extra=examples.spec(examples.EVALUATIONS),
)
async def evaluate_flag(
    call: Caller,
    session_id: Annotated[str, Path(description="A bandit's id.", examples=["banner"])],
    body: EvaluationRequest,
) -> Json:
    """A user keeps one arm and one decision until its `expires_at`, however often it is read."""
    address = call.tenant, validated(_ID.validate_python, session_id, root="session_id")
    offer = _offer(body.context.model_extra or {})
    found = (await call.sessions.visit(address, body.context.targeting_key, offer))._asdict()
    arm = found.pop("arm")
    metadata = {name: value for name, value in found.items() if value is not None}
    return Json(
        {"key": session_id, "value": arm, "variant": arm, "reason": "SPLIT", "metadata": metadata}
    )


def _offer(attributes: Mapping[str, Any]) -> Offer:
    features = list(islice(_flattened(attributes), MOST_FEATURES + 1))
    if len(features) > MOST_FEATURES:
        raise InvalidError("context", f"the limit is {MOST_FEATURES} attributes; send fewer")
    return validated(Offer.model_validate, {"context": dict(features) or None})


def _flattened(attributes: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """An application sends every flag the same attributes, so a list is skipped, not refused."""
    for name, value in attributes.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}."[:_TOO_LONG])
        elif value is not None and not isinstance(value, list):
            yield prefix + name, value
