"""Clips on disk. A disk that fails costs a clip its place, and never an alarm."""

from __future__ import annotations

import io
import os
import re
import tempfile
import wave
from dataclasses import replace
from pathlib import Path

import numpy as np

from listener.audio.conditioning import RATE, Audio, to_pcm16
from listener.base.busy import move
from listener.base.private import make_private_folder, private_opener
from listener.events import Alert, Event, Revision, Transmission

_REMEMBERED = 10_000


def wav_bytes(audio: Audio) -> bytes:
    """At a level that can be heard, however quiet the feed."""
    peak = float(np.abs(audio).max(initial=0))
    buffer = io.BytesIO()
    with wave.open(buffer, "wb") as file:
        file.setparams((1, 2, RATE, 0, "NONE", ""))
        file.writeframes(to_pcm16(audio * min(0.8 / max(peak, 1e-9), 100)))
    return buffer.getvalue()


def write_whole(path: Path, data: bytes, durable: bool = True, private: bool = True) -> None:
    """Readers see the old file or the new one, and never a part."""
    if private:
        make_private_folder(path.parent)
    else:
        path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with open(partial, "wb", opener=private_opener if private else None) as file:
            file.write(data)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        move(partial, path)
    finally:
        partial.unlink(missing_ok=True)


class Clips:
    """Writes each clip before `save` returns."""

    def __init__(self, folder: Path, keep_routine: bool = False) -> None:
        self.folder, self.keep_routine = folder.absolute(), keep_routine
        self.fault: str | None = None
        self.spare: Path | None = None
        self._elsewhere: dict[str, str | None] = {}  # the latest clips that are not where they were meant to be

    def path_for(self, channel: str, identity: str) -> str:
        return str(self.folder / f"{re.sub(r'[^A-Za-z0-9]+', '-', channel)[:40].strip('-') or 'clip'}-{identity}.wav")

    def save(self, path: str, audio: Audio, on_a_card: bool) -> None:
        self._write(path, wav_bytes(audio), on_a_card)

    def leave_out(self, path: str, instead: str | None = None) -> None:
        self._elsewhere[path] = instead
        if len(self._elsewhere) > _REMEMBERED:
            del self._elsewhere[next(iter(self._elsewhere))]

    def placed(self, event: Event) -> Event:
        """With its clip where it really is: in the data folder, in a temporary one, or nowhere."""
        if isinstance(event, Alert | Transmission | Revision) and event.clip:
            if (place := self._elsewhere.get(event.clip, event.clip)) != event.clip:
                return replace(event, clip=place)
        return event

    def _write(self, path: str, data: bytes, on_a_card: bool) -> bool:
        try:
            write_whole(Path(path), data, durable=False)
        except OSError as error:
            self.fault = f"Cannot save clips in {self.folder}: {error.strerror}"
            self.leave_out(path, self._write_spare(Path(path).name, data) if on_a_card else None)
            return False
        self.fault = None
        self._elsewhere.pop(path, None)
        return True

    def _write_spare(self, name: str, data: bytes) -> str | None:
        try:
            self.spare = self.spare or Path(tempfile.mkdtemp(prefix="mayday-clips-"))
            write_whole(self.spare / name, data, durable=False)
        except OSError:
            return None
        return str(self.spare / name)
