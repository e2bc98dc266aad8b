"""An endless supply of labelled radio calls, for training or for validation."""

from __future__ import annotations

import random
import re
import zlib
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.random import Generator

from listener.audio.conditioning import RATE, Audio
from scripts.training import channel, noises, sources, texts
from scripts.training.noises import Curve, Noise, rms
from scripts.training.pronounce import phones_of
from scripts.training.shards import Shard, Utterance
from scripts.training.splice import Splicer

# The share of calls from each synthesiser, and from each way of making speech out of the real recordings.
SYNTHETIC = {"kokoro": 0.22, "kokoro-short": 0.09, "piper": 0.08, "piper-short": 0.03, "classic": 0.05}
SYNTHETIC |= {"classic-short": 0.02}
MADE = {"spliced": 0.13, "alike": 0.04, "babble": 0.06, "nothing": 0.02}
REAL = ("librispeech", "commonvoice", "commonvoice-named", "speechocean", "an4", "digits")
REAL_SHARE = 0.015  # for each hour of it
FOREIGN = "commonvoice-foreign"
UNTRANSCRIBED = (FOREIGN, "commonvoice-untranscribed", "picovoice")
NAMED = ("piper", "classic", "librispeech", "commonvoice-named", "speechocean", "an4")  # their speakers are known
SPLICED = {"talk": 0.05, "written": 0.2, "short": 0.07, "word": 0.1, "once": 0.23, "near": 0.17, "rhyme": 0.08}
SPLICED |= {"other_call": 0.1}
# Every kind of talk meets every condition equally often. Otherwise a bad channel would itself suggest "mayday".
CONDITIONS = {channel.CLEAN: 0.04} | dict(zip(channel.TIERS.values(), (0.42, 0.35, 0.19), strict=True))
THROATS = (0.88, 0.94, 1.0, 1.07, 1.15)  # speeds: each makes a speaker into another
LONGEST_S = 20
T = TypeVar("T")
# Two syllables with the tune of "mayday": "any", "ready", "they say", "my way".
_ALIKE = re.compile(r"([^AEIOU ]+ ){0,2}(EY|EH|AE|AY|IY|IH) ([^AEIOU ]+ ){0,2}(EY|IY|AY)")


@dataclass
class Example:
    audio: Audio
    text: str | None  # None for talk in no language, which holds no keyword
    source: str
    voice: str = ""  # empty where it is unknown, or there are two
    throat: int = 0
    masked: bool = False
    sounds: dict[str, bool] = field(default_factory=dict)  # the noises behind it, and whether each is loud


def held_out(voice: str) -> bool:
    """A tenth of the real speakers."""
    return not voice.startswith(tuple(SYNTHETIC)) and zlib.crc32(voice.encode()) % 10 == 7


