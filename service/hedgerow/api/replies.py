"""Sending an endpoint's answer. One that is large goes out as it is made."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from typing import Any

import orjson
from starlette.types import Send

WHOLE_BYTES = 1 << 20  # up to this an answer goes in one piece, with its length
TURN_BYTES = 64 << 10  # are made between other requests' turns

_JSON = b"content-type", b"application/json"


async def reply(send: Send, status: int, answer: Any) -> None:
    """`answer` is None, JSON that is already encoded, pieces of that, or something to encode."""
    if isinstance(answer, bytes | dict) or answer is None:
        body = orjson.dumps(answer) if isinstance(answer, dict) else answer
        await _send_whole(send, status, body)
    else:
        await _stream(send, status, _in_turns(answer) if isinstance(answer, Iterator) else answer)


async def _send_whole(send: Send, status: int, body: bytes | None) -> None:
    headers = [] if body is None else [(b"content-length", b"%d" % len(body)), _JSON]
    await send({"type": "http.response.start", "status": status, "headers": headers})
    await send({"type": "http.response.body", "body": body or b""})


async def _stream(send: Send, status: int, pieces: AsyncIterator[bytes]) -> None:
    """The server holds back `send` while the caller is slow, and ignores it once it has gone."""
    held, started = bytearray(), False
    async for piece in pieces:
        held += piece
        if len(held) > WHOLE_BYTES:
            if not started:
                await send({"type": "http.response.start", "status": status, "headers": [_JSON]})
            await send({"type": "http.response.body", "body": bytes(held), "more_body": True})
            held, started = bytearray(), True
    if started:
        await send({"type": "http.response.body", "body": bytes(held)})
    else:
        await _send_whole(send, status, bytes(held))


async def _in_turns(pieces: Iterator[bytes]) -> AsyncIterator[bytes]:
    held = bytearray()
    for piece in pieces:
        held += piece
        if len(held) > TURN_BYTES:
            yield bytes(held)
            held.clear()
            await asyncio.sleep(0)
    yield bytes(held)
