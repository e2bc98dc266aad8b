"""`mayday listen` and `mayday demo`."""

from __future__ import annotations

import gc
import logging
import math
import os
import queue
import signal
import sys
import tempfile
import threading
import webbrowser
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial
from logging.handlers import QueueHandler
from pathlib import Path
from typing import Annotated

import typer
from rich.live import Live
from rich.table import Table

from listener.base.bundled import SAMPLES
from listener.base.errors import SetupError
from listener.cli import options
from listener.cli.options import Form, settings_file, setup_from
from listener.cli.output import Printer, meters, notes, printable, results
from listener.config.settings import ChannelSettings, Setup
from listener.console.address import Endpoint, Sharing, open_endpoint
from listener.events import Event
from listener.runtime.live.editor import Editor, Prepare
from listener.runtime.live.service import Service
from listener.windows import beats
from listener.windows.awake import stay_awake

_SOURCES = """mic, mic:NAME (add #left, #right or #both for a stereo card), - (16-bit PCM on standard input),
udp://HOST:PORT, simplestream://HOST:PORT, rtp://HOST:PORT, http(s)://STREAM, watch:FOLDER or replay:FILE."""
_MAX_UNPRINTED = 100_000


def listen(
    sources: Annotated[list[str] | None, typer.Argument(help=_SOURCES.replace("\n", " "), show_default=False)] = None,
    rate: Annotated[
        int | None,
        typer.Option(help="Sample rate of standard input and udp://.", show_default="16000 for standard input"),
    ] = None,
    upload_key: Annotated[
        str | None, typer.Option(envvar="MAYDAY_UPLOAD_KEY", help="Take rdio-scanner uploads that carry this key.")
    ] = None,
    http: options.Http = None,
    no_console: options.NoConsole = False,
    form: options.Format = Form.text,
    data: options.Data = None,
    engine: options.Engine = None,
    sensitivity: options.Sensitivity = None,
    profile: options.Profile = None,
    roster: options.Roster = None,
    talkgroups: options.Talkgroups = None,
    timezone: options.Timezone = None,
    config: options.SavedConfig = None,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", envvar="MAYDAY_NO_BROWSER", help="Do not open set-up in a browser.")
    ] = False,
) -> None:
    """Listen to live radio, and serve the console. With nothing to listen to yet, open set-up in a browser."""
    file = settings_file(locals(), sources)
    setup = Setup.of(file.settings(text := file.read()))
    is_new = not setup.settings.has_sources
    if is_new and no_console:
        raise SetupError("Nothing to listen to. Give a source such as `mic`, or --config, or --upload-key")
    if is_new:
        notes.print("Nothing is set up yet. Open the console, and it will ask where the radio comes from.")
    elif text and not config:
        notes.print(printable(f"Using the settings in {file.path}"))
    opens_browser = is_new and not (no_browser or os.environ.get(beats.KEPT))  # a keeper's shortcut opens it
    run(
        setup, rate, form, not no_console, opens_browser=opens_browser, editor_for=partial(Editor, file=file, text=text)
    )


def demo(
    http: options.Http = None,
    no_console: options.NoConsole = False,
    form: options.Format = Form.text,
    data: Annotated[
        Path | None, typer.Option(help="Folder for the log and clips.", show_default="a temporary one")
    ] = None,
    engine: options.Engine = None,
    profile: options.Profile = None,
    config: options.Config = None,
) -> None:
    """Play a bundled incident through the real pipeline, and open the console."""
    setup = setup_from(locals())
    with tempfile.TemporaryDirectory(prefix="mayday-demo-", ignore_cleanup_errors=True) as scratch:
        # A demonstration must never page a department's real destinations.
        channel = ChannelSettings(source=f"replay:{SAMPLES / 'demo.flac'}", name="Demo fireground")
        changes = {
            "channel": [channel],
            "data": data or Path(scratch),
            "destination": [],
            "heartbeat_url": None,
            "upload_key": None,
        }
        setup = replace(setup, settings=setup.settings.model_copy(update=changes))
        run(setup, None, form, not no_console, linger=not no_console, opens_browser=notes.is_terminal)


