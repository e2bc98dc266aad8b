"""An endless supply of labelled radio calls, for training or for validation."""

from __future__ import annotations

import random
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.random import Generator

from listener.audio.conditioning import RATE, Audio
from scripts.training import channel, noises, written
from scripts.training.grammar import Grammar
from scripts.training.noises import Curve, rms
from scripts.training.pronounce import phones_of
from scripts.training.shards import UNTRANSCRIBED, Shard, Utterance
from scripts.training.splice import Splicer

HELD_OUT_READERS = {"digits:theo", *(f"librispeech:{n}" for n in (163, 1089, 1737, 2830, 4446, 5789, 6848, 7021))}
# The share of calls from each source. `department` exists only after scripts.training.department has run.
MIX = {
    "kokoro": 0.13,
    "piper": 0.12,
    "classic": 0.035,
    "kokoro-near": 0.04,
    "piper-near": 0.04,
    "classic-near": 0.01,
    "spliced": 0.22,
    "spliced-radio": 0.035,
    "alike": 0.09,
    "librispeech": 0.28,
    "commonvoice": 0.18,
    "speechocean": 0.03,
    "digits": 0.01,
    "scanner": 0.1,
    "nothing": 0.025,
    "department": 0.25,
}
SPLICED = {"talk": 0.08, "loose_talk": 0.08, "written": 0.28, "short": 0.1, "word": 0.12, "once": 0.13, "near": 0.21}
FREE_SPEECH = ("librispeech", "commonvoice", "speechocean")
# Two syllables with the tune of "mayday": "any", "ready", "they say", "my way".
_ALIKE = re.compile(r"([^AEIOU ]+ ){0,2}(EY|EH|AE|AY|IY|IH) ([^AEIOU ]+ ){0,2}(EY|IY|AY)")
CONDITIONS = [channel.CLEAN, *channel.TIERS.values()]
CONDITION_SHARES = [0.08, 0.29, 0.44, 0.19]


def held_out(voice: str) -> bool:
    return voice in HELD_OUT_READERS or (voice.startswith("speechocean") and voice.endswith("7"))


