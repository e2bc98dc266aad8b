"""Finds "mayday" and a procedure's phrases in the checker's frames, with the evidence for each. It weighs nothing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from listener.events import Kind
from listener.recognition.matching import ending_fits, relative, start_of
from listener.recognition.phones import BLANK, KEYWORDS, PHONE_IDS, PHONES

Frames = NDArray[np.float32]  # log-probabilities of the phones, then the log-odds that each keyword ends there
FRAME_S = 0.04
NO_EVIDENCE = -7.0  # a keyword's odds

_LONGEST_WORD, _SHORTEST_WORD, _NEARBY, _REPEAT = 40, 6, 25, 65  # frames
_FRAMES_PER_PHONE = 6  # the slowest speech that still counts as one phrase
_FREE_PHONES = 5  # a short phrase is more easily matched by chance, so it is allowed less for each phone
_FAINTEST_REPEAT = -3.0  # ordinary talk is full of fainter traces
_WELL_HEARD = 6.0  # the odds that stand in for a phrase with no keyword, so that its phones decide
_STRAY_PHONES = 1.5
_WORST_FIT = -2.5  # for each phone of a phrase


@dataclass(frozen=True)
class Phrase:
    kind: Kind
    text: str
    phones: tuple[int, ...]
    rival: tuple[int, ...] = ()  # ordinary words that sound almost the same

    @cached_property
    def keywords(self) -> list[int]:
        return [n for n, word in enumerate(KEYWORDS) if word in self.text.split()]


MAYDAY = Phrase("mayday", "mayday", tuple(PHONE_IDS[phone] for phone in ("M", "EY", "D", "EY")))


class Evidence(NamedTuple):
    odds: float  # the checker's own output for the keyword
    fit: float  # of its phones, against the best free reading
    clarity: float  # of its frames. On unclear speech the best reading is all guesses, so a good fit is not enough
    nearby: float  # the clarity of the second on each side
    second: float = 0.0  # how well it was heard again,
    third: float = 0.0  # and a third time
    mid_call: float = 0.0  # 1 if only the last seconds were heard
    at_edge: float = 0.0  # 1 if it may yet turn out to be the start of another word
    facepiece: float = 0.0
    pass_alarm: float = 0.0


@dataclass(frozen=True)
class Candidate:
    phrase: Phrase
    start: int  # frames
    end: int
    evidence: Evidence
    is_bare: bool = False  # the transmission holds nothing else

    @property
    def start_s(self) -> float:
        return round(self.start * FRAME_S, 2)

    @property
    def end_s(self) -> float:
        return round((self.end + 1) * FRAME_S, 2)


def _peaks(values: NDArray[np.float32], least: float, apart: int) -> list[int]:
    found: list[int] = []
    above = np.flatnonzero(values > least)
    for frame in above[np.argsort(-values[above], kind="stable")].tolist():
        if all(abs(frame - other) >= apart for other in found):
            found.append(frame)
    return sorted(found)


def clarity_of(frames: Frames) -> float:
    """The best reading's log-probability for each phone in it: 0 when there is no doubt."""
    return float(frames[:, : len(PHONES)].max(axis=1).sum() / ((1 - np.exp(frames[:, BLANK])).sum() + 1))


def _candidate(frames: Frames, phrase: Phrase, start: int, end: int, odds: float, fit: float) -> Candidate:
    clarity, nearby = clarity_of(frames[start : end + 1]), clarity_of(frames[max(0, start - _NEARBY) : end + _NEARBY])
    others = np.delete(1 - np.exp(frames[:, BLANK]), np.s_[max(0, start - 1) : end + 3]).sum()
    return Candidate(phrase, start, end, Evidence(odds, fit, clarity, nearby), bool(others < _STRAY_PHONES))


def _with_repeats(word: Candidate, words: Sequence[Candidate]) -> Candidate:
    """A repeat counts for no more than this hearing does, so that a clear "mayday" cannot promote the next word."""
    others = [o for o in words if abs(o.end - word.end) < _REPEAT and (o.end < word.start or word.end < o.start)]
    heard = [max(0.0, min(other.evidence.odds, word.evidence.odds) - _FAINTEST_REPEAT) for other in others]
    second, third = sorted([*heard, 0.0, 0.0], reverse=True)[:2]
    return replace(word, evidence=word.evidence._replace(second=second, third=third))


def maydays(frames: Frames, least: float = NO_EVIDENCE) -> list[Candidate]:
    odds, found = frames[:, len(PHONES)], []
    for end in _peaks(odds, least, _SHORTEST_WORD):
        first = max(0, end - _LONGEST_WORD)
        start, fit = start_of(relative(frames[first : end + 2, : len(PHONES)]), MAYDAY.phones, BLANK)
        found.append(_candidate(frames, MAYDAY, min(first + start, end), end, float(odds[end]), fit))
    return [_with_repeats(word, found) for word in found]


def phrases_in(frames: Frames, phrases: Sequence[Phrase], least: float = _WORST_FIT) -> list[Candidate]:
    """Those whose phones fit at least so well, and better than their rival's."""
    loudest = frames[:, len(PHONES) :].max(axis=0)
    if not (phrases := [phrase for phrase in phrases if all(loudest[phrase.keywords] > NO_EVIDENCE)]):
        return []
    costs, found = relative(frames[:, : len(PHONES)]), []
    for phrase, fits in zip(phrases, ending_fits(costs, [p.phones for p in phrases], BLANK).T, strict=True):
        size = len(phrase.phones) - _FREE_PHONES
        for end in _peaks(fits / size, least, 2 * len(phrase.phones)):
            first = max(0, end - _FRAMES_PER_PHONE * len(phrase.phones))
            start, fit = start_of(costs[first : end + 1], phrase.phones, BLANK)
            heard = [float(frames[first + start : end + 3, len(PHONES) + n].max()) for n in phrase.keywords]
            is_beaten = phrase.rival and start_of(costs[first : end + 1], phrase.rival, BLANK)[1] > fit
            if fit / size >= least and not is_beaten:
                found.append(
                    _candidate(frames, phrase, first + start, end, min(heard, default=_WELL_HEARD), fit / size)
                )
    return found
