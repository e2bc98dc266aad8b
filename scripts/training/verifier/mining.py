"""What the spotter takes for a keyword in simulated calls, true or false. The verifier and the scores learn from it."""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator

from listener.audio.conditioning import RATE, Audio
from listener.config.profile import load_profile
from listener.config.roster import Roster
from listener.recognition.cascade import BLOCK_FRAMES, WINDOW_FRAMES, in_window, spoken, with_surroundings
from listener.recognition.checker import Checker
from listener.recognition.features import HOP, mel_frames
from listener.recognition.keywords import MAYDAY, NO_EVIDENCE, Candidate, maydays, phrases_in
from scripts.training import channel
from scripts.training.examples import REAL, UNTRANSCRIBED, Examples, chosen
from scripts.training.noises import rms
from scripts.training.shards import UNKNOWN

PHRASES = load_profile("default").dialect(Roster()).calls
_LINES = {"kokoro-short": 0.34, "piper-short": 0.2, "classic-short": 0.1, "spliced": 0.3, "alike": 0.06}
_SPLICED = {"once": 0.45, "word": 0.12, "near": 0.25, "other_call": 0.18}
# A MAYDAY mostly comes through a facepiece, and other talk mostly does not. The scores learn that from these shares.
_LINE_TIERS, _TALK_TIERS = {"open": 0.42, "mask": 0.33, "severe": 0.25}, {"open": 0.72, "mask": 0.18, "severe": 0.1}
_FAINTEST, _MISLEADING, _FAINT_SHARE = -8.5, -6.0, 0.2  # the checker's odds. Most of the faint ones teach little
_REDRAWS = 5
_SAME_WORD_S = 0.2


@dataclass(frozen=True)
class Mined:
    audio: Audio  # as far as the listener has heard
    candidate: Candidate
    is_true: bool
    source: str
    tier: str
    text: str | None  # None where it is unknown
    speech: int  # the same for every draw of one utterance


