"""`mayday doctor`: checks a set-up, and says how to fix each fault. It sends no alert."""

from __future__ import annotations

import json
import shutil
import socket
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

import numpy as np
import typer

from listener.audio import levels
from listener.audio.clips import Clips, write_whole
from listener.audio.conditioning import RATE
from listener.audio.files import Recording
from listener.base.bundled import SAMPLES
from listener.base.errors import InputError, SetupError
from listener.cli import options
from listener.cli.options import Form, settings_file
from listener.cli.output import printable
from listener.config.settings import DestinationSettings, Setup
from listener.console.address import DEFAULT, open_endpoint
from listener.events import Alert
from listener.notify import speaker
from listener.notify.outbox import senders_for
from listener.recognition.registry import has_transcriber, in_use, load_transcriber
from listener.runtime.scan import Scan
from listener.runtime.workers import Workers, core_count
from listener.sources import capture
from listener.sources.addresses import UPLOAD, open_source, without_secrets
from listener.sources.feed import Chunk, Item
from listener.sources.spool import Spool
from listener.sources.watch import WatchedFolder
from listener.store.database import Store

Finding = tuple[str, str]  # ok, warning or fault; and what to tell the user
_RELEASED = datetime(2026, 1, 1, tzinfo=UTC)
_SAMPLE_S = 3


def _scan_sample(setup: Setup, scratch: Path, name: str) -> list[Alert]:
    """Without the careful listener, which no alarm waits for."""
    choice = setup.engine
    if choice.kind in ("auto", "careful"):
        choice = replace(choice, name="radio" + choice.name.removeprefix(choice.kind))
    events = Scan(setup, Clips(scratch), Workers(choice)).run([str(SAMPLES / name)])
    return [event for event in events if isinstance(event, Alert) and event.kind == "mayday"]


def _model(setup: Setup, scratch: Path) -> Finding:
    if not _scan_sample(setup, scratch, "mayday.flac"):
        return (
            "fault",
            f"{setup.settings.engine} missed a recorded MAYDAY. Use --engine radio, or install the package again",
        )
    return "ok", f"{setup.settings.engine} found a recorded MAYDAY"


def _speed(setup: Setup, scratch: Path) -> Finding:
    began = time.perf_counter()
    _scan_sample(setup, scratch, "demo.flac")
    speed = Recording(SAMPLES / "demo.flac").seconds / (time.perf_counter() - began)
    if speed < 2:
        return "fault", f"{speed:.1f} times real time is too slow for live use. Use --engine radio, or a faster machine"
    return "ok", f"{speed:.0f} times real time on one core: room for about {speed / 3:.0f} channels talking at once"


def _careful(setup: Setup) -> Finding:
    if not has_transcriber(setup.engine):
        return "warning" if setup.engine.kind == "auto" else "ok", in_use(setup.engine)
    listener = load_transcriber(setup.engine, min(core_count(), 4))
    audio = np.concatenate([piece[0] for piece, _ in Recording(SAMPLES / "mayday.flac").pieces()])
    began = time.perf_counter()
    listener.transcribe(audio)
    speed = len(audio) / RATE / (time.perf_counter() - began)
    advice = ", so its words will come late. No alarm waits for them" if speed < 2 else ""
    return "warning" if advice else "ok", f"{in_use(setup.engine)} It runs at {speed:.1f} times real time{advice}"


def _disk(folder: Path) -> Finding:
    try:
        write_whole(folder / ".doctor", b"ok")
        (folder / ".doctor").unlink()
    except OSError as error:
        return (
            "fault",
            f"Cannot write in {folder}: {error.strerror}. Free some space, or choose another folder with --data",
        )
    free = shutil.disk_usage(folder).free / 1e9
    advice = ". An hour of talk takes 60 MB: free some space, or lower keep_routine_days" if free < 2 else ""
    return "warning" if advice else "ok", f"{free:.1f} GB free in {folder}{advice}"


def _clock(setup: Setup) -> Finding:
    now = datetime.now(UTC)
    shown = f"{now.astimezone(setup.zone):%Y-%m-%d %H:%M:%S %Z}"
    if now < _RELEASED:
        return "fault", f"The clock says {shown}. Set it. A Raspberry Pi with no network needs a clock battery"
    return "ok", f"{shown}. If dispatch's clock disagrees, set this machine's, or give --timezone"


