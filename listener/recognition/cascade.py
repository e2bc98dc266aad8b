"""Keywords while the caller talks: a trigger that always runs, and a checker for what it flags."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from listener.audio.conditioning import Audio
from listener.recognition.checker import Checker
from listener.recognition.engine import BLOCK, Phrases
from listener.recognition.features import HOP, Mel
from listener.recognition.keywords import Candidate, Frames, Phrase, maydays, phrases_in
from listener.recognition.language import pronounce
from listener.recognition.networks import settings_of
from listener.recognition.trigger import WINDOW_BLOCKS, Stream, Trigger
from listener.recognition.voice import chances_in

BLOCK_FRAMES = BLOCK // (4 * HOP)
WINDOW_FRAMES = WINDOW_BLOCKS * BLOCK_FRAMES
_SHORTEST_PHRASE = 10  # phones: anything shorter needs the words around it
_CUT_FRAMES = 10  # a word that ends this early in a window began outside it
_EDGE_FRAMES = 4  # a word that ends this late in one may be the start of another
_RIVALS = {"abandon the": "abandoned", "evacuate the": "evacuated the"}  # everyday talk, one sound from an order


@lru_cache(maxsize=16)
def spoken(phrases: Phrases) -> list[Phrase]:
    def phones(text: str) -> tuple[int, ...]:
        return sum(map(pronounce, text.split()), ())

    def rival(text: str) -> str:
        return next((text.replace(ours, theirs) for ours, theirs in _RIVALS.items() if ours in text), "")

    every = [Phrase(kind, text, phones(text), phones(rival(text))) for kind, text in phrases]
    return [phrase for phrase in every if len(phrase.phones) >= _SHORTEST_PHRASE]


def with_surroundings(candidates: Sequence[Candidate], mel: Mel) -> list[Candidate]:
    """A MAYDAY is far likelier from behind a facepiece, or beside a PASS alarm."""
    firsts = [max(0, min(c.end + BLOCK_FRAMES, len(mel) // 4) - WINDOW_FRAMES) for c in candidates]
    heard = {first: chances_in(mel[4 * first : 4 * (first + WINDOW_FRAMES)]) for first in set(firsts)}
    return [
        replace(candidate, evidence=candidate.evidence._replace(facepiece=heard[first][0], pass_alarm=heard[first][1]))
        for candidate, first in zip(candidates, firsts, strict=True)
    ]


def in_whole(mel: Mel, frames: Frames, phrases: Sequence[Phrase] = ()) -> list[Candidate]:
    return with_surroundings(maydays(frames) + phrases_in(frames, phrases), mel)


def in_window(mel: Mel, frames: Frames, phrases: Sequence[Phrase], first: int) -> list[Candidate]:
    """For the last seconds of a transmission that is going on. They begin at its frame `first`."""
    found = []
    for candidate in in_whole(mel, frames, phrases):
        if not first or candidate.end >= _CUT_FRAMES:
            evidence = candidate.evidence._replace(mid_call=1, at_edge=candidate.end >= len(frames) - _EDGE_FRAMES)
            found.append(Candidate(candidate.phrase, first + candidate.start, first + candidate.end, evidence))
    return found


class Cascade:
    def __init__(self, folder: Path) -> None:
        self.trigger, self.checker = Trigger(folder, settings_of(folder)["trigger"]), Checker(folder)

    def stream(self, phrases: Phrases = ()) -> Stream:
        return self.trigger.stream(spoken(phrases))

    def candidates(self, streams: Sequence[Stream], blocks: Sequence[Audio]) -> list[list[Candidate]]:
        """Gives each stream its next block. A word may be among the candidates for several blocks."""
        self.trigger.push(streams, blocks)
        return [self._check(stream) if stream.word_checks or stream.phrase_checks else [] for stream in streams]

    def _check(self, stream: Stream) -> list[Candidate]:
        [frames] = self.checker.run(mel := np.concatenate(stream.window), "frames")
        first = max(0, stream.blocks - WINDOW_BLOCKS) * BLOCK_FRAMES
        found = in_window(mel, frames, stream.phrases if stream.phrase_checks else (), first)
        stream.word_checks, stream.phrase_checks = max(0, stream.word_checks - 1), max(0, stream.phrase_checks - 1)
        return found
