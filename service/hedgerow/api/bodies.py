"""Reading a request's JSON body within the limits."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import Any, get_args

from pydantic import TypeAdapter
from starlette.types import Receive

from hedgerow import json_limits
from hedgerow.api.middleware import Call
from hedgerow.config import flag
from hedgerow.errors import InvalidError, MediaTypeError, TooLargeError
from hedgerow.kinds import KINDS, AnySettings
from hedgerow.sessions.fields import validated
from hedgerow.store.snapshots import Snapshot
from hedgerow.store.snapshots.pieces import Pieces

LARGE = 64 << 10  # bytes, from which a body is parsed in a thread


class Body:
    """A route's body. A snapshot's open decisions are left unparsed, in the call's `pieces`."""

    def __init__(self, annotation: Any, is_required: bool) -> None:
        self._validator, self._is_required = TypeAdapter(annotation), is_required
        model = get_args(annotation)[0]
        self._is_snapshot = model is Snapshot
        self._tags = KINDS if model == get_args(AnySettings)[0] else ()

    async def read(self, call: Call, receive: Receive) -> Any:
        if self._is_snapshot:
            pieces = call.pieces = Pieces(call.sessions.limits)
            await _receive(call, receive, "max_snapshot_bytes", pieces.feed)
            return await asyncio.to_thread(lambda: self._parse(call, pieces.take_head()))
        chunks: list[bytes] = []
        await _receive(call, receive, "max_body_bytes", chunks.append)
        text = b"".join(chunks)
        chunks.clear()
        if len(text) > LARGE:
            return await asyncio.to_thread(self._check_and_parse, call, text)
        return self._check_and_parse(call, text)

    def _check_and_parse(self, call: Call, text: bytes) -> Any:
        json_limits.check(text, call.sessions.limits, "max_body_bytes")
        return self._parse(call, text)

    def _parse(self, call: Call, text: bytes | bytearray) -> Any:
        if not text and self._is_required:
            raise InvalidError("body", "this request needs a JSON body")
        context = [call.sessions.limits, 0]  # and the count of items so far
        validate = partial(self._validator.validate_json, context=context)
        return validated(validate, text or b"{}", self._tags)


async def _receive(
    call: Call, receive: Receive, limit_name: str, take: Callable[[bytes], None]
) -> None:
    limit = getattr(call.sessions.limits, limit_name)
    size, announced = 0, int(call.headers.get(b"content-length", 0))
    while announced <= limit:
        message = await receive()
        if message["type"] == "http.disconnect":
            raise InvalidError("body", "the connection closed before the body's end")
        chunk = message.get("body", b"")
        if (size := size + len(chunk)) > limit:
            break
        _check_type(call, size)
        take(chunk)
        if not message.get("more_body"):
            return
    fix = f"it is over {limit:,} bytes ({flag(limit_name)}); send less at a time"
    raise TooLargeError(fix, field="body")


def _check_type(call: Call, size: int) -> None:
    media_type = call.headers.get(b"content-type", b"application/json").partition(b";")[0]
    if size and media_type.strip().lower() != b"application/json":
        raise MediaTypeError("send the body as application/json", field="Content-Type")