class Examples:
    def __init__(self, work: Path, corpora: Path, validation: bool = False) -> None:
        self.speech: dict[str, list[Utterance]] = {}
        for name in (*SYNTHETIC, *REAL, *UNTRANSCRIBED):
            sources.require(name)
            everything = Shard(work, name).read()
            usable = [u for u in everything if u.words or len(u.pcm) < (LONGEST_S - 3) * RATE]
            self.speech[name] = [u for u in usable if held_out(u.voice) == validation]
        aligned = [u for spoken in self.speech.values() for u in spoken if u.words]
        by_voice = defaultdict(list)
        for utterance in aligned:
            by_voice[utterance.voice].append(utterance)
        splicers = {voice: Splicer(utterances) for voice, utterances in by_voice.items()}
        self.readers = [splicer for voice, splicer in splicers.items() if voice.startswith("librispeech")]
        self.callers = [splicer for splicer in splicers.values() if splicer.can_say_mayday]
        self._alike = [
            (utterance, n)
            for utterance in aligned
            for n in range(len(utterance.words))
            if _ALIKE.match(" ".join(phones_of(" ".join(word for word, _, _ in utterance.words[n : n + 2]))))
        ]
        self.backgrounds = [*noises.FIREGROUND, noises.hiss, *[noises.recorded(corpora)] * 7, self._crowd]
        self.hours = {name: sum(len(u.pcm) for u in spoken) / RATE / 3600 for name, spoken in self.speech.items()}
        shares = SYNTHETIC | {name: REAL_SHARE * self.hours[name] for name in REAL}
        self._shards = {name: share for name, share in shares.items() if self.speech[name]}

    def draw(self, rng: Generator) -> Example:
        source, conditions = chosen(self._shards | MADE, rng), chosen(CONDITIONS, rng)
        if source == "nothing":
            return self.wordless(rng, conditions)
        example = self._speech(source, rng, conditions.masked)
        if rng.random() < 0.2 and len(example.audio) < 6 * RATE:
            # A change of subject, and often of voice, so that no kind of talk rules out what comes next.
            next_source = chosen(self._shards, rng) if rng.random() < 0.6 else "spliced"
            other = self._speech(next_source, rng, conditions.masked)
            if example.text and other.text and len(other.audio) < 8 * RATE:
                parts = [example.audio / rms(example.audio), self._margin(rng, conditions.masked)]
                audio = np.concatenate([*parts, other.audio / rms(other.audio) * rng.uniform(0.6, 1.5)])
                example = Example(audio.astype(np.float32), f"{example.text} {other.text}", source)
        example.masked = conditions.masked
        example.audio, _ = self.call(example.audio, rng, conditions, example.sounds)
        return example

    def wordless(self, rng: Generator, conditions: channel.Conditions, sound: Noise | None = None) -> Example:
        """An open microphone."""
        sounds = [*self.backgrounds[:-1], *[noises.signalling, noises.music, noises.breath, noises.beeper] * 2]
        sound = sound or sounds[rng.integers(len(sounds))]
        heard = {sound.__name__: True}
        audio = sound(int(rng.uniform(1, 7) * RATE), rng).astype(np.float32)
        return Example(self.call(audio, rng, conditions, heard)[0], "", "nothing", sounds=heard)

    def call(
        self, speech: Audio, rng: Generator, conditions: channel.Conditions, sounds: dict[str, bool] | None = None
    ) -> tuple[Audio, float]:
        """Keys up, speaks and unkeys. Also returns the second at which the speech starts, and fills `sounds`."""
        if rng.random() < 0.06:  # the radio was keyed late
            before, speech = np.zeros(0), speech[min(int(rng.uniform(0.04, 0.16) * RATE), len(speech) // 6) :]
        else:
            before = self._margin(rng, conditions.masked) * rms(speech)
        audio = np.concatenate([before, speech, self._margin(rng, conditions.masked) * rms(speech)])
        noted = {} if sounds is None else sounds

        def background(n: int, rng: Generator) -> Curve:
            noise = self.backgrounds[rng.integers(len(self.backgrounds))]
            noted.setdefault(noise.__name__, conditions.masked)
            return noise(n, rng)

        audio = channel.transmit(audio.astype(np.float32), rng, conditions, [background])
        silence = [rng.integers(2560) * (rng.random() < 0.7), rng.integers(6400) * (rng.random() < 0.4)]
        audio = np.pad(audio, silence)
        if rng.random() < 0.4:  # a sound card is never quite silent
            audio += rng.standard_normal(len(audio), np.float32) * rms(audio) * 10 ** rng.uniform(-3, -1.5)
        return audio, (silence[0] + len(before)) / RATE

    def spliced(self, rng: Generator, rule: str | None = None, with_own_words: float = 0.0) -> tuple[Audio, str]:
        """`with_own_words` is the chance of uncut speech beside a word, so that flowing speech may hold a MAYDAY."""
        rule = rule or chosen(SPLICED, rng)
        while True:
            text = texts.unpunctuated(texts.sentence(random.Random(int(rng.integers(1 << 60))), rule, longest=14))
            voices = self.callers if rule in ("word", "once", "near") else self.readers
            voice = voices[rng.integers(len(voices))]
            if (audio := voice.say(text, rng)) is None:
                continue
            if len(text.split()) > 4 or rng.random() >= with_own_words:
                return audio, text
            own, said = _excerpt(voice.utterances[rng.integers(len(voice.utterances))], rng, int(rng.integers(2, 7)))
            parts = [(audio, text), (own * rms(audio) / rms(own), said)][:: 1 if rng.random() < 0.6 else -1]
            return np.concatenate([part for part, _ in parts]), " ".join(words for _, words in parts)

    def _speech(self, source: str, rng: Generator, shouting: bool) -> Example:
        if source == "spliced":
            example = Example(*self.spliced(rng, with_own_words=0.4), source)
        elif source == "alike":
            example = Example(*self.sound_alike(rng), source)
        elif source == "babble":
            example = Example(self._babble(rng), None, source)
        else:
            example = self._recorded(source, rng)
        example.throat = int(rng.integers(len(THROATS)))
        reshape = 0.0 if source.startswith("kokoro") else 0.4 if shouting else 0.08
        example.audio = channel.revoice(example.audio, rng, shouting, reshape, THROATS[example.throat])
        return example

    def sound_alike(self, rng: Generator) -> tuple[Audio, str]:
        """Real words that open a transmission, or are said twice: where the model has learned to expect "mayday"."""
        utterance, first = self._alike[rng.integers(len(self._alike))]
        if rng.random() < 0.25:
            audio, text = _words(utterance, first, 1 if len(utterance.words[first][0]) > 4 else 2)
            return np.concatenate([audio, np.zeros(rng.integers(1500), np.float32), audio]), f"{text} {text}"
        return _words(utterance, first, int(rng.integers(1, 7)))

    def _babble(self, rng: Generator) -> Audio:
        """Talk that cannot be understood must not look like a call: other languages, or backwards, or shuffled."""
        if rng.random() < 0.7:
            return self._recorded(FOREIGN, rng).audio[: rng.integers(1, 9) * RATE]
        audio = self._recorded(chosen({"librispeech": 1, "commonvoice": 2}, rng), rng).audio[
            : rng.integers(1, 7) * RATE
        ]
        if rng.random() < 0.5:
            return audio[::-1].copy()
        pieces = np.array_split(audio, max(1, len(audio) // rng.integers(700, 2000)))
        faded = [piece * np.minimum(np.hanning(len(piece)) * 30, 1).astype(np.float32) for piece in pieces]
        return np.concatenate([faded[n] for n in rng.permutation(len(faded))])

    def _recorded(self, source: str, rng: Generator) -> Example:
        utterances = self.speech[source]
        utterance = utterances[rng.integers(len(utterances))]
        if source == "digits":
            digits = [utterances[i] for i in rng.integers(len(utterances), size=3)]
            return Example(np.concatenate([u.audio for u in digits]), " ".join(u.text for u in digits), source)
        if source == "librispeech" and utterance.words:
            return Example(*_excerpt(utterance, rng, int(rng.integers(2, 24))), source, utterance.voice)
        is_named = source in NAMED and "espeak" not in utterance.voice
        return Example(utterance.audio, utterance.text, source, utterance.voice if is_named else "")

    def _crowd(self, n: int, rng: Generator) -> Curve:
        talkers = self.speech["librispeech"]
        voices = [talkers[i].audio for i in rng.integers(len(talkers), size=rng.integers(3, 6))]
        return np.asarray(np.sum([np.resize(np.roll(a, rng.integers(len(a))), n) for a in voices], axis=0))

    @staticmethod
    def _margin(rng: Generator, masked: bool) -> Curve:
        if rng.random() < (0.3 if masked else 0.08):
            make = noises.breath if masked and rng.random() < 0.85 else noises.signalling
            sound = make(int(rng.uniform(0.15, 0.9) * RATE), rng)
            return np.pad(sound / rms(sound) * rng.uniform(0.1, 1.6), rng.integers(600))
        return np.zeros(int(rng.uniform(0.02, 1.2 if rng.random() < 0.1 else 0.25) * RATE))


def chosen(shares: Mapping[T, float], rng: Generator) -> T:
    weights = np.array(list(shares.values()), float)
    return list(shares)[rng.choice(len(shares), p=weights / weights.sum())]


def _excerpt(utterance: Utterance, rng: Generator, count: int) -> tuple[Audio, str]:
    return _words(utterance, int(rng.integers(max(1, len(utterance.words) - count + 1))), count)


def _words(utterance: Utterance, first: int, count: int) -> tuple[Audio, str]:
    words = utterance.words[first : first + count]
    return utterance.audio[max(0, words[0][1] - 160) : words[-1][2] + 160], " ".join(word for word, _, _ in words)
