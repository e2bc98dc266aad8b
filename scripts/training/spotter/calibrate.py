"""Chooses the trigger's thresholds, on held-out speech whose licence allows it."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from listener.audio.conditioning import RATE, Audio
from listener.recognition.cascade import Cascade
from listener.recognition.engine import BLOCK
from listener.recognition.phones import KEYWORDS, PHONES
from scripts.training.sealing import seal
from scripts.training.validation import Call

FLAGS_A_MINUTE = (6.0, *[0.6] * (len(KEYWORDS) - 1))  # of ordinary talk, for each keyword: each costs a check


def blocks_of(audio: Audio) -> Audio:
    return np.pad(audio, (0, BLOCK + -len(audio) % BLOCK)).reshape(-1, BLOCK)


def trigger_peaks(engine: Cascade, audios: Sequence[Audio]) -> NDArray[np.float32]:
    """[call, keyword]: the trigger's highest odds."""
    peaks = np.full((len(audios), len(KEYWORDS)), -np.inf, np.float32)
    for first in range(0, len(audios), 32):
        going = {n: (engine.stream(), blocks_of(audio)) for n, audio in enumerate(audios[first : first + 32], first)}
        while going := {n: (stream, blocks) for n, (stream, blocks) in going.items() if stream.blocks < len(blocks)}:
            streams, blocks = zip(*((s, blocks[s.blocks]) for s, blocks in going.values()), strict=True)
            heard = engine.trigger.scores(streams, blocks)[..., len(PHONES) :].max(axis=1)
            peaks[list(going)] = np.maximum(peaks[list(going)], heard)
    return peaks


def trigger_thresholds(engine: Cascade, talk: Sequence[Audio]) -> list[float]:
    minutes, peaks = sum(map(len, talk)) / RATE / 60, np.sort(trigger_peaks(engine, talk), axis=0)
    return [round(float(peaks[-1 - int(rate * minutes), n]), 2) for n, rate in enumerate(FLAGS_A_MINUTE)]


def calibrate(folder: Path, calls: Sequence[Call]) -> None:
    seal(folder, ["trigger.onnx", "radio.onnx"])
    talk = [call.audio for call in calls if call.voices in ("real", "foreign")]
    seal(folder, trigger=trigger_thresholds(Cascade(folder), talk))