class Miner:
    def __init__(self, examples: Examples, models: Path) -> None:
        self._examples, self._checker = examples, Checker(models)
        self._real = {name: examples.hours[name] for name in (*REAL, *UNTRANSCRIBED)}

    def lines(self, rng: Generator, count: int) -> Iterator[Mined]:
        """Keywords and their sound-alikes, by themselves and amid real talk."""
        for _ in range(count):
            source, tier = chosen(_LINES, rng), chosen(_LINE_TIERS, rng)
            speech, text = self._line(source, rng)
            identity = zlib.crc32(speech.tobytes())
            speech = channel.revoice(speech, rng, tier != "open", 0.15 if source == "kokoro-short" else 0.5)
            if (ends_s := self._ends_of_maydays(speech, text)) is None:
                continue
            before, after = (self._piece_of_talk(rng) * rms(speech) for _ in range(2))
            audio, start_s = self._examples.call(np.concatenate([before, speech, after]), rng, channel.TIERS[tier])
            ends_s = [start_s + len(before) / RATE + end_s for end_s in ends_s]
            for heard, candidate in self._views(audio, rng, 2):
                is_true = candidate.phrase.text in text
                if candidate.phrase == MAYDAY and is_true:
                    off_s = min(abs(candidate.end_s - end_s) for end_s in ends_s)
                    if _SAME_WORD_S < off_s < 2 * _SAME_WORD_S:
                        continue
                    is_true = off_s <= _SAME_WORD_S
                yield Mined(heard, candidate, is_true, source, tier, text, identity)

    def talk(self, rng: Generator, count: int) -> Iterator[Mined]:
        """Real speech, often hurried. Where it misleads the spotter, it goes through other channels too."""
        for _ in range(count):
            spoken_there = self._examples.speech[source := chosen(self._real, rng)]
            utterance = spoken_there[rng.integers(len(spoken_there))]
            text, waiting = None if utterance.text == UNKNOWN else utterance.text, [utterance.audio]
            for speech in waiting:
                tier, speed = chosen(_TALK_TIERS, rng), rng.uniform(0.92, 1.25)
                hurried = channel.revoice(speech, rng, False, 0, speed)
                audio, start_s = self._examples.call(hurried, rng, channel.TIERS[tier])
                for heard, candidate in self._views(audio, rng, 1):
                    is_true = candidate.phrase.text in (text or "")
                    yield Mined(heard, candidate, is_true, source, tier, text, zlib.crc32(utterance.pcm.tobytes()))
                    if len(waiting) == 1 and candidate.evidence.odds > _MISLEADING:
                        end = max(0, round((candidate.end_s - start_s) * speed * RATE))
                        leads = rng.uniform(0.6, 2, _REDRAWS) * RATE
                        waiting += [speech[max(0, min(end, len(speech)) - int(n)) : end + RATE // 2] for n in leads]

    def _line(self, source: str, rng: Generator) -> tuple[Audio, str]:
        if source == "spliced":
            return self._examples.spliced(rng, chosen(_SPLICED, rng), with_own_words=0.5)
        if source == "alike":
            return self._examples.sound_alike(rng)
        utterance = self._examples.speech[source][rng.integers(len(self._examples.speech[source]))]
        return utterance.audio, utterance.text

    def _piece_of_talk(self, rng: Generator) -> Audio:
        """Or, more often, nothing. Beside both true and false words, so that a real voice itself says nothing."""
        if rng.random() < 0.7:
            return np.zeros(0, np.float32)
        spoken_there = self._examples.speech["commonvoice-named"]
        audio = spoken_there[rng.integers(len(spoken_there))].audio
        piece = np.roll(audio, -rng.integers(len(audio)))[: int(rng.uniform(0.5, 1.3) * RATE)]
        return np.asarray(piece / rms(audio) * np.minimum(np.hanning(len(piece)) * 100, 1), np.float32)

    def _ends_of_maydays(self, speech: Audio, text: str) -> list[float] | None:
        """Heard before the channel. None if one is not there to hear, as in a bad splice: it would teach wrongly."""
        if not (count := text.count("mayday")):
            return []
        [frames] = self._checker.run(mel_frames(np.pad(speech, (0, RATE // 8))), "frames")
        found = sorted(maydays(frames), key=lambda word: -word.evidence.odds)[:count]
        return [word.end_s for word in found] if len(found) == count else None

    def _views(self, audio: Audio, rng: Generator, most: int) -> Iterator[tuple[Audio, Candidate]]:
        """Some as the whole transmission gives them, and some as they are heard in mid-call."""
        mel, phrases = mel_frames(audio), spoken(PHRASES)
        [frames] = self._checker.run(mel, "frames")
        takes_faint = rng.random() < _FAINT_SHARE
        words = sorted(maydays(frames, _FAINTEST if takes_faint else NO_EVIDENCE), key=lambda c: -c.evidence.odds)[:3]
        words = words[:1] + [word for word in words[1:] if word.evidence.odds > _MISLEADING]
        words = [words[n] for n in rng.permutation(len(words))[:most]]
        for candidate in words + sorted(phrases_in(frames, phrases), key=lambda c: -c.evidence.fit)[:1]:
            last = min(len(frames), candidate.end + int(rng.integers(1, 2 * BLOCK_FRAMES)))
            if rng.random() < 0.5:
                first = max(0, last - WINDOW_FRAMES)
                [seen] = self._checker.run(window := mel[4 * first : 4 * last], "frames")
                again = in_window(window, seen, [candidate.phrase] if candidate.phrase != MAYDAY else [], first)
                if same := [c for c in again if c.phrase == candidate.phrase and abs(c.end - candidate.end) < 4]:
                    yield audio[: 4 * HOP * last], same[0]
                    continue
            yield audio[: round((candidate.end_s + 0.5) * RATE)], with_surroundings([candidate], mel)[0]