def run(
    setup: Setup,
    rate: int | None,
    form: Form,
    with_page: bool,
    started: Callable[[Service], object] | None = None,
    linger: bool = False,
    opens_browser: bool = False,
    editor_for: Callable[[Service, Prepare], Editor] | None = None,
) -> None:
    """Listens until it is stopped. `started` is called before any audio is heard."""
    service, link = Service(setup, rate), ""
    if with_page or setup.settings.upload_key:
        endpoint = open_endpoint(setup.settings)
        link = endpoint.link("operator")
        sharing = Sharing(setup.settings)
        if setup.settings.shared_http:
            service.supervise("shared console", sharing.run)
        editor = editor_for(service, sharing.prepare) if editor_for else None
        service.supervise("console", partial(_serve, service, endpoint, with_page, editor, sharing), patience_s=20)
        _show_links(endpoint, service.folder, with_page)
        has_screen = sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
        if opens_browser and with_page and has_screen:
            # It may not return until the browser is closed, and nothing depends on it.
            threading.Thread(target=webbrowser.open, args=(link,), daemon=True).start()
    notes.print(f"Listening. The log and clips go to {service.folder}. Press Ctrl-C to stop.")
    stay_awake()
    if os.environ.get(beats.KEPT):
        beat = partial(beats.send, link, lambda: service.is_running, service.stop.set)
        service.supervise("watchdog", beat, patience_s=math.inf)
    else:
        # A terminal that is paused, or a pipe that nobody reads, must not hold up an alarm, and is no fault.
        unprinted: queue.SimpleQueue[Event] = queue.SimpleQueue()
        service.subscribe(lambda _, event: unprinted.put(event) if unprinted.qsize() < _MAX_UNPRINTED else None)
        service.supervise("printer", partial(_print, unprinted, form, service), patience_s=math.inf)
    unlogged: queue.SimpleQueue[logging.LogRecord] = queue.SimpleQueue()
    handlers, logging.root.handlers = logging.root.handlers, [QueueHandler(unlogged)]
    service.supervise("logger", partial(_log, unlogged, handlers), patience_s=math.inf)
    if started:
        started(service)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: service.stop.set())
    sys.setswitchinterval(0.0005)  # the spotter must not wait long for a thread that is writing a transcript
    gc.freeze()  # a full collection stops every thread, and need not look at what was loaded
    try:
        service.run(linger)
    finally:
        logging.root.handlers = handlers
    if service.unreadable:
        raise typer.Exit(1)


def _serve(
    service: Service,
    endpoint: Endpoint,
    with_page: bool,
    editor: Editor | None,
    sharing: Sharing,
    stop: threading.Event,
) -> None:
    from listener.console.server import serve  # slow to import, so listening starts without it

    serve(service, endpoint, with_page, stop, editor, sharing)


def _show_links(endpoint: Endpoint, folder: Path, with_page: bool) -> None:
    notes.print(f"Console: {endpoint.url}" if with_page else f"Uploads: {endpoint.url}api/call-upload")
    if not (endpoint.tokens and with_page):
        return
    if not notes.is_terminal:  # then this is a log
        notes.print(f"Add ?token= and a token from {folder / 'tokens.json'}")
        return
    import segno

    notes.print(f"View only: {endpoint.link('viewer')}\nFull control: {endpoint.link('operator')}")
    segno.make(endpoint.link("operator")).terminal(sys.stderr, compact=True)


def _log(records: queue.SimpleQueue[logging.LogRecord], handlers: list[logging.Handler], stop: threading.Event) -> None:
    while not (stop.is_set() and records.empty()):
        with suppress(queue.Empty):
            record = records.get(timeout=0.2)
            for handler in handlers:
                handler.handle(record)


def _print(unprinted: queue.SimpleQueue[Event], form: Form, service: Service, stop: threading.Event) -> None:
    def levels() -> Table:
        return meters(service.status()["channels"])

    printer = Printer(form, bell=True)
    has_meter = form is Form.text and results.is_terminal
    meter = Live(console=results, get_renderable=levels, refresh_per_second=8, transient=True) if has_meter else None
    try:
        with meter or nullcontext():
            while not (stop.is_set() and unprinted.empty()):
                with suppress(queue.Empty):
                    printer.show(unprinted.get(timeout=0.1))
    except (OSError, SystemExit):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        logging.warning("Standard output is closed. Listening goes on")
        stop.wait()
