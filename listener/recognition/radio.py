"""The built-in engine. Its cascade spots keywords, and its checker then hears the whole transmission, for words."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pydantic import TypeAdapter

from listener.audio.conditioning import Audio
from listener.base.bundled import MODEL
from listener.events import UNCLEAR, Word
from listener.recognition.cascade import BLOCK_FRAMES, Cascade, in_whole, spoken
from listener.recognition.confidence import calibrated
from listener.recognition.decoder import EXHAUSTIVE, QUICK, THOROUGH, decode
from listener.recognition.engine import Doubt, EngineChoice, Found, Hearing, Phrases, Spot, is_near, unverified
from listener.recognition.features import mel_frames
from listener.recognition.keywords import MAYDAY, Candidate, Frames
from listener.recognition.language import Language
from listener.recognition.lexicon import Lexicon
from listener.recognition.networks import settings_of
from listener.recognition.phones import PHONES
from listener.recognition.scoring import Family, Score, chance, family_of, spot_of
from listener.recognition.trigger import Stream
from listener.recognition.tuned import Tuning, tuning_in

DOUBTFUL = 0.3  # the confidence of a "mayday" that counts only if the rest of the transmission bears it out
_FOLLOWED = 0.47  # the mean confidence of a transmission's words
_SCORES = TypeAdapter(dict[Family, Score])


def borne_out(word: Word, found: Sequence[Found], slack_s: float = 0.2) -> Word:
    """A language model expects "mayday", so it must be in the sound as well. Only a spot makes the word a sure one."""
    if word.text != "mayday":
        return word
    heard = any(one.phrase == "mayday" and is_near(word, one, slack_s) for one in found)
    return replace(word, confidence=DOUBTFUL) if heard else replace(word, text=UNCLEAR, confidence=0.0)


class RadioEngine:
    def __init__(self, choice: EngineChoice = EngineChoice()) -> None:  # noqa: B008
        self._choice, tuning = choice, tuning_in(choice.radio_folder)
        self._tuning, self._folder = tuning or Tuning(), MODEL if tuning else choice.radio_folder
        self._layer = self._tuning.layer
        # Networks that have no fitted scores cannot be held to a rate of false alarms: such a folder gives its words.
        networks = self._folder if "scores" in settings_of(self._folder) else MODEL
        self.cascade, settings = Cascade(networks), settings_of(networks)
        self._scores, self._confidence_weights = _SCORES.validate_python(settings["scores"]), settings["confidence"]
        self._language: Language | None = None
        self._lexicon: Lexicon | None = None
        self._lock = threading.RLock()

    @property
    def language(self) -> Language:
        """Built at first use, so that listening starts without it."""
        with self._lock:
            self._language = self._language or self._tuning.language(self._folder, self._choice)
            return self._language

    @property
    def lexicon(self) -> Lexicon:
        with self._lock:
            self._lexicon = self._lexicon or Lexicon(self.language)
            return self._lexicon

    def stream(self, phrases: Phrases = ()) -> Stream:
        return self.cascade.stream(phrases)

    def spot(self, streams: Sequence[Stream], blocks: Sequence[Audio]) -> list[list[Found]]:
        return list(map(self._news, streams, self.cascade.candidates(streams, blocks)))

    def _news(self, stream: Stream, candidates: Sequence[Candidate]) -> list[Found]:
        news = []
        for candidate in candidates:
            if (candidate.start + candidate.end) / 2 <= stream.reported_until[candidate.phrase]:
                continue
            if found := self.weighed(candidate):
                news.append(found)
            if isinstance(found, Spot):
                stream.reported_until[candidate.phrase] = candidate.end
                if candidate.phrase == MAYDAY and candidate.end >= (stream.blocks - 1.5) * BLOCK_FRAMES:
                    stream.word_checks = 0  # this was what the trigger flagged
        return news

    def weighed(self, candidate: Candidate) -> Found | None:
        score = self._scores[family_of(candidate)]
        odds, thresholds = score.of(candidate.evidence), score.thresholds[self._choice.sensitivity]
        alone = spot_of(candidate, odds, thresholds)
        is_sure = odds >= (thresholds.alarm if candidate.evidence.second else thresholds.sure)  # a repeat needs less
        if is_sure or odds < thresholds.faint or not candidate.phrase.keywords:
            return alone
        return Doubt(candidate, chance(odds, thresholds), alone)

    def whole_frames(self, audio: Audio, phrases: Phrases = ()) -> tuple[list[Found], Frames]:
        """The keywords, and the phones to take the words from: a department's own, if it has any."""
        frames, last = self.cascade.checker.run(mel := mel_frames(audio), "frames", "hidden")
        found = list(filter(None, map(self.weighed, in_whole(mel, frames, spoken(phrases)))))
        if not self._layer:
            return found, frames[:, : len(PHONES)]
        logits = np.einsum("th,hp->tp", last, self._layer[0]) + self._layer[1]
        return found, logits - np.logaddexp.reduce(logits, axis=1, keepdims=True)

    def hear(self, audio: Audio, phrases: Phrases = ()) -> Hearing:
        found, phones = self.whole_frames(audio, phrases)
        return Hearing(self.words_in(found, phones), found)

    def words_in(self, found: Sequence[Found], phones: Frames) -> list[Word]:
        # Every word of a possible MAYDAY is worth a search that would be too slow for all traffic.
        maydays = [one for one in found if one.phrase == "mayday"]
        words = decode(phones, self.lexicon, EXHAUSTIVE if unverified(maydays) else THOROUGH if maydays else QUICK)
        words = calibrated(words, phones, self._confidence_weights)
        # In talk that it cannot follow it makes up words of trouble too, and they would bear out the faintest trace.
        is_followed = sum(word.confidence for word in words if word.text != "mayday") >= _FOLLOWED * len(words)
        return [borne_out(word, maydays if is_followed else unverified(maydays)) for word in words]
