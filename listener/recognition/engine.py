"""What the pipeline asks of a recogniser."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from listener.audio.conditioning import Audio
from listener.base.bundled import MODEL
from listener.events import Kind, Word

Phrases = tuple[tuple[Kind, str], ...]
BLOCK = 2560  # samples that a stream takes at a time: 320 ms
SENSITIVITIES = ("cautious", "balanced", "sensitive")


@dataclass(frozen=True)
class Spot:
    """A keyword. Times count from the start of its stream."""

    kind: Kind
    phrase: str
    start_s: float
    end_s: float
    score: float


class Spotter(Protocol):
    """The first listener, which hears every channel. `spot` and `transcribe` may run at once, on two threads."""

    def stream(self, phrases: Phrases) -> Any:
        """State for one transmission of at most 30 s. "Mayday" is listened for whatever the phrases."""

    def spot(self, streams: Sequence[Any], blocks: Sequence[Audio]) -> list[list[Spot]]:
        """Gives each stream its next block."""

    def transcribe(self, audio: Audio) -> list[Word]:
        """The first words."""


class Transcriber(Protocol):
    """The careful listener, which hears each transmission again. It is slow, and never between sound and alarm."""

    def transcribe(self, audio: Audio) -> list[Word]:
        """Words that replace the spotter's, having been weighed against them."""


@dataclass(frozen=True)
class EngineChoice:
    name: str = "auto"  # KIND or KIND:MODEL
    sensitivity: str = "balanced"
    names: tuple[str, ...] = ()
    words: tuple[str, ...] = ()

    @property
    def kind(self) -> str:
        return self.name.partition(":")[0]

    @property
    def radio_folder(self) -> Path:
        """The spotter's own folder, or a tuning of it."""
        model = self.name.partition(":")[2]
        return Path(model).expanduser() if model and self.kind in ("auto", "radio", "careful") else MODEL


@dataclass(frozen=True)
class Recognition:
    """All that an engine makes of one transmission."""

    spots: list[list[Spot]]  # for each block
    words: list[Word]


def with_spots(words: Sequence[Word], spots: Sequence[Spot]) -> list[Word]:
    """Writes each spotted "mayday" into a transcript that lacks it, so that no transcript can veto the spotter."""
    result = list(words)
    for spot in spots:
        if spot.phrase != "mayday" or spot.kind == "possible_mayday":
            continue
        near = [w for w in result if w.start_s < spot.end_s + 0.3 and spot.start_s - 0.3 < w.end_s]
        if written := [word for word in near if "mayday" in word.text.lower()]:
            result = [
                Word(w.text, w.start_s, w.end_s, max(w.confidence, spot.score)) if w in written else w for w in result
            ]
            continue
        result = [word for word in result if not spot.start_s <= (word.start_s + word.end_s) / 2 <= spot.end_s]
        result = sorted([*result, Word("mayday", spot.start_s, spot.end_s, spot.score)], key=lambda word: word.start_s)
    return result
