"""Reads the public recordings of real people into shards, with word and phone times where they are needed."""

from __future__ import annotations

import csv
import re
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile
import soxr
from pocketsphinx import Decoder

from listener.audio.conditioning import Audio
from scripts.training.pronounce import phones_of
from scripts.training.shards import Mark, Shard

DIGITS = ["zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"]
Labelled = tuple[Path, str, str]  # file, words, speaker


def librispeech(corpora: Path) -> Iterator[Labelled]:
    for transcript in sorted(corpora.glob("LibriSpeech/*/*/*/*.trans.txt")):
        for line in transcript.read_text("utf-8").splitlines():
            name, text = line.split(" ", 1)
            yield transcript.with_name(f"{name}.flac"), text, name.split("-")[0]


def speechocean(corpora: Path) -> Iterator[Labelled]:
    for transcript in sorted(corpora.glob("speechocean762/t*/text")):
        for line in transcript.read_text("utf-8").splitlines():
            name, text = line.split(None, 1)
            yield corpora / f"speechocean762/WAVE/SPEAKER{name[1:5]}/{name}.WAV", text, name[1:5]


def commonvoice(corpora: Path) -> Iterator[Labelled]:
    for listing in sorted(corpora.glob("common-voice/cv-valid-*.csv")):
        for row in csv.DictReader(listing.read_text("utf-8").splitlines()):
            yield listing.parent / row["filename"], row["text"], Path(row["filename"]).stem  # speakers are not named


def digits(corpora: Path) -> Iterator[Labelled]:
    for path in sorted(corpora.glob("fsdd/recordings/*.wav")):
        digit, speaker, _ = path.stem.split("_")
        yield path, DIGITS[int(digit)], speaker


def align(decoder: Decoder, audio: Audio, text: str) -> dict[str, list[Mark]]:
    for word in text.split():
        if not decoder.lookup_word(word):
            decoder.add_word(word, " ".join(phones_of(word)))

    def decode() -> None:
        decoder.start_utt()
        decoder.process_raw((audio * 32767).astype(np.int16).tobytes(), full_utt=True)
        decoder.end_utt()

    try:
        decoder.set_align_text(text)
        decode()
        decoder.set_alignment()
        decode()
    except RuntimeError:
        return {}
    marks: dict[str, list[Mark]] = {"words": [], "phones": []}
    for word in decoder.get_alignment():
        if word.name[0].isalpha():
            marks["words"].append((word.name.split("(")[0], word.start * 80, (word.start + word.duration) * 80))
        marks["phones"] += [(phone.name, phone.start * 80, (phone.start + phone.duration) * 80) for phone in word]
    return marks


CORPORA = {corpus.__name__: corpus for corpus in (librispeech, speechocean, commonvoice, digits)}


def prepare(work: Path, corpora: Path, name: str) -> None:
    decoder = Decoder(samprate=16000, bestpath=False, lm=None, ds=2, topn=2, loglevel="FATAL")
    shard = Shard(work, name)
    recordings = [recording for recording in CORPORA[name](corpora) if recording[0].exists()]
    if not recordings:
        sys.exit(f"No {name} recordings in {corpora}. See docs/training.md.")
    for path, text, speaker in recordings[len(shard) :]:
        text = re.sub(r"[^a-z' ]", "", text.lower())
        audio, rate = soundfile.read(path, dtype="float32")
        audio, rate = soxr.resample(audio.reshape(len(audio), -1)[:, 0], rate, 16000), 16000
        has_a_syllable = re.search(r"\b[MD] EY", " ".join(phones_of(text)))
        marks = align(decoder, audio, text) if name == "librispeech" or has_a_syllable else {}
        shard.add(audio, rate, text, f"{name}:{speaker}", **marks)
