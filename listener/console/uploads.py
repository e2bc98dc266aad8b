"""The rdio-scanner upload API. The senders compare the replies letter for letter."""

from __future__ import annotations

from fastapi import APIRouter, Request
from fastapi.responses import PlainTextResponse
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import Message

from listener.console.access import UPLOAD_PATHS, matches
from listener.runtime.live.calls import MAX_WAITING_CALLS
from listener.runtime.live.service import Service
from listener.sources import calls
from listener.sources.addresses import UPLOAD
from listener.sources.feed import Trouble
from listener.sources.uploads import MAX_UPLOAD_BYTES, call_info, what_is_missing


class _TooLarge(Exception):
    pass


def _reply(status: int, text: str) -> PlainTextResponse:
    return PlainTextResponse(text + "\n", status)


async def _form(request: Request) -> tuple[dict[str, str], bytes]:
    received = 0

    async def counted() -> Message:
        nonlocal received
        message = await request.receive()
        if (received := received + len(message.get("body", b""))) > MAX_UPLOAD_BYTES:
            raise _TooLarge
        return message

    if (calls.number(request.headers.get("content-length")) or 0) > MAX_UPLOAD_BYTES:
        raise _TooLarge
    fields, audio = {}, b""
    async with Request(request.scope, counted).form(max_files=4, max_fields=100) as form:
        for name, value in form.items():
            if not isinstance(value, UploadFile):
                fields[name] = value
            elif name == "audio":
                audio = await value.read()
                fields.setdefault("audioName", value.filename or "")
            else:
                fields[name] = (await value.read(1_000_000)).decode("utf-8", "replace")
    return fields, audio


def router(service: Service) -> APIRouter:
    routes = APIRouter(tags=["uploads"])

    async def upload(request: Request) -> PlainTextResponse:
        """Takes one call. It is on disk before it is answered."""
        if not (key := service.setup.settings.upload_key):
            return _reply(401, "Uploads are off. Turn them on in Setup, or with --upload-key.")
        if not request.headers.get("content-type", "").lower().startswith("multipart/"):
            return _reply(400, "Not a multipart content")
        try:
            fields, audio = await _form(request)
        except _TooLarge:
            return _reply(413, f"A call may be at most {MAX_UPLOAD_BYTES // 1_000_000} MB.")
        except (HTTPException, ValueError, ClientDisconnect):
            return _reply(417, "multipart: the form is broken")
        info = call_info(fields)
        if not matches(fields.get("key", ""), key.get_secret_value()):
            system = calls.identifier(fields.get("system")) or 0
            return _reply(401, f"Invalid API key for system {system} talkgroup {info.talkgroup or 0}.")
        if missing := what_is_missing(info, audio):
            return _reply(417, f"Incomplete call data: {missing}")
        try:
            if service.waiting_calls >= MAX_WAITING_CALLS:
                raise OSError(0, f"{MAX_WAITING_CALLS} calls are waiting already")
            name = f"{UPLOAD}:{calls.label(fields.get('audioName')) or 'call'}"
            call = await run_in_threadpool(service.spool.add, UPLOAD, name, audio, info)
            service.receive(UPLOAD, call)
            await run_in_threadpool(service.spool.sync, call)
        except OSError as error:
            service.receive(UPLOAD, Trouble("dropping", f"An uploaded call was refused: {error.strerror}"))
            return _reply(503, f"The call cannot be stored: {error.strerror}.")
        return _reply(200, "Call imported successfully.")

    for path in UPLOAD_PATHS:
        routes.add_api_route(path, upload, methods=["POST"], response_class=PlainTextResponse)
    return routes
