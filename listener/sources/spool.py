"""Calls that wait to be heard. They are on disk, so a restart loses none."""

from __future__ import annotations

import dataclasses
import json
import tempfile
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

from listener.audio.clips import write_whole
from listener.sources.calls import CallInfo, Speaker
from listener.sources.feed import Call


class Spool:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._spare: Path | None = None

    def add(self, source: str, name: str, audio: bytes, info: CallInfo) -> Call:
        stem = f"{time.time_ns()}-{uuid.uuid4().hex[:8]}"
        note = json.dumps({"source": source, "name": name, "info": dataclasses.asdict(info)}).encode()

        def write(folder: Path) -> Call:
            write_whole(folder / f"{stem}.audio", audio)
            write_whole(folder / f"{stem}.json", note)
            return self._call(folder / f"{stem}.audio", name, info)

        try:
            return write(self._folder)
        except OSError:  # a full data disk must not make us deaf
            self._spare = self._spare or Path(tempfile.mkdtemp(prefix="mayday-calls-"))
            return write(self._spare)

    def left_over(self) -> Iterator[tuple[str, Call]]:
        for path in sorted(self._folder.glob("*.audio")):
            try:
                note = json.loads(path.with_suffix(".json").read_bytes())
                lists = {
                    "speakers": tuple(Speaker(**s) for s in note["info"]["speakers"]),
                    "patches": tuple(note["info"]["patches"]),
                }
                yield note["source"], self._call(path, note["name"], CallInfo(**note["info"] | lists))
            except (OSError, ValueError, KeyError, TypeError):
                yield "upload", self._call(path, path.name, CallInfo())

    @staticmethod
    def _call(path: Path, name: str, info: CallInfo) -> Call:
        def remove() -> None:
            for file in (path, path.with_suffix(".json")):
                try:
                    file.unlink()
                except OSError:
                    continue

        return Call(path, name, info, remove)
