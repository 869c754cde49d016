"""Sending an endpoint's response. One that is large goes out as it is made."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from typing import Any

import orjson
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

WHOLE_BYTES = 1 << 20  # up to this a response goes in one piece, with its length
TURN_BYTES = 64 << 10  # are made between other requests' turns

_JSON = b"content-type", b"application/json"


class Json(Response):
    """Of JSON that is already encoded, of pieces of that, or of a dictionary.

    It is not checked against the route's model, which the contract tests do once for all.
    """

    def __init__(self, content: Any, status_code: int = 200) -> None:
        self._content, self.status_code, self.background = content, status_code, None
        self.raw_headers = [_JSON]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        content = self._content
        if isinstance(content, bytes | dict):
            await self._send_whole(
                send, content if type(content) is bytes else orjson.dumps(content)
            )
        else:
            await self._stream(
                send, _in_turns(content) if isinstance(content, Iterator) else content
            )
        if self.background is not None:
            await self.background()

    def _start(self, *headers: tuple[bytes, bytes]) -> dict[str, Any]:
        status, all_headers = self.status_code, [*headers, *self.raw_headers]
        return {"type": "http.response.start", "status": status, "headers": all_headers}

    async def _send_whole(self, send: Send, body: bytes) -> None:
        await send(self._start((b"content-length", b"%d" % len(body))))
        await send({"type": "http.response.body", "body": body})

    async def _stream(self, send: Send, pieces: AsyncIterator[bytes]) -> None:
        """The server holds `send` back while the caller is slow, and ignores it once it is gone."""
        held, started = bytearray(), False
        async for piece in pieces:
            held += piece
            if len(held) > WHOLE_BYTES:
                if not started:
                    await send(self._start())
                await send({"type": "http.response.body", "body": bytes(held), "more_body": True})
                held, started = bytearray(), True
        if started:
            await send({"type": "http.response.body", "body": bytes(held)})
        else:
            await self._send_whole(send, bytes(held))


async def _in_turns(pieces: Iterator[bytes]) -> AsyncIterator[bytes]:
    held = bytearray()
    for piece in pieces:
        held += piece
        if len(held) > TURN_BYTES:
            yield bytes(held)
            held.clear()
            await asyncio.sleep(0)
    yield bytes(held)
