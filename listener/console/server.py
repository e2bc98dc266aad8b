"""Serves the console, as one of the supervisor's tasks."""

from __future__ import annotations

import asyncio
import mimetypes
import threading
from collections.abc import Awaitable, Callable
from functools import partial
from pathlib import Path

import uvicorn
from fastapi import FastAPI, Request
from fastapi.staticfiles import StaticFiles

from listener.base.errors import InputError
from listener.config.settings import Settings
from listener.console import api, drill, history, settings, setup, status, uploads
from listener.console.access import Guard
from listener.console.address import Endpoint, Sharing
from listener.console.stream import Broadcast
from listener.console.text import WholeTextRequests, WholeTextResponse
from listener.runtime.live.editor import Editor
from listener.runtime.live.service import Service

_LOOK_EVERY_S = 0.2


def serve(
    service: Service,
    endpoint: Endpoint,
    with_page: bool,
    stop: threading.Event,
    editor: Editor | None = None,
    sharing: Sharing | None = None,
) -> None:
    """Without the page, only uploads and health are served. Without an editor, the settings cannot be changed."""
    # FastAPI's own documentation pages load scripts from the internet.
    app = FastAPI(
        title="MAYDAY listener", version="1", docs_url=None, redoc_url=None, default_response_class=WholeTextResponse
    )
    app.add_middleware(WholeTextRequests)
    app.add_exception_handler(InputError, _refuse)
    broadcast, sharing = Broadcast(service), sharing or Sharing(Settings())
    app.include_router(uploads.router(service))
    app.include_router(status.router(service))
    if with_page:
        app.include_router(api.router(service, endpoint, sharing, broadcast))
        app.include_router(history.router(service))
        app.include_router(drill.router(service))
        app.include_router(setup.router(service))
        if editor:
            app.include_router(settings.router(service, editor, endpoint, sharing))
        mimetypes.add_type("text/javascript", ".js")  # Windows may say otherwise
        app.mount("/", StaticFiles(directory=Path(__file__).with_name("static"), html=True))
    serve_on = partial(_serve_on, app, service.setup.settings)
    # Windows's usual loop closes the listening socket for good when a client resets a connection as it is accepted.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(_run(serve_on, endpoint, sharing, broadcast, stop))


async def _run(
    serve_on: Callable[[Endpoint, Callable[[], bool]], Awaitable[None]],
    endpoint: Endpoint,
    sharing: Sharing,
    broadcast: Broadcast,
    stop: threading.Event,
) -> None:
    failed = asyncio.Event()

    def is_over() -> bool:
        # The supervisor counts each look at `stop` as progress, so it notices when this loop is stuck.
        return stop.is_set() or failed.is_set()

    async def serve_shared() -> None:
        while not is_over():
            if shared := sharing.endpoint:
                await serve_on(shared, lambda: is_over() or sharing.endpoint is not shared)
            else:
                await asyncio.sleep(_LOOK_EVERY_S)

    with broadcast.subscribed():
        ports = [asyncio.ensure_future(serve_on(endpoint, is_over)), asyncio.ensure_future(serve_shared())]
        await asyncio.wait(ports, return_when=asyncio.FIRST_COMPLETED)
        failed.set()  # both are started afresh
        await asyncio.wait(ports)
        await asyncio.gather(*ports)


async def _serve_on(app: FastAPI, given: Settings, endpoint: Endpoint, is_over: Callable[[], bool]) -> None:
    config = uvicorn.Config(
        Guard(app, endpoint),
        log_config=None,
        access_log=False,  # addresses can hold tokens
        log_level="error",
        lifespan="off",
        ws="none",
        proxy_headers=False,
        timeout_graceful_shutdown=1,
        ssl_certfile=given.tls_certificate,
        ssl_keyfile=given.tls_key,
    )
    server = uvicorn.Server(config)
    # A copy of the socket, so that another run can serve it if this one dies.
    serving = asyncio.create_task(server.serve([listening := endpoint.socket.dup()]))
    while not serving.done():
        server.should_exit = is_over()
        await asyncio.wait([serving], timeout=_LOOK_EVERY_S)
        if listening.fileno() < 0 and not server.should_exit:
            raise OSError("its socket was closed")
    await serving


async def _refuse(_: Request, error: Exception) -> WholeTextResponse:
    return WholeTextResponse({"detail": str(error)}, 422)
