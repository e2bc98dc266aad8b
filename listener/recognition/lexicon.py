"""The words that the radio model can write, their pronunciations, and how likely each is after two others."""

from __future__ import annotations

import gzip
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

import numpy as np

from listener.recognition.phones import PHONE_IDS, sound_out

START, END, UNKNOWN, NAME = range(4)  # tokens of the language model; every surname shares NAME
BITS = 16


@dataclass(slots=True, eq=False)
class Node:
    """A prefix of some words' phones."""

    best: float = -math.inf  # the likeliest word below, so that unfinished words compete fairly
    children: dict[int, Node] = field(default_factory=dict)
    words: list[tuple[str, int, float, int]] = field(default_factory=list)  # text, token, share of token, phones


@lru_cache(maxsize=256)
def pronounce(folder: Path, word: str) -> list[int]:
    listed = re.search(rb"\n" + re.escape(word.encode()) + rb" (.*)", _dictionary(folder))
    return [PHONE_IDS[phone] for phone in (listed[1].decode().split() if listed else sound_out(word))]


@lru_cache(maxsize=1)
def _dictionary(folder: Path) -> bytes:
    return b"\n" + gzip.decompress((folder / "pronunciations.txt.gz").read_bytes())


class Lexicon:
    def __init__(self, folder: Path, names: Sequence[str] = (), words: Sequence[str] = ()) -> None:
        with np.load(folder / "language.npz") as data:
            self._grams = dict(zip(data["grams"].tolist(), data["scores"].tolist(), strict=True))
            self._backoffs = dict(zip(data["contexts"].tolist(), data["backoffs"].tolist(), strict=True))
            self._unigrams: list[float] = data["unigrams"].tolist()
            entries = [line.split("\t") for line in data["entries"].tobytes().decode().splitlines()]
        self.root = Node()
        for text, token, share, phones in entries:
            self._add(text, int(token), float(share), [PHONE_IDS[phone] for phone in phones.split()])
        for name in names:
            self._add(name.lower(), NAME, math.log(1 / (len(names) + 3)), pronounce(folder, name.lower()))
        for word in sorted(set(words) - {entry[0] for entry in entries}):
            self._add(word, UNKNOWN, 0.0, pronounce(folder, word))
        self.root.best = 0.0

    def _add(self, text: str, token: int, share: float, phones: list[int]) -> None:
        node, likelihood = self.root, self._unigrams[token] + share
        for phone in phones:
            node = node.children.get(phone) or node.children.setdefault(phone, Node())
            node.best = max(node.best, likelihood)
        if phones:
            node.words.append((text, token, share, len(phones)))

    def score(self, context: int, token: int) -> float:
        """Log-probability. `context` is the last two tokens, each plus one, packed BITS apiece."""
        if (score := self._grams.get(context << BITS | token + 1)) is not None:
            return float(score)
        last = context & (1 << BITS) - 1
        if (score := self._grams.get(last << BITS | token + 1)) is None:
            score = self._backoffs.get(last, 0.0) + self._unigrams[token]
        return float(score + self._backoffs.get(context, 0.0))
