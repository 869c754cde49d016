"""Reading a request's JSON body within the limits."""

from collections.abc import Callable

from starlette.types import Receive

from hedgerow.api.middleware import Call
from hedgerow.config import flag
from hedgerow.errors import InvalidError, MediaTypeError, TooLargeError
from hedgerow.store.snapshots.pieces import Pieces


async def read(call: Call, receive: Receive) -> bytes:
    chunks: list[bytes] = []
    await _receive(call, receive, "max_body_bytes", chunks.append)
    return b"".join(chunks)


async def read_snapshot(call: Call, receive: Receive) -> Pieces:
    pieces = Pieces(call.sessions.limits)
    await _receive(call, receive, "max_snapshot_bytes", pieces.feed)
    return pieces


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
