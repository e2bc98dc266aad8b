"""Recordings of real radio. They set thresholds and give figures: nothing is trained, mined or fitted on them."""

from __future__ import annotations

import csv
import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import soxr
from numpy.typing import NDArray

from listener.audio.conditioning import RATE, Audio
from listener.audio.cutter import End
from listener.audio.files import Recording
from listener.base.errors import InputError
from listener.recognition.checker import Checker
from listener.recognition.features import mel_frames
from listener.recognition.keywords import Frames
from listener.recognition.networks import checksum
from listener.sources.calls import CallInfo
from listener.sources.recordings import cut
from scripts.training.shards import remembered

ENGLISH_SPEAKING = ("America", "Australia", "Canada", "NewZealand", "UK")
SOURCES = {"aviation": "**/*.mp3", "p25": "*.wav", "air-traffic": "*/*.mp3", "scanner": "**/*.mp3"}


def samples(path: Path) -> Audio:
    pieces = list(Recording(path).pieces())
    audio = np.concatenate([piece for piece, _ in pieces], -1)
    return np.asarray(soxr.resample(audio.reshape(-1, audio.shape[-1])[0], pieces[0][1], RATE))


def air_traffic(corpora: Path, english_speaking: bool) -> list[tuple[Path, str]]:
    """The English-speaking countries give the published figure. The others are watched during training."""
    listing = corpora / "measure/air-traffic/transcripts.csv"
    rows = csv.DictReader(listing.read_text("utf-8").splitlines())
    return [
        (listing.parent / r["file"], r["text"]) for r in rows if (r["country"] in ENGLISH_SPEAKING) == english_speaking
    ]


@dataclass(frozen=True)
class Transmission:
    source: str  # one of SOURCES
    file: str
    start_s: float  # of its audio, in the file
    talk_s: float
    pcm: NDArray[np.int16]
    frames: Frames  # the checker's, of the whole

    @property
    def audio(self) -> Audio:
        return self.pcm.astype(np.float32) / 32768

    @property
    def sets_thresholds(self) -> bool:
        """Half of the files do. Figures are reported on the others."""
        return zlib.crc32(Path(self.file).name.encode()) % 2 == 0


def _cut(source: str, path: Path, checker: Checker) -> Iterator[Transmission]:
    for _, steps in cut(path, CallInfo()).steps:
        for segment in (step.segment for step in steps if isinstance(step, End)):
            pcm = (np.clip(segment.audio, -1, 1) * 32767).astype(np.int16)
            talk_s = (segment.end_s - segment.start_s) * segment.has_speech
            [frames] = checker.run(mel_frames(segment.audio), "frames")
            yield Transmission(source, path.name, segment.audio_start_s, talk_s, pcm, frames)


def kept_for(work: Path, models: Path) -> Path:
    return work / "radio" / checksum(models / "radio.onnx")[:12]


def transmissions(work: Path, corpora: Path, models: Path) -> Iterator[Transmission]:
    """As the listener cuts them. Each file is heard once for each checker, and a copy of one is passed over."""
    checker, kept = Checker(models), kept_for(work, models)
    for source, pattern in SOURCES.items():
        for digest, path in {checksum(p): p for p in sorted((corpora / "measure" / source).glob(pattern))}.items():
            with suppress(InputError):
                yield from remembered(kept / digest[:16], partial(list, _cut(source, path, checker)))


def labelled_calls(corpora: Path) -> dict[str, list[tuple[str, float, float]]]:
    """For each aviation file: "repeated", "once" or "unsure", and the seconds of the transmission that says it."""
    rows = csv.DictReader((corpora / "measure/aviation/calls.tsv").read_text("utf-8").splitlines(), delimiter="\t")
    spans = {Path(row["path"]).name: re.findall(r"(\w+):([\d.]+)-([\d.]+)", row["maydays"] or "") for row in rows}
    return {name: [(how, float(start), float(end)) for how, start, end in found] for name, found in spans.items()}