def _port(setup: Setup) -> Finding:
    endpoint = open_endpoint(setup.settings.model_copy(update={"http": setup.settings.http or DEFAULT}))
    endpoint.socket.close()
    return "ok", f"{endpoint.url} is free"


def _devices() -> Finding:
    try:
        names = [device["name"] for device in capture.inputs()]
    except SetupError as error:
        return "warning", str(error)
    return (
        ("ok", ", ".join(names))
        if names
        else ("warning", "No sound input. To listen to a radio's speaker jack, plug in a USB sound card")
    )


def _source(address: str, setup: Setup, scratch: Path) -> Finding:
    with closing(Store(scratch, live=False)) as ledger:
        source = open_source(address, set(), None, Spool(scratch), ledger, setup.zone)
    if isinstance(source, WatchedFolder):
        return (
            ("ok", "The folder exists")
            if source.folder.is_dir()
            else ("fault", f"There is no folder {source.folder}. Create it, or mount it")
        )
    items: list[Item] = []
    stop = threading.Event()
    threading.Timer(_SAMPLE_S, stop.set).start()
    source.run(items.append, stop)
    if not (chunks := [(item.samples, item.rate) for item in items if isinstance(item, Chunk)]):
        return (
            "warning",
            f"Nothing arrived in {_SAMPLE_S} s. Key up a radio while this runs, and check the sender's address",
        )
    if not any(samples.any() for samples, _ in chunks):
        return (
            "fault" if source.traits.sound_card else "warning",
            "Digital silence. Check the cable, the mute and the microphone permission",
        )
    found = levels.judge_chunks(chunks)
    if found.faults:
        return "warning", " ".join(levels.ADVICE[fault] for fault in found.faults)
    return "ok", f"Speech peaks at {found.peak_db:.0f} dB"


def _destination(entry: DestinationSettings) -> Finding:
    senders_for(entry)
    if entry.folder:
        return _disk(entry.folder)
    if entry.type == "command" and not shutil.which(entry.command[0]):
        return "fault", f"There is no program '{entry.command[0]}'. Give its full path"
    if entry.type == "speaker":
        speaker.check(entry)
    if entry.type in ("webhook", "mqtt"):
        url = urlsplit(entry.address)
        port = url.port or {"http": 80, "https": 443, "mqtt": 1883, "mqtts": 8883}[url.scheme]
        try:
            socket.create_connection((url.hostname, port), 3).close()
        except OSError:
            return "fault", f"Nothing answers at {url.hostname}:{port}. Check the url, and that the server is running"
    return "ok", "Ready. The console's Test button proves delivery"


def _checks(setup: Setup, sources: list[str], scratch: Path) -> Iterator[tuple[str, Callable[[], Finding]]]:
    yield "model", partial(_model, setup, scratch)
    yield "speed", partial(_speed, setup, scratch)
    yield "words", partial(_careful, setup)
    yield "disk", partial(_disk, setup.settings.data_folder)
    yield "clock", partial(_clock, setup)
    yield "console port", partial(_port, setup)
    yield "devices", _devices
    for address in dict.fromkeys([*sources, *(entry.source for entry in setup.settings.channel)]):
        if address not in ("-", UPLOAD):
            yield without_secrets(address), partial(_source, address, setup, scratch)
    for entry in setup.settings.destination:
        yield f"destination {entry.name or entry.type}", partial(_destination, entry)


def doctor(
    sources: Annotated[
        list[str] | None, typer.Argument(help="Live sources to try for a few seconds, such as mic.", show_default=False)
    ] = None,
    http: options.Http = None,
    form: options.Format = Form.text,
    data: options.Data = None,
    engine: options.Engine = None,
    profile: options.Profile = None,
    timezone: options.Timezone = None,
    config: options.SavedConfig = None,
) -> None:
    """Check the model, speed, disk, clock, ports, inputs and destinations. Run it while the listener is stopped."""
    setup, faults = settings_file(locals()).load(), 0
    with tempfile.TemporaryDirectory() as scratch:
        for name, check in _checks(setup, sources or [], Path(scratch)):
            try:
                state, message = check()
            except (SetupError, InputError, OSError, ValueError) as error:
                state, message = "fault", str(error)
            faults += state == "fault"
            row = {"check": name, "state": state, "message": message}
            print(
                json.dumps(row) if form is Form.jsonl else printable(f"{state.upper():8}{name}: {message}"), flush=True
            )
    if faults:
        raise typer.Exit(1)
