"""Serves the console, as one of the supervisor's tasks."""

from __future__ import annotations

import asyncio
import mimetypes
import threading
from pathlib import Path

import uvicorn
from fastapi import FastAPI, Request
from fastapi.staticfiles import StaticFiles

from listener.base.errors import InputError
from listener.console import api, drill, history, settings, setup, status, uploads
from listener.console.access import Guard
from listener.console.address import Endpoint
from listener.console.stream import Broadcast
from listener.console.text import WholeTextRequests, WholeTextResponse
from listener.runtime.live.editor import Editor
from listener.runtime.live.service import Service


def serve(
    service: Service, endpoint: Endpoint, with_page: bool, stop: threading.Event, editor: Editor | None = None
) -> None:
    """Without the page, only uploads and health are served. Without an editor, the settings cannot be changed."""
    # FastAPI's own documentation pages load scripts from the internet.
    app = FastAPI(
        title="MAYDAY listener", version="1", docs_url=None, redoc_url=None, default_response_class=WholeTextResponse
    )
    app.add_middleware(WholeTextRequests)
    app.add_exception_handler(InputError, _refuse)
    broadcast = Broadcast(service)
    app.include_router(uploads.router(service))
    app.include_router(status.router(service))
    if with_page:
        app.include_router(api.router(service, endpoint, broadcast))
        app.include_router(history.router(service))
        app.include_router(drill.router(service))
        app.include_router(setup.router(service))
        if editor:
            app.include_router(settings.router(service, editor))
        mimetypes.add_type("text/javascript", ".js")  # Windows may say otherwise
        app.mount("/", StaticFiles(directory=Path(__file__).with_name("static"), html=True))
    config = uvicorn.Config(
        Guard(app, endpoint),
        log_config=None,
        access_log=False,  # addresses can hold tokens
        log_level="error",
        lifespan="off",
        ws="none",
        proxy_headers=False,
        timeout_graceful_shutdown=1,
        ssl_certfile=service.setup.settings.tls_certificate,
        ssl_keyfile=service.setup.settings.tls_key,
    )
    # Windows's usual loop closes the listening socket for good when a client resets a connection as it is accepted.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(_run(uvicorn.Server(config), endpoint, broadcast, stop))


async def _run(server: uvicorn.Server, endpoint: Endpoint, broadcast: Broadcast, stop: threading.Event) -> None:
    with broadcast.subscribed():
        # A copy of the socket, so that another run can serve it if this one dies.
        serving = asyncio.create_task(server.serve([listening := endpoint.socket.dup()]))
        # The supervisor counts each look at `stop` as progress, so it notices when this loop is stuck.
        while not serving.done():
            server.should_exit = stop.is_set()
            await asyncio.wait([serving], timeout=0.2)
            if listening.fileno() < 0 and not server.should_exit:
                raise OSError("its socket was closed")
        await serving


async def _refuse(_: Request, error: Exception) -> WholeTextResponse:
    return WholeTextResponse({"detail": str(error)}, 422)
