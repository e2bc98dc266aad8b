"""Calls in voices that training never hears, through the simulated channel. Thresholds are chosen on these."""

from __future__ import annotations

import pickle
import zlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from listener.audio.conditioning import RATE, Audio
from scripts.training import channel
from scripts.training.examples import FOREIGN, Examples
from scripts.training.shards import Shard
from scripts.training.written import Written, written

SYNTHETIC = ("kokoro-validation", "piper-validation", "festival-validation")
UNSEEN_SENTENCES = ("kokoro-validation-written", "piper-validation-written", "festival-validation-written")


@dataclass(frozen=True)
class Call:
    voices: str  # a synthesiser, "spliced" (joined from parts), "real" (readers) or "foreign"
    tier: str
    text: str
    audio: Audio
    speech_start_s: float

    @property
    def has_mayday(self) -> bool:
        return "mayday" in self.text

    @property
    def is_for_measuring(self) -> bool:
        """Half of the held-out sentences are not even used to set a weight or a threshold."""
        return bool(self.labels) and zlib.adler32(self.text.encode()) % 2 == 0

    @cached_property
    def labels(self) -> Written | None:
        """For a sentence that neither the network nor the language model was trained on."""
        return next((row for row in written(held_out=True) if row.text == self.text), None)


def calls(work: Path, corpora: Path) -> list[Call]:
    saved = work / "validation.pickle"
    if not saved.exists():
        examples, rng = Examples(work, corpora, validation=True), np.random.default_rng(1)
        shards = {name: Shard(work, name).read() for name in (*SYNTHETIC, *UNSEEN_SENTENCES)}
        speech = [(name.partition("-")[0], u.audio, u.text) for name, spoken in shards.items() for u in spoken]
        for rule, count in (("word", 40), ("call", 20), ("near", 40)):
            speech += [("spliced", *examples.spliced(rng, rule)) for _ in range(count)]
        planned = [(*row, tier) for row in speech for tier in channel.TIERS]
        tiers = ("open", "open", "mask", "severe")
        for name in ("commonvoice", "commonvoice-named", "librispeech", "speechocean", "an4", FOREIGN):
            spoken = examples.speech[name]
            for n, u in enumerate(spoken[n] for n in rng.permutation(len(spoken))[: 400 if "voice" in name else 120]):
                voices, text = ("foreign", "") if name == FOREIGN else ("real", u.text)
                planned.append((voices, u.audio, text, tiers[n % len(tiers)]))
        made = []
        for voices, audio, text, tier in planned:
            conditions = channel.TIERS[tier]
            shouted = channel.revoice(audio, rng, True, 0.3) if conditions.masked else audio
            made.append(Call(voices, tier, text, *examples.call(shouted, rng, conditions)))
        saved.write_bytes(pickle.dumps(made))
    return list(pickle.loads(saved.read_bytes()))


def watch_real_radio(work: Path, corpora: Path) -> None:
    from scripts.training import real_radio

    if not len(shard := Shard(work, "watch-radio")):
        for path, text in real_radio.air_traffic(corpora, english_speaking=False)[::9]:
            if len(audio := real_radio.samples(path)) < 12 * RATE:
                shard.add(audio, RATE, text, "radio")


def watch_simulated(work: Path, corpora: Path) -> None:
    if len(Shard(work, "watch-people")):
        return
    examples, rng = Examples(work, corpora, validation=True), np.random.default_rng(3)
    unseen = [utterance for name in UNSEEN_SENTENCES for utterance in Shard(work, name).read()[:50]]
    people = examples.speech["commonvoice"][:120]
    for name, spoken, tier in (("mask", unseen, "mask"), ("severe", unseen, "severe"), ("people", people, "open")):
        for utterance in spoken:
            audio, _ = examples.call(utterance.audio, rng, channel.TIERS[tier])
            Shard(work, f"watch-{name}").add(audio, RATE, utterance.text, utterance.voice)
