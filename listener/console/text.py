"""JSON can hold half of a character, as when a script cuts an emoji in two. UTF-8 cannot."""

from __future__ import annotations

import json
import re
from contextlib import suppress
from typing import Any

from fastapi.responses import JSONResponse
from starlette.requests import ClientDisconnect, Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from listener.console.access import UPLOAD_PATHS

_HALF = re.compile("[\ud800-\udfff]")


def _whole(value: Any) -> bytes:
    return _HALF.sub("\N{REPLACEMENT CHARACTER}", json.dumps(value, ensure_ascii=False, separators=(",", ":"))).encode()


class WholeTextResponse(JSONResponse):
    """A file's name can bring such halves onto a card."""

    def render(self, content: Any) -> bytes:
        return _whole(content)


class WholeTextRequests:
    """Mends a body before it is checked, so that the rest of what a person wrote is kept."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope, receive)
        if scope["path"] in UPLOAD_PATHS or "json" not in request.headers.get("content-type", ""):
            return await self._app(scope, receive, send)
        try:
            body = await request.body()
        except ClientDisconnect:
            return None
        with suppress(ValueError, RecursionError):  # the route says what is wrong with it
            body = _whole(json.loads(body))
        unread: list[Message] = [{"type": "http.request", "body": body}]

        async def mended() -> Message:
            return unread.pop() if unread else await receive()

        return await self._app(scope, mended, send)
