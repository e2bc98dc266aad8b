"""Reads the public recordings of real people into shards, with word and phone times where they are needed."""

from __future__ import annotations

import csv
import re
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile
import soxr
from pocketsphinx import Decoder

from listener.audio.conditioning import Audio
from scripts.training import sources
from scripts.training.pronounce import phones_of
from scripts.training.shards import UNKNOWN, Mark, Shard

DIGITS = ["zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"]
Labelled = tuple[Path, str, str]  # file, words, speaker


def librispeech(corpora: Path) -> Iterator[Labelled]:
    for transcript in sorted(corpora.glob("LibriSpeech/*/*/*/*.trans.txt")):
        for line in transcript.read_text("utf-8").splitlines():
            name, text = line.split(" ", 1)
            yield from ((path, text, name.split("-")[0]) for path in transcript.parent.glob(f"{name}.*"))


def speechocean(corpora: Path) -> Iterator[Labelled]:
    for transcript in sorted(corpora.glob("speechocean762/t*/text")):
        for line in transcript.read_text("utf-8").splitlines():
            name, text = line.split(None, 1)
            yield corpora / f"speechocean762/WAVE/SPEAKER{name[1:5]}/{name}.WAV", text, name[1:5]


def commonvoice(corpora: Path) -> Iterator[Labelled]:
    for listing in sorted(corpora.glob("common-voice/cv-valid-*.csv")):
        for row in csv.DictReader(listing.read_text("utf-8").splitlines()):
            yield listing.parent / row["filename"], row["text"], Path(row["filename"]).stem  # speakers are not named


def _validated(corpora: Path) -> dict[Path, dict[str, str]]:
    listing = corpora / "common-voice-more/validated.tsv"
    rows = csv.DictReader(listing.read_text("utf-8").splitlines(), delimiter="\t", quoting=csv.QUOTE_NONE)
    return {listing.parent / "clips" / row["path"]: row for row in rows}


def commonvoice_named(corpora: Path) -> Iterator[Labelled]:
    for path, row in _validated(corpora).items():
        yield path, row["sentence"].replace("’", "'"), row["client_id"][:12]


def commonvoice_untranscribed(corpora: Path) -> Iterator[Labelled]:
    paths = set(corpora.glob("common-voice-more/clips/*.mp3")) - set(_validated(corpora))
    return ((path, UNKNOWN, path.stem) for path in sorted(paths))


def commonvoice_foreign(corpora: Path) -> Iterator[Labelled]:
    return ((path, UNKNOWN, path.stem) for path in sorted(corpora.glob("common-voice-foreign/*.mp3")))


def picovoice(corpora: Path) -> Iterator[Labelled]:
    return ((path, UNKNOWN, path.stem) for path in sorted(corpora.glob("picovoice/*.wav")))


def digits(corpora: Path) -> Iterator[Labelled]:
    for path in sorted(corpora.glob("fsdd/recordings/*.wav")):
        digit, speaker, _ = path.stem.split("_")
        yield path, DIGITS[int(digit)], speaker


def an4(corpora: Path) -> Iterator[Labelled]:
    for listing in sorted(corpora.glob("an4/etc/*.fileids")):
        texts = listing.with_suffix(".transcription").read_text("utf-8").splitlines()
        for name, text in zip(listing.read_text("utf-8").split(), texts, strict=True):
            yield corpora / f"an4/wav/{name}.wav", re.sub(r"</?s>|\(.*", "", text), name.split("/")[1]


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


_READERS = librispeech, speechocean, commonvoice, commonvoice_named, commonvoice_untranscribed, commonvoice_foreign
_READERS += picovoice, digits, an4
CORPORA = {corpus.__name__.replace("_", "-"): corpus for corpus in _READERS}
_ALIGNED_PER_READER = 8  # utterances: enough to hold every sound


def prepare(work: Path, corpora: Path, name: str) -> None:
    sources.require(name)
    decoder = Decoder(samprate=16000, bestpath=False, lm=None, ds=2, topn=2, loglevel="FATAL")
    shard = Shard(work, name)
    done = shard.read()
    files, aligned = {u.file for u in done}, Counter(u.voice for u in done if u.words)
    recordings = [row for row in CORPORA[name](corpora) if row[0].name not in files and row[0].exists()]
    if not recordings and not done:
        sys.exit(f"No {name} recordings in {corpora}. See docs/training.md.")
    for path, text, speaker in recordings:
        text, voice = " ".join(re.sub(r"[^a-z' ]", "", text.lower().replace("-", " ")).split()), f"{name}:{speaker}"
        audio, rate = soundfile.read(path, dtype="float32", always_2d=True)
        if not text or len(audio) < rate / 5:
            continue
        audio = soxr.resample(audio[:, 0], rate, 16000)
        # Aligning is slow, so it is kept for what is spliced.
        has_a_syllable = name != "commonvoice" and re.search(r"\b[MD] EY", " ".join(phones_of(text)))
        wanted = has_a_syllable or (name == "librispeech" and aligned[voice] < _ALIGNED_PER_READER)
        marks = align(decoder, audio, text) if wanted else {}
        aligned[voice] += bool(marks)
        shard.add(audio, 16000, text, voice, path.name, **marks)
