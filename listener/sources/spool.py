"""Calls that wait to be heard. They are on disk, so a restart loses none."""

from __future__ import annotations

import dataclasses
import json
import os
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from pydantic import TypeAdapter

from listener.audio.clips import write_whole
from listener.audio.files import HEADERLESS
from listener.sources.calls import CallInfo
from listener.sources.carriers import Carriers
from listener.sources.feed import Call


class Spool:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._spare: Path | None = None
        self._heard: set[Path] = set()  # and not yet deleted
        self.carriers = Carriers(folder.with_name("carriers.json"))

    def add(self, source: str, name: str, audio: bytes, info: CallInfo) -> Call:
        info = self.carriers.applied(info if audio else dataclasses.replace(info, has_audio=False))
        suffix = Path(name).suffix.lower()
        file = f"{time.time_ns()}-{uuid.uuid4().hex[:8]}.audio{suffix if suffix in HEADERLESS else ''}"
        note = json.dumps({"source": source, "name": name, "info": dataclasses.asdict(info)}).encode()

        def write(folder: Path) -> Call:
            write_whole(folder / file, audio, durable=False)
            write_whole(_note_of(folder / file), note, durable=False)
            return self._call(folder / file, name, info)

        try:
            return write(self.folder)
        except OSError:  # a full data disk must not make us deaf
            self._spare = self._spare or Path(tempfile.mkdtemp(prefix="mayday-calls-"))
            return write(self._spare)

    def sync(self, call: Call) -> None:
        """Makes a call outlast a power cut. Hand the call over first, so that its alarm waits for no disk."""
        for path in (call.path, _note_of(call.path)):
            with suppress(OSError), path.open("r+b") as file:  # it may have been heard and removed already
                os.fsync(file.fileno())
        self._remove_heard()

    def left_over(self) -> Iterator[tuple[str, Call]]:
        for path in sorted(self.folder.glob("[!.]*.audio*")):
            try:
                note = json.loads(_note_of(path).read_bytes())
                yield (
                    note["source"],
                    self._call(path, note["name"], TypeAdapter(CallInfo).validate_python(note["info"])),
                )
            except (OSError, ValueError, KeyError, TypeError):
                yield "upload", self._call(path, path.name, CallInfo())

    def _call(self, path: Path, name: str, info: CallInfo) -> Call:
        def remove() -> None:
            self._heard.add(path)
            self._remove_heard()

        return Call(path, name, info, remove)

    def _remove_heard(self) -> None:
        """Windows deletes no file that is open. One that was left would be heard again at the next start."""
        for path in self._heard.copy():
            with suppress(OSError):
                path.unlink(missing_ok=True)
                _note_of(path).unlink(missing_ok=True)
                self._heard.discard(path)


def _note_of(audio: Path) -> Path:
    return audio.with_name(audio.name.partition(".")[0] + ".json")
