"""Every keyword that the spotter wonders about on real radio, and in real people's calls. For measuring only."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from listener.audio.conditioning import RATE, Audio
from listener.recognition.cascade import Cascade, in_whole, spoken
from listener.recognition.engine import BLOCK
from listener.recognition.features import mel_frames
from listener.recognition.keywords import Candidate, Frames, maydays
from listener.recognition.phones import PHONES
from scripts.training import channel, noises, real_radio
from scripts.training.shards import remembered
from scripts.training.verifier.mining import PHRASES

_DRAWS = 4  # of each word, through each tier
_TRACE = -5.5  # the checker's odds. Where no keyword has so much in the whole, none comes near a threshold in a part


@dataclass(frozen=True)
class Heard:
    name: str
    truth: str  # "repeated", "once" or "unsure" for a MAYDAY; a tier for one word cut from a call; or nothing
    sets_thresholds: bool
    audio: Audio
    views: list[tuple[int, Candidate]]  # each with the number of samples that had been heard


def views_of(cascade: Cascade, audio: Audio, frames: Frames | None = None) -> list[tuple[int, Candidate]]:
    frames = cascade.checker.run(mel_frames(audio), "frames")[0] if frames is None else frames
    if frames[:, len(PHONES) :].max() < _TRACE:
        return []
    stream, mel, views = cascade.stream(PHRASES), mel_frames(audio), []
    for end in range(BLOCK, len(audio) + 1, BLOCK):
        views += [(end, candidate) for candidate in cascade.candidates([stream], [audio[end - BLOCK : end]])[0]]
    return views + [(len(audio), candidate) for candidate in in_whole(mel, frames, spoken(PHRASES))]


def _talk(work: Path, corpora: Path, models: Path) -> tuple[list[Heard], Counter[tuple[str, bool]]]:
    cascade, calls, heard, hours = Cascade(models), real_radio.labelled_calls(corpora), [], Counter()
    for one in real_radio.transmissions(work, corpora, models):
        end_s = one.start_s + len(one.pcm) / RATE
        spans = calls.get(one.file, ())
        shares = [(how, (min(end, end_s) - max(start, one.start_s)) / (end - start)) for how, start, end in spans]
        truth = next((how if share > 0.3 else "unsure" for how, share in shares if share > 0.05), "")
        hours[one.source, one.sets_thresholds] += one.talk_s / 3600
        if (views := views_of(cascade, one.audio, one.frames)) or truth:
            heard.append(
                Heard(f"{one.source}/{one.file} {one.start_s:.1f}", truth, one.sets_thresholds, one.audio, views)
            )
    return heard, hours


def talk(work: Path, corpora: Path, models: Path) -> tuple[list[Heard], Counter[tuple[str, bool]]]:
    """And the hours of talk in each source's two halves."""
    return remembered(real_radio.kept_for(work, models) / "talk", partial(_talk, work, corpora, models))


def _first_words(cascade: Cascade, calls: dict[str, Audio]) -> Iterator[Heard]:
    rng = np.random.default_rng(2)
    for name, audio in calls.items():
        words = maydays(cascade.checker.run(mel_frames(audio), "frames")[0])
        if not (clear := [word for word in words if word.evidence.odds > max(w.evidence.odds for w in words) - 6]):
            continue
        word = audio[max(0, round((clear[0].start_s - 0.16) * RATE)) : round((clear[0].end_s + 0.08) * RATE)]
        for tier, conditions in [*channel.TIERS.items()] * _DRAWS:
            sent = channel.transmit(np.pad(word, (RATE // 4, RATE // 3)), rng, conditions, noises.FIREGROUND)
            sent = np.pad(sent, (0, -len(sent) % BLOCK))
            yield Heard(name, tier, False, sent, views_of(cascade, sent))


def single_words(work: Path, corpora: Path, models: Path) -> list[Heard]:
    """The first "mayday" that the spotter can place in each real call, cut out and sent through the simulator."""

    def make() -> list[Heard]:
        calls = {one.name: one.audio for one in talk(work, corpora, models)[0] if one.truth in ("repeated", "once")}
        calls |= {path.name: real_radio.samples(path) for path in sorted(corpora.glob("measure/real-maydays/*.wav"))}
        return list(_first_words(Cascade(models), calls))

    return remembered(real_radio.kept_for(work, models) / "words", make)
