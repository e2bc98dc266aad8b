"""Training speech on disk: for each source, 8 kHz PCM in one file and a line of JSON for each utterance."""

from __future__ import annotations

import json
import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
import soxr
from numpy.typing import NDArray

from listener.audio.conditioning import RATE, Audio

Mark = tuple[str, int, int]  # a word or phone, with its first and last sample
UNKNOWN = "unknown"  # the text of speech that has no transcript
T = TypeVar("T")


@dataclass(frozen=True)
class Utterance:
    text: str
    voice: str
    pcm: NDArray[np.int16]
    words: Sequence[Mark] = ()
    phones: Sequence[Mark] = ()
    file: str = ""

    @property
    def audio(self) -> Audio:
        return self.pcm.astype(np.float32) / 32768


def trimmed(audio: Audio, margin_s: float = 0.08) -> Audio:
    """Without the silence at each end, which would only cost training time."""
    frames = audio[: len(audio) // 80 * 80].reshape(-1, 80)
    power = np.convolve((frames**2).mean(axis=1), np.ones(5) / 5, "same")
    loud = np.flatnonzero(power >= power.max() * 2e-3)
    margin = int(margin_s * RATE)
    return audio[max(0, loud[0] * 80 - margin) : (loud[-1] + 1) * 80 + margin]


def remembered(path: Path, make: Callable[[], T]) -> T:
    """Made once, so that an interrupted job goes on from its last whole piece."""
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.with_suffix(".part").write_bytes(pickle.dumps(make()))
        path.with_suffix(".part").replace(path)
    made: T = pickle.loads(path.read_bytes())
    return made


class Shard:
    """Append-only, so that an interrupted job goes on from `len(shard)`."""

    def __init__(self, work: Path, name: str) -> None:
        (work / "speech").mkdir(parents=True, exist_ok=True)
        self._index = work / "speech" / f"{name}.jsonl"
        self._pcm = self._index.with_suffix(".pcm")
        self._index.touch()
        self._pcm.touch()

    def __len__(self) -> int:
        return self._index.read_bytes().count(b"\n")

    def add(self, audio: Audio, rate: int, text: str, voice: str, file: str = "", **marks: Sequence[Mark]) -> None:
        audio = soxr.resample(audio, rate, RATE)
        audio = audio if marks else trimmed(audio)
        pcm = (audio / max(float(np.abs(audio).max()), 1e-6) * 30000).astype("<i2")
        with self._pcm.open("ab") as samples:
            start = samples.tell() // 2
            samples.write(pcm.tobytes())
        row = {"text": text, "voice": voice, "file": file, "start": start, "samples": len(pcm)}
        with self._index.open("a", encoding="utf-8") as index:
            print(json.dumps(row | marks), file=index)

    def read(self) -> list[Utterance]:
        rows = [json.loads(line) for line in self._index.read_text(encoding="utf-8").split("\n")[:-1]]
        pcm = np.asarray(np.memmap(self._pcm, "<i2", "r")) if rows else np.zeros(0, np.int16)
        return [Utterance(pcm=pcm[row.pop("start") :][: row.pop("samples")], **row) for row in rows]
