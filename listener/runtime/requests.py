"""What a channel asks of the engines as it plays a step, and the plain way to answer.

A channel is the same everywhere. Only who answers differs: this process at once, a scan's workers beforehand, or
the threads of a live run in their own time. An answer of None means that there is none to be had.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from listener.audio.conditioning import Audio
from listener.events import Acoustics, Word
from listener.recognition.engine import Doubt, Found, Hearing, Phrases, Spot, Spotter
from listener.recognition.registry import acoustics_of
from listener.recognition.tally import Tally
from listener.recognition.verifier import Verdict
from listener.runtime.reception import Reception

SOUND_CHECKS = (12, 31)  # blocks, about 4 and 10 s in, at which a transmission is checked for a PASS alarm


class Urgency(IntEnum):
    DECIDING = 0  # a "mayday" is held for a moment, and these words may show that it is the answer
    PRESSING = 1
    DOUBTFUL = 2  # a keyword was too faint to alarm on, and the whole transmission may bear it out
    PROVISIONAL = 3  # only for someone who is watching, so only live
    ROUTINE = 4


@dataclass(frozen=True, slots=True)
class Keywords:
    """Answer: what is `Found` in one block."""

    reception: Reception
    index: int


@dataclass(frozen=True)
class Verification:
    """Answer: the verifier's `Verdict`."""

    audio: Audio  # of the transmission so far
    doubt: Doubt


@dataclass(frozen=True)
class FirstWords:
    """Answer: `Transcript`, of the first `blocks` or of all."""

    reception: Reception
    urgency: Urgency
    blocks: int | None = None


@dataclass(frozen=True)
class Sounds:
    """Answer: the `Acoustics` of the first `blocks`."""

    reception: Reception
    blocks: int


@dataclass(frozen=True)
class Understanding:
    """No answer. The ledger needs this work done, and does it itself if no other thread has."""

    work: Callable[[], object]
    urgency: Urgency


@dataclass(frozen=True)
class BetterWords:
    """Answer: the careful listener's words."""

    reception: Reception
    is_pressing: bool
    doubt: float  # above 0 if it may hold a keyword that did not alarm


Request = Keywords | Verification | FirstWords | Sounds | Understanding | BetterWords
Script = Generator[Request, Any, None]


@dataclass(frozen=True)
class Transcript:
    words: list[Word]
    acoustics: Acoustics | None = None
    found: Sequence[Found] = ()


def first_words(hear: Callable[[Audio, Phrases], Hearing], request: FirstWords) -> Transcript:
    reception = request.reception
    audio = reception.audio(request.blocks)
    if request.blocks:
        return Transcript(hear(audio, ()).words)
    return whole_transcript(hear, audio, reception.phrases, reception.segment.has_speech or bool(reception.tally.spots))


def whole_transcript(
    hear: Callable[[Audio, Phrases], Hearing], audio: Audio, phrases: Phrases, has_speech: bool
) -> Transcript:
    hearing = hear(audio, phrases) if has_speech else Hearing([])
    return Transcript(hearing.words, acoustics_of(audio), hearing.found)


def keywords(spotter: Spotter, requests: Sequence[Keywords]) -> list[list[Found]]:
    receptions = [request.reception for request in requests]
    for reception in receptions:
        reception.stream = reception.stream or spotter.stream(reception.phrases)
    blocks = [request.reception.segment.blocks[request.index] for request in requests]
    return spotter.spot([reception.stream for reception in receptions], blocks)


def judged(
    found: Sequence[Found], tally: Tally, blocks: Sequence[Audio]
) -> Generator[Verification, Verdict | None, list[Spot]]:
    """Returns what is new to the tally. A doubtful word is the verifier's to judge, and failing that the spotter's."""
    news = []
    # A sure MAYDAY waits for nothing, so the spotter's word stands for those beside it.
    is_sure = any(isinstance(one, Spot) and one.kind == "mayday" and tally.is_news(one) for one in found)
    for one in found:
        spot = one.alone if isinstance(one, Doubt) else one
        if isinstance(one, Doubt) and tally.is_news(one) and not is_sure:
            tally.doubt = max(tally.doubt, one.score)
            if verdict := (yield Verification(np.concatenate(blocks), one)):
                spot = verdict.spot
        if spot and tally.add(spot):
            news.append(spot)
    return news


class Answers:
    """In this process, at once."""

    def __init__(self, spotter: Callable[[], Spotter], verify: Callable[[Verification], Verdict | None]) -> None:
        self._spotter, self._verify = spotter, verify

    def __call__(self, request: Request) -> object:
        match request:
            case Keywords():
                return keywords(self._spotter(), [request])[0]
            case Verification():
                return self._verify(request)
            case FirstWords() if request.urgency is not Urgency.PROVISIONAL:
                return first_words(self._spotter().hear, request)
            case Sounds(reception, blocks):
                return acoustics_of(reception.audio(blocks))
        return None


def resumed(script: Script, answer: object = None) -> Request | None:
    """A script's next request, or None at its end."""
    try:
        return script.send(answer)
    except StopIteration:
        return None


def play_through(script: Script, answers: Callable[[Request], object]) -> None:
    request = resumed(script)
    while request:
        request = resumed(script, answers(request))