class Examples:
    def __init__(self, work: Path, corpora: Path, validation: bool = False) -> None:
        self.speech = {
            name: [u for u in Shard(work, name).read() if held_out(u.voice) == validation]
            for name in MIX.keys() - {"spliced", "spliced-radio", "alike", "nothing"}
        }
        self.speech["librispeech"] = [u for u in self.speech["librispeech"] if u.words]
        by_voice = defaultdict(list)
        for utterance in self.speech["librispeech"] + self.speech["speechocean"] + self.speech["scanner"]:
            if utterance.phones:
                by_voice[utterance.voice].append(utterance)
        splicers = {voice: Splicer(utterances) for voice, utterances in by_voice.items()}
        self.readers = [splicer for voice, splicer in splicers.items() if voice.startswith("librispeech")]
        able = {voice: splicer for voice, splicer in splicers.items() if splicer.can_say_mayday}
        self.callers = [splicer for voice, splicer in able.items() if not voice.startswith("scanner")]
        self.radio_callers = [splicer for voice, splicer in able.items() if voice.startswith("scanner")]
        self._radio_alike = [(utterance, mark) for utterance in self.speech["scanner"] for mark in utterance.words]
        self._alike = [
            (utterance, n)
            for name in FREE_SPEECH
            for utterance in self.speech[name]
            for n in range(len(utterance.words))
            if _ALIKE.match(" ".join(phones_of(" ".join(word for word, _, _ in utterance.words[n : n + 2]))))
        ]
        self._grammar = Grammar()
        self.backgrounds = [*noises.FIREGROUND, *[noises.recorded(corpora)] * 8, self._babble]
        self._sources = [name for name in MIX if self.speech.get(name, True)]

    def draw(self, rng: Generator) -> tuple[Audio, str]:
        shares = np.array([MIX[name] for name in self._sources])
        source = str(rng.choice(self._sources, p=shares / shares.sum()))
        conditions = CONDITIONS[rng.choice(len(CONDITIONS), p=CONDITION_SHARES)]
        if source == "nothing":
            sounds = [*self.backgrounds[:-1], *[noises.signalling, noises.music, noises.breath] * 3]
            sound = sounds[rng.integers(len(sounds))](int(rng.uniform(1, 5) * RATE), rng)
            return channel.transmit(sound.astype(np.float32), rng, conditions, self.backgrounds[:-1]), ""
        if source == "spliced":
            audio, text = self.spliced(rng, with_own_words=0.4)
        elif source in ("scanner", "spliced-radio"):
            audio, text = self._scanner(rng) if source == "scanner" else self._spliced_radio(rng)
            conditions = channel.CLEAN if rng.random() < 0.6 else conditions
        else:
            audio, text = self._sound_alike(rng) if source == "alike" else self._recorded(source, rng)
        if source == "department":  # it has been through a real radio already
            conditions = channel.CLEAN
        elif source in FREE_SPEECH and conditions.lost_frames > 0.01 and rng.random() < 0.7:
            # Free speech in the worst noise is mostly too unclear to learn from.
            conditions = channel.TIERS["open"]
        audio = channel.revoice(audio, rng, conditions.masked, 0.2 if source in FREE_SPEECH else 0.45)
        return self.call(audio, rng, conditions)[0], text

    def call(self, speech: Audio, rng: Generator, conditions: channel.Conditions) -> tuple[Audio, float]:
        """Keys up, speaks and unkeys. Also returns the second at which the speech starts."""
        if rng.random() < 0.06:  # the radio was keyed late
            before, speech = np.zeros(0), speech[min(int(rng.uniform(0.08, 0.2) * RATE), len(speech) // 5) :]
        else:
            before = self._margin(rng, conditions.masked) * rms(speech)
        audio = np.concatenate([before, speech, self._margin(rng, conditions.masked) * rms(speech)])
        audio = channel.transmit(audio.astype(np.float32), rng, conditions, self.backgrounds)
        silence = np.zeros(rng.integers(2560) * (rng.random() < 0.6), np.float32)
        return np.concatenate([silence, audio]), (len(silence) + len(before)) / RATE

    def spliced(self, rng: Generator, rule: str | None = None, with_own_words: float = 0.0) -> tuple[Audio, str]:
        """`with_own_words` is the chance of uncut speech beside a word, so that flowing speech may hold a MAYDAY."""
        while True:
            chosen = rule or str(rng.choice(list(SPLICED), p=list(SPLICED.values())))
            text = written.sentence(self._grammar, chosen, random.Random(int(rng.integers(1 << 60))))
            voices = self.callers if chosen in ("word", "once", "near") else self.readers
            voice = voices[rng.integers(len(voices))]
            if len(text.split()) > 16 or (audio := voice.say(text, rng)) is None:
                continue
            if voices is self.readers or not with_own_words or rng.random() > with_own_words:
                return audio, text
            own, said = _excerpt(voice.utterances[rng.integers(len(voice.utterances))], rng, int(rng.integers(2, 7)))
            parts = [(audio, text), (own * rms(audio) / rms(own), said)][:: 1 if rng.random() < 0.6 else -1]
            return np.concatenate([part for part, _ in parts]), " ".join(words for _, words in parts)

    def _sound_alike(self, rng: Generator) -> tuple[Audio, str]:
        """Real words that open a transmission, or are said twice: where the model has learned to expect "mayday"."""
        utterance, first = self._alike[rng.integers(len(self._alike))]
        if rng.random() < 0.25:
            audio, text = _words(utterance, first, 1 if len(utterance.words[first][0]) > 4 else 2)
            return np.concatenate([audio, np.zeros(rng.integers(1500), np.float32), audio]), f"{text} {text}"
        return _words(utterance, first, int(rng.integers(2, 7)))

    def _scanner(self, rng: Generator) -> tuple[Audio, str]:
        """Real radio talk. Some has a call beside it, or the sound of a real radio would come to mean "no MAYDAY"."""
        if rng.random() < 0.65:
            utterance, (_, start, end) = self._radio_alike[rng.integers(len(self._radio_alike))]
            before, after = rng.integers(RATE // 10, RATE, size=2)
            return utterance.audio[max(0, start - before) : end + after], UNTRANSCRIBED
        audio = _radio_talk(self.speech["scanner"], rng)
        if rng.random() < 0.85:
            return audio, UNTRANSCRIBED
        call, text = self.spliced(rng, "word")
        return _beside(audio, call, rng), f"{text} {UNTRANSCRIBED}"

    def _spliced_radio(self, rng: Generator) -> tuple[Audio, str]:
        """Real voices on real radios say the word, or one like it. The cuts are too rough to teach phones."""
        while True:
            voice = self.radio_callers[rng.integers(len(self.radio_callers))]
            text = self._grammar.sentence(rng.choice(["word", "near"]), random.Random(int(rng.integers(1 << 60))))
            if (call := voice.say(text, rng)) is not None:
                audio = _beside(_radio_talk(voice.utterances, rng), call, rng) if rng.random() < 0.5 else call
                return audio, f"{text} {UNTRANSCRIBED}"

    def _recorded(self, source: str, rng: Generator) -> tuple[Audio, str]:
        utterances = self.speech[source]
        utterance = utterances[rng.integers(len(utterances))]
        if source == "digits":
            chosen = [utterances[i] for i in rng.integers(len(utterances), size=3)]
            return np.concatenate([u.audio for u in chosen]), " ".join(u.text for u in chosen)
        if not utterance.words:
            return utterance.audio, utterance.text
        return _excerpt(utterance, rng, int(rng.integers(4, 22)) if rng.random() < 0.96 else 45)

    def _babble(self, n: int, rng: Generator) -> Curve:
        talkers = self.speech["librispeech"]
        chosen = [talkers[i].audio for i in rng.integers(len(talkers), size=rng.integers(3, 6))]
        return np.asarray(np.sum([np.resize(np.roll(a, rng.integers(len(a))), n) for a in chosen], axis=0))

    @staticmethod
    def _margin(rng: Generator, masked: bool) -> Curve:
        if rng.random() < (0.3 if masked else 0.08):
            make = noises.breath if masked and rng.random() < 0.85 else noises.signalling
            sound = make(int(rng.uniform(0.15, 0.9) * RATE), rng)
            return np.pad(sound / rms(sound) * rng.uniform(0.1, 1.6), rng.integers(600))
        return np.zeros(int(rng.uniform(0.02, 1.2 if rng.random() < 0.1 else 0.25) * RATE))


def _radio_talk(utterances: Sequence[Utterance], rng: Generator) -> Audio:
    audio = utterances[rng.integers(len(utterances))].audio
    start = rng.integers(max(1, len(audio) - 2 * RATE)) * (rng.random() < 0.7)
    return audio[start : start + int(rng.uniform(1.2, 2.5) * RATE)]


def _beside(talk: Audio, call: Audio, rng: Generator) -> Audio:
    return np.concatenate([call * rms(talk) / rms(call), talk][:: 1 if rng.random() < 0.6 else -1])


def _excerpt(utterance: Utterance, rng: Generator, count: int) -> tuple[Audio, str]:
    return _words(utterance, int(rng.integers(max(1, len(utterance.words) - count + 1))), count)


def _words(utterance: Utterance, first: int, count: int) -> tuple[Audio, str]:
    words = utterance.words[first : first + count]
    return utterance.audio[max(0, words[0][1] - 160) : words[-1][2] + 160], " ".join(word for word, _, _ in words)
