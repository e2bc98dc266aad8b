"""The words that the radio model can write, their pronunciations, and how likely each is after two others."""

from __future__ import annotations

import gzip
import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

import numpy as np

from listener.recognition.phones import PHONE_IDS, sound_out

START, END, UNKNOWN, NAME = range(4)  # tokens of the language model; every surname shares NAME
BITS = 16
SWALLOWED = -4.0
Entry = tuple[str, int, float, int]  # a word: its text, token, log share of that token, and count of phones


@dataclass(slots=True, eq=False)
class Node:
    """A prefix of some words' phones."""

    depth: int = 0
    best: float = -math.inf  # the likeliest word below, whatever came before
    best_name: float = -math.inf  # the largest share that a surname below has of NAME
    children: dict[int, Node] = field(default_factory=dict)
    words: list[Entry] = field(default_factory=list)
    _steps: dict[int, list[tuple[Node, float]]] | None = None

    def steps(self) -> dict[int, list[tuple[Node, float]]]:
        """Where each phone leads, and at what cost. One inside a word may have been swallowed, or lost in noise."""
        if self._steps is None:
            steps = {phone: [(child, 0.0)] for phone, child in self.children.items()}
            for child in self.children.values() if self.depth else ():
                for phone, further in child.children.items():
                    steps.setdefault(phone, []).append((further, SWALLOWED))
            self._steps = steps
        return self._steps


@lru_cache(maxsize=256)
def pronounce(folder: Path, word: str) -> list[int]:
    word = unicodedata.normalize("NFKD", word).encode("ascii", "ignore").decode()  # "peña" is listed as "pena"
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
            self._sorted_grams = data["grams"]
            self._unigrams: list[float] = data["unigrams"].tolist()
            entries = [line.split("\t") for line in data["entries"].tobytes().decode().splitlines()]
        self.root = Node()
        self._paths: dict[int, list[Node]] = defaultdict(list)
        self.outlook = lru_cache(maxsize=3000)(self._outlook)
        self._expected = lru_cache(maxsize=3000)(self._expected_after)
        for text, token, share, phones in entries:
            self._add(text, int(token), float(share), [PHONE_IDS[phone] for phone in phones.split()])
            if phones.count(" ") >= 3 and phones.endswith((" T", " D")):  # "secon' floor"
                self._add(text, int(token), float(share) + SWALLOWED / 2, [PHONE_IDS[p] for p in phones.split()[:-1]])
        for name in names:
            self._add(name.lower(), NAME, math.log(1 / (len(names) + 3)), pronounce(folder, name.lower()))
        for word in sorted(set(words) - {entry[0] for entry in entries}):
            self._add(word, UNKNOWN, 0.0, pronounce(folder, word))

    def _add(self, text: str, token: int, share: float, phones: list[int]) -> None:
        node = self.root
        for phone in phones:
            node = node.children.get(phone) or node.children.setdefault(phone, Node(node.depth + 1))
            if token == NAME:
                node.best_name = max(node.best_name, share)
            else:
                node.best = max(node.best, self._unigrams[token])
                self._paths[token].append(node)
        if phones:
            node.words.append((text, token, share, len(phones)))

    def _expected_after(self, context: int) -> dict[Node, float]:
        first, last = np.searchsorted(self._sorted_grams, [context << BITS, context + 1 << BITS])
        best: dict[Node, float] = {}
        for gram in self._sorted_grams[first:last].tolist():
            for node in self._paths.get((gram & (1 << BITS) - 1) - 1, ()):
                best[node] = max(best.get(node, -math.inf), self._grams[gram])
        return best

    def _outlook(self, context: int) -> Callable[[Node], float]:
        """For an unfinished word, the best score that it can still get. Without it the right word is pruned early."""
        last = context & (1 << BITS) - 1
        after_two, after_one = self._expected(context).get, self._expected(last).get
        to_one, to_none = self._backoffs.get(context, 0.0), self._backoffs.get(last, 0.0)
        name, never = self.score(context, NAME), -math.inf
        return lambda node: max(
            after_two(node, never), to_one + max(after_one(node, never), to_none + node.best), name + node.best_name
        )

    def score(self, context: int, token: int) -> float:
        """Log-probability. `context` is the last two tokens, each plus one, packed BITS apiece."""
        if (score := self._grams.get(context << BITS | token + 1)) is not None:
            return float(score)
        last = context & (1 << BITS) - 1
        if (score := self._grams.get(last << BITS | token + 1)) is None:
            score = self._backoffs.get(last, 0.0) + self._unigrams[token]
        return float(score + self._backoffs.get(context, 0.0))
