"""All that the engines make of one transmission, as a unit of work that gives the same on any machine."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from listener.audio.conditioning import Audio
from listener.base.errors import SetupError
from listener.events import Acoustics, Health, Word
from listener.recognition.engine import EngineChoice, Found, Phrases, Spot, Transcriber
from listener.recognition.registry import acoustics_of, has_verifier, load_spotter, load_transcriber, load_verifier
from listener.recognition.tally import Tally
from listener.recognition.verifier import Verdict, Verifier
from listener.runtime.requests import (
    SOUND_CHECKS,
    BetterWords,
    FirstWords,
    Keywords,
    Request,
    Script,
    Sounds,
    Transcript,
    Verification,
    judged,
    play_through,
    whole_transcript,
)
from listener.store.runs import LISTENER

_loading = threading.Lock()  # a Dask worker may have several threads, and has room for one model
_loading_verifier = threading.Lock()


@dataclass(frozen=True)
class Findings:
    spots: list[list[Spot]]  # for each block, as judged
    words: list[Word]
    in_whole: list[Spot]
    sounds: dict[int, Acoustics | None]  # by how many blocks were heard
    better: list[Word] | None = None
    fault: str | None = None  # why the careful listener could not be used

    def answer(self, request: Request) -> tuple[object] | None:
        """None for a request that could not be foreseen."""
        match request:
            case Keywords(_, index):
                return (self.spots[index],)
            case FirstWords(reception, _, None):
                return (Transcript(self.words, self.sounds[len(reception.segment.blocks)], self.in_whole),)
            case Sounds(_, blocks) if blocks in self.sounds:
                return (self.sounds[blocks],)
            case BetterWords():
                return (self.better,)
        return None


@lru_cache(maxsize=1)
def _loaded(choice: EngineChoice) -> Transcriber | str:
    try:
        return load_transcriber(choice, 1)  # one thread, so that its sums are always added in one order
    except SetupError as error:
        return f"The careful listener is not in use. {error}"


def better_words(choice: EngineChoice, audio: Audio) -> list[Word] | str:
    """The careful listener's, or why there are none."""
    with _loading:
        careful = _loaded(choice)
    return careful if isinstance(careful, str) else careful.transcribe(audio)


@lru_cache(maxsize=1)
def _verifier(choice: EngineChoice) -> Verifier | None:
    with suppress(SetupError):  # the careful listener has the same weights, and reports it
        return load_verifier(choice)
    return None


def verifier_for(choice: EngineChoice) -> Verifier | None:
    with _loading_verifier:
        return _verifier(choice) if has_verifier(choice) else None


def verdict(choice: EngineChoice, request: Verification) -> Verdict | None:
    verifier = verifier_for(choice)
    return verifier.verdict(request.audio, request.doubt) if verifier else None


def unrevised(fault: str) -> Health:
    return Health(source=LISTENER, channel="careful listener", state="failed", message=fault)


def _spots(choice: EngineChoice, found: Sequence[Found], tally: Tally, blocks: Sequence[Audio]) -> list[Spot]:
    spots: list[Spot] = []

    def script() -> Script:
        spots.extend((yield from judged(found, tally, blocks)))

    play_through(script(), lambda request: verdict(choice, request) if isinstance(request, Verification) else None)
    return spots


def examine(
    choice: EngineChoice, phrases: Phrases, blocks: Sequence[Audio], has_speech: bool, revise: bool
) -> Findings:
    spotter, tally, audio = load_spotter(choice), Tally(), np.concatenate(blocks)
    stream = spotter.stream(phrases)
    spots = [_spots(choice, spotter.spot([stream], [b])[0], tally, blocks[: n + 1]) for n, b in enumerate(blocks)]
    whole = whole_transcript(spotter.hear, audio, phrases, has_speech := has_speech or bool(tally.spots))
    counts = [count for count in SOUND_CHECKS if count < len(blocks) and not any(spots[:count])]
    sounds = {count: acoustics_of(np.concatenate(blocks[:count])) for count in counts} | {len(blocks): whole.acoustics}
    findings = Findings(spots, whole.words, _spots(choice, whole.found, tally, blocks), sounds)
    if not (revise and has_speech):
        return findings
    better = better_words(choice, audio)
    return replace(findings, fault=better) if isinstance(better, str) else replace(findings, better=better)
