"""The verifier: the large model's lower layers hear a doubtful keyword again, and small heads judge it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from listener.audio.conditioning import RATE, Audio
from listener.base.errors import SetupError
from listener.recognition.careful.features import mel_frames
from listener.recognition.careful.search import FRAME_S
from listener.recognition.engine import Doubt, Spot
from listener.recognition.keywords import MAYDAY, Candidate
from listener.recognition.networks import damaged_files, session
from listener.recognition.scoring import Family, Score, family_of, spot_of

GRAPH, LISTING, REFERENCE = "verifier.onnx", "verifier.json", "reference.npz"
FRAMES = 24  # what it hears: 1.92 s
_AFTER_S = 0.24
Vector = NDArray[np.float32]


class Settings(BaseModel):
    scores: dict[Family, Score]  # of the spotter's evidence, and then the heads' odds
    sha256: dict[str, str]

    @classmethod
    def of(cls, folder: Path) -> Settings:
        if damaged := damaged_files(folder, LISTING):
            raise SetupError(f"{folder} lacks a sound {' and '.join(damaged)}. Install the package again.")
        return cls.model_validate_json((folder / LISTING).read_bytes())


@dataclass(frozen=True)
class Verdict:
    spot: Spot | None


def window(audio: Audio, start_s: float, end_s: float) -> dict[str, Vector]:
    """The graph's inputs: the sound that ends just after the keyword, and which of its frames the keyword is in."""
    last = min(len(audio), round((end_s + _AFTER_S) * RATE))
    first = max(0, last - round(FRAMES * FRAME_S * RATE))
    mel = mel_frames(np.pad(audio[first:last], (0, max(0, RATE // 4 - last))))[: 8 * FRAMES]
    times = first / RATE + FRAME_S * np.arange(-(-len(mel) // 8))
    within = (start_s - 2 * FRAME_S <= times) & (times <= end_s + FRAME_S)
    return {"mel": mel, "within": within.astype(np.float32)}


class Verifier:
    def __init__(self, folder: Path, weights_in: Path, sensitivity: str, refit: list[float] | None = None) -> None:
        """`refit` is a department's change to the last layer of "mayday": a weight for each feature, then a bias."""
        self.scores, self._sensitivity, self._refit = Settings.of(folder).scores, sensitivity, refit
        self._session = session(folder / GRAPH, weights_in=weights_in)

    def weigh(self, audio: Audio, candidate: Candidate) -> tuple[float, Vector]:
        """The candidate's log-odds as built in, and the features that the last layer took."""
        odds, features = self._session.run(["odds", "features"], window(audio, candidate.start_s, candidate.end_s))
        evidence = (*candidate.evidence, float(odds[candidate.phrase.keywords].min()))
        return self.scores[family_of(candidate)].of(evidence), features

    def verdict(self, audio: Audio, doubt: Doubt) -> Verdict:
        candidate = doubt.candidate
        odds, features = self.weigh(audio, candidate)
        if self._refit and candidate.phrase == MAYDAY:
            odds += float(np.dot(self._refit, [*features, 1]))
        spot = spot_of(candidate, odds, self.scores[family_of(candidate)].thresholds[self._sensitivity])
        if not spot and doubt.alone and doubt.alone.kind == "mayday":
            # What would have alarmed with no verifier is at least put before a person.
            return Verdict(replace(doubt.alone, kind="possible_mayday", score=0.0))
        return Verdict(spot)
