"""Clips on disk. A disk that fails costs a clip its place, and never an alarm."""

from __future__ import annotations

import hashlib
import io
import os
import re
import tempfile
import wave
from pathlib import Path

import numpy as np

from listener.audio.conditioning import RATE, Audio, to_pcm16


def wav_bytes(audio: Audio) -> bytes:
    """At a level that can be heard, however quiet the feed."""
    peak = float(np.abs(audio).max(initial=0))
    buffer = io.BytesIO()
    with wave.open(buffer, "wb") as file:
        file.setparams((1, 2, RATE, 0, "NONE", ""))
        file.writeframes(to_pcm16(audio * min(0.8 / max(peak, 1e-9), 100)))
    return buffer.getvalue()


def write_whole(path: Path, data: bytes, durable: bool = True) -> None:
    """Readers see the old file or the new one, and never a part."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with partial.open("wb") as file:
            file.write(data)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


class Clips:
    def __init__(self, folder: Path, keep_routine: bool = False) -> None:
        self.folder, self.keep_routine = folder.absolute(), keep_routine
        self.fault: str | None = None
        self.spare: Path | None = None

    def path_for(self, channel: str, *identity: object) -> str:
        digest = hashlib.sha256(repr((channel, identity)).encode()).hexdigest()[:14]
        return str(self.folder / f"{re.sub(r'[^A-Za-z0-9]+', '-', channel)[:40].strip('-') or 'clip'}-{digest}.wav")

    def save(self, path: str, audio: Audio, durable: bool) -> str | None:
        """Where it was saved: at `path`, in a temporary folder, or nowhere."""
        data = wav_bytes(audio)
        try:
            write_whole(Path(path), data, durable)
        except OSError as error:
            self.fault = f"Cannot save clips in {self.folder}: {error.strerror}"
        else:
            self.fault = None
            return path
        if not durable:
            return None
        try:
            self.spare = self.spare or Path(tempfile.mkdtemp(prefix="mayday-clips-"))
            write_whole(self.spare / Path(path).name, data)
        except OSError:
            return None
        return str(self.spare / Path(path).name)
