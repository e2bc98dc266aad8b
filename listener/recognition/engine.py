"""What the pipeline asks of a recogniser, and how one is chosen."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from listener.audio.conditioning import Audio
from listener.bundled import MODEL
from listener.errors import SetupError
from listener.events import Kind, Word
from listener.textfiles import suggestion

Phrases = tuple[tuple[Kind, str], ...]
BLOCK = 2560  # samples that a stream takes at a time: 320 ms
ENGINES = ("radio", "whisper", "vosk")
SENSITIVITIES = ("cautious", "balanced", "sensitive")


@dataclass(frozen=True)
class Spot:
    """A keyword. Times count from the start of its stream."""

    kind: Kind
    phrase: str
    start_s: float
    end_s: float
    score: float


class Engine(Protocol):
    """`spot` and `transcribe` may run at the same time, on different threads."""

    def stream(self, phrases: Phrases) -> Any:
        """State for one transmission of at most 30 s. "Mayday" is listened for whatever the phrases."""

    def spot(self, streams: Sequence[Any], blocks: Sequence[Audio]) -> list[list[Spot]]:
        """Gives each stream its next block."""

    def transcribe(self, audio: Audio) -> list[Word]: ...


@dataclass(frozen=True)
class EngineChoice:
    name: str = "radio"  # KIND or KIND:MODEL
    sensitivity: str = "balanced"
    names: tuple[str, ...] = ()
    words: tuple[str, ...] = ()

    @property
    def radio_folder(self) -> Path:
        kind, _, model = self.name.partition(":")
        return Path(model).expanduser() if kind == "radio" and model else MODEL


@lru_cache(maxsize=4)
def load_engine(choice: EngineChoice) -> Engine:
    kind, _, model = choice.name.partition(":")
    if kind not in ENGINES:
        raise SetupError(f"There is no engine '{kind}'. {suggestion(kind, ENGINES)}")
    if choice.sensitivity not in SENSITIVITIES:
        raise SetupError(
            f"There is no sensitivity '{choice.sensitivity}'. {suggestion(choice.sensitivity, SENSITIVITIES)}"
        )
    if kind == "vosk":
        from listener.recognition.vosk import VoskEngine

        return VoskEngine(model)
    if kind == "whisper":
        from listener.recognition.whisper import WhisperEngine

        return WhisperEngine(
            model or "base", load_engine(EngineChoice("radio", choice.sensitivity, choice.names, choice.words))
        )
    from listener.recognition.radio import RadioEngine

    return RadioEngine(choice)


@dataclass(frozen=True)
class Hearing:
    """All that an engine makes of one transmission."""

    spots: list[list[Spot]]  # for each block
    words: list[Word]


def hear(choice: EngineChoice, phrases: Phrases, blocks: Sequence[Audio], has_speech: bool) -> Hearing:
    """A unit of work that any process, on any machine, can do with the same result."""
    engine = load_engine(choice)
    stream = engine.stream(phrases)
    spots = [engine.spot([stream], [block])[0] for block in blocks]
    return Hearing(spots, engine.transcribe(np.concatenate(blocks)) if has_speech or any(spots) else [])


def with_spots(words: Sequence[Word], spots: Sequence[Spot]) -> list[Word]:
    """Writes each spotted "mayday" into a transcript that lacks it, so that no transcript can veto the spotter."""
    result = list(words)
    for spot in spots:
        if spot.phrase != "mayday":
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
