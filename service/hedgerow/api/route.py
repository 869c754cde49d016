"""FastAPI routes that call their endpoints directly.

FastAPI still reads each endpoint's signature to write the OpenAPI spec. But its general solver of
dependencies costs more than a whole decision, and it parses a body before any limit applies. So
this route binds the four kinds of parameter that the endpoints use, and nothing else:
`call`, `body`, and those in the path or the query.
"""

import asyncio
import inspect
from functools import cached_property, partial
from typing import Annotated, Any, get_type_hints
from urllib.parse import parse_qsl

from fastapi import APIRouter, Depends, Path
from fastapi.routing import APIRoute
from fastapi.security import HTTPBearer
from pydantic import TypeAdapter
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from hedgerow import json_limits
from hedgerow.api import bodies, replies
from hedgerow.api.middleware import Call
from hedgerow.api.problems import Problem
from hedgerow.errors import InvalidError
from hedgerow.kinds import KINDS
from hedgerow.sessions.fields import ID_PATTERN, validated

LARGE_BODY = 64 << 10  # is parsed in a thread

_API_KEY = HTTPBearer(scheme_name="api_key", description="Needed if the service has API keys.")

Caller = Annotated[Call, Depends(_API_KEY)]
Anyone = Annotated[Call, Depends(lambda: None)]
SessionId = Annotated[str, Path(pattern=ID_PATTERN, examples=["ranker"])]
DecisionId = Annotated[str, Path(pattern=ID_PATTERN, examples=["req-1"])]


class DirectRoute(APIRoute):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.app = self._serve

    @cached_property
    def _validators(self) -> dict[str, TypeAdapter[Any]]:
        hints = get_type_hints(self.endpoint, include_extras=True)
        names = inspect.signature(self.endpoint).parameters
        return {name: TypeAdapter(hints[name]) for name in names if name != "call"}

    async def _serve(self, scope: Scope, receive: Receive, send: Send) -> None:
        call, given = scope["hedgerow"], scope["path_params"]
        if scope["query_string"]:
            given = dict(parse_qsl(scope["query_string"].decode("latin-1"), True)) | given
        arguments = {"call": call}
        for name, validator in self._validators.items():
            if name == "body":
                arguments[name] = await self._body(call, receive, validator)
            elif name in given:
                arguments[name] = validated(validator.validate_python, given[name], root=name)
        answer = await self.endpoint(**arguments)
        if isinstance(answer, Response):
            await answer(scope, receive, send)
        else:
            await replies.reply(send, self.status_code or 200, answer)

    async def _body(self, call: Call, receive: Receive, validator: TypeAdapter[Any]) -> Any:
        if self.path.endswith("/snapshot"):
            pieces = await bodies.read_snapshot(call, receive)
            head = await asyncio.to_thread(lambda: self._parse(call, pieces.take_head(), validator))
            return head, pieces
        text = await bodies.read(call, receive)
        if len(text) > LARGE_BODY:
            return await asyncio.to_thread(self._check_and_parse, call, text, validator)
        return self._check_and_parse(call, text, validator)

    def _check_and_parse(self, call: Call, text: bytes, validator: TypeAdapter[Any]) -> Any:
        json_limits.check(text, call.sessions.limits, "max_body_bytes")
        return self._parse(call, text, validator)

    def _parse(self, call: Call, text: bytes | bytearray, validator: TypeAdapter[Any]) -> Any:
        if not text and self.body_field and self.body_field.field_info.is_required():
            raise InvalidError("body", "this request needs a JSON body")
        context = [call.sessions.limits, 0]  # and the count of items so far
        return validated(partial(validator.validate_json, context=context), text or b"{}", KINDS)


def router(tag: str, prefix: str = "") -> APIRouter:
    refusals: dict[int | str, dict[str, Any]] = {
        "4XX": {"model": Problem, "description": "Refused. Nothing has changed."},
        "5XX": {"model": Problem, "description": "On 503, repeat the request with the same id."},
    }
    return APIRouter(prefix=prefix, tags=[tag], route_class=DirectRoute, responses=refusals)
