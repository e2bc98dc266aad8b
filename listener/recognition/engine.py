"""What the pipeline asks of a recogniser."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

from listener.audio.conditioning import Audio
from listener.base.bundled import MODEL
from listener.events import Kind, Word
from listener.recognition.keywords import Candidate

Phrases = tuple[tuple[Kind, str], ...]
BLOCK = 2560  # samples that a stream takes at a time: 320 ms
APART_S = 1.0  # the most by which two listeners place one word apart
SENSITIVITIES = ("cautious", "balanced", "sensitive")


@dataclass(frozen=True)
class Spot:
    """A keyword. Times count from the start of its stream."""

    kind: Kind
    phrase: str
    start_s: float
    end_s: float
    score: float


@dataclass(frozen=True)
class Doubt:
    """A keyword that the spotter would have the verifier judge."""

    candidate: Candidate
    score: float
    alone: Spot | None  # what it is if the verifier is absent, late or dead

    @property
    def phrase(self) -> str:
        return self.candidate.phrase.text

    @property
    def start_s(self) -> float:
        return self.candidate.start_s

    @property
    def end_s(self) -> float:
        return self.candidate.end_s


Found = Spot | Doubt


@dataclass(frozen=True)
class Hearing:
    """A transmission heard whole. A "mayday" among its words is a doubtful one until `with_spots` makes it sure."""

    words: list[Word]
    found: Sequence[Found] = ()


class Spotter(Protocol):
    """The first listener, which hears every channel. `spot` and `hear` may run at once, on two threads."""

    def stream(self, phrases: Phrases) -> Any:
        """State for one transmission of at most 30 s. "Mayday" is listened for whatever the phrases."""

    def spot(self, streams: Sequence[Any], blocks: Sequence[Audio]) -> list[list[Found]]:
        """Gives each stream its next block."""

    def hear(self, audio: Audio, phrases: Phrases = ()) -> Hearing:
        """The first words, and the keywords again, now that all around them is known."""


class Transcriber(Protocol):
    """The careful listener, which hears each transmission again. It is slow, and no alarm waits for it."""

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


def unverified(found: Sequence[Found]) -> list[Spot]:
    return list(filter(None, (one.alone if isinstance(one, Doubt) else one for one in found)))


def transcribed(spotter: Spotter, audio: Audio) -> list[Word]:
    """By the spotter alone."""
    hearing = spotter.hear(audio)
    return with_spots(hearing.words, unverified(hearing.found))


def with_spots(words: Sequence[Word], spots: Sequence[Spot]) -> list[Word]:
    """Writes each spotted "mayday" into a transcript that lacks it, so that no transcript can veto the spotter."""
    result, paired = list(words), 0
    for spot in sorted(spots, key=lambda spot: spot.start_s):
        if spot.phrase != "mayday" or spot.kind == "possible_mayday":
            continue
        # Two networks time a word apart, so a faint one nearby is this one too.
        written = [n for n, word in enumerate(result) if "mayday" in word.text.lower()]
        faint = [n for n in written if result[n].confidence < 0.5 and is_near(result[n], spot, APART_S)]
        if same := faint[:1] + [n for n in written if is_near(result[n], spot, 0.3)]:
            for n in same:
                result[n] = replace(result[n], confidence=max(result[n].confidence, spot.score))
            paired += 1
        elif paired < 2:  # otherwise the run is written, and one more in it is no news
            result = [word for word in result if not spot.start_s <= (word.start_s + word.end_s) / 2 <= spot.end_s]
            result = sorted([*result, Word("mayday", spot.start_s, spot.end_s, spot.score)], key=lambda w: w.start_s)
    return result


def is_near(word: Word, found: Found, slack_s: float) -> bool:
    return word.start_s < found.end_s + slack_s and found.start_s - slack_s < word.end_s
