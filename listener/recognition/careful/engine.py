"""The careful listener: a large model hears each transmission again, and its words are weighed with the spotter's."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from tokenizers import Tokenizer

from listener.audio.conditioning import RATE, Audio
from listener.events import UNCLEAR, Word
from listener.recognition.careful import search
from listener.recognition.careful.combine import SURE, Texts, combined, texts_of
from listener.recognition.careful.features import mel_frames
from listener.recognition.careful.fetch import GRAPH, LISTING, PIECES, check
from listener.recognition.careful.search import FRAME_S, Said
from listener.recognition.careful.vocabulary import Vocabulary
from listener.recognition.confidence import marked
from listener.recognition.engine import APART_S, Found
from listener.recognition.keywords import Frames
from listener.recognition.language import pronounce
from listener.recognition.matching import relative, whole_fits
from listener.recognition.networks import session
from listener.recognition.phones import BLANK
from listener.recognition.radio import RadioEngine, borne_out

# The spotter's share of the say: at least, more when it is sure of its words, and more when the large model is deaf.
LEAST_SHARE, SHARE_WHEN_SURE, SHARE_WHEN_DEAF, MOST_SHARE = 0.1, 0.3, 0.7, 0.65
JOINT_LM_WEIGHT, JOINT_WORD_BONUS = 0.55, 1.3
_PIECES_PER_PHONE = 0.4  # when both hear all that was said
_WORST_COST = -12.0  # neither listener may rule a reading out on one frame
_SHORTEST, _LONGEST = RATE // 4, 32 * RATE

Evidence = tuple[float, ...]


@dataclass(frozen=True)
class Hearings:
    """One transmission as each network hears it."""

    pieces: NDArray[np.float32]  # log-probabilities, with the blank last
    found: Sequence[Found]
    phones: Frames
    first_words: list[Word]

    @property
    def spotters_share(self) -> float:
        sureness = sum(word.confidence for word in self.first_words) / max(len(self.first_words), 1)
        pieces = np.count_nonzero(self.pieces.argmax(axis=1) != self.pieces.shape[1] - 1)
        expected = _PIECES_PER_PHONE * np.count_nonzero(self.phones.argmax(axis=1) != BLANK)
        deafness = max(0.0, 1 - float(pieces / max(expected, 1)))
        return min(MOST_SHARE, LEAST_SHARE + SHARE_WHEN_SURE * sureness + SHARE_WHEN_DEAF * deafness)


class CarefulListener:
    def __init__(self, folder: Path, spotter: RadioEngine, threads: int = 1) -> None:
        check(folder)
        self._confidence_weights = json.loads((folder / LISTING).read_text("utf-8"))["confidence"]
        self._session, self._spotter = session(folder / GRAPH, threads), spotter
        self._tokenizer = Tokenizer.from_file(str(folder / PIECES))
        self._pieces = [self._tokenizer.id_to_token(n) or "" for n in range(self._tokenizer.get_vocab_size())]
        self._pieces_of = lru_cache(maxsize=5000)(lambda w: self._tokenizer.encode(w, add_special_tokens=False).ids)
        self._vocabulary = Vocabulary(spotter.language)

    def pieces(self, audio: Audio) -> NDArray[np.float32]:
        parts = np.array_split(np.pad(audio, (0, max(0, _SHORTEST - len(audio)))), 1 + len(audio) // _LONGEST)
        return np.concatenate([self._session.run(None, {"mel": mel_frames(part)})[0] for part in parts])

    def hear(self, audio: Audio) -> Hearings:
        found, phones = self._spotter.whole_frames(audio)
        return Hearings(self.pieces(audio), found, phones, self._spotter.words_in(found, phones))

    def transcribe(self, audio: Audio) -> list[Word]:
        return self.words_in(self.hear(audio))

    def weigh(self, heard: Hearings) -> list[tuple[Said, float, Evidence]]:
        """Each word, its lead over its nearest rival, and the terms of its confidence."""
        blank = heard.pieces.shape[1] - 1
        costs = heard.pieces.copy()
        costs[:, blank] -= search.BLANK_PENALTY
        costs[:, 0] = -np.inf  # the piece for an unknown letter
        costs, share = relative(costs), heard.spotters_share
        floored = np.maximum(costs, _WORST_COST), np.maximum(relative(heard.phones), _WORST_COST)

        def judge(readings: Sequence[Texts]) -> NDArray[np.float32]:
            large = whole_fits(
                floored[0], [[p for w in words for p in self._pieces_of(w)] for words in readings], blank
            )
            small = whole_fits(floored[1], [[p for w in words for p in pronounce(w)] for words in readings], BLANK)
            likely = [JOINT_LM_WEIGHT * self._vocabulary.sentence(w) + JOINT_WORD_BONUS * len(w) for w in readings]
            return (1 - share) * large + share * small + np.array(likely, np.float32)

        best, *others = search.search(costs, self._pieces, self._vocabulary)
        first = tuple(Said(word.text, word.start_s, word.end_s) for word in heard.first_words)
        known = tuple(word for word in first if word.text != UNCLEAR)
        start = (best, known)[int(judge([texts_of(best), texts_of(known)]).argmax())]
        words = combined(start, [first, best, *others], judge)
        sureness = heard.pieces.max(axis=1)
        overall = float(sureness.sum() / (len(words) + 1))
        result: list[tuple[Said, float, Evidence]] = []
        for n, (word, lead) in enumerate(words):
            during = heard.pieces[int(word.start_s / FRAME_S) : math.ceil(word.end_s / FRAME_S) + 1]
            weakest = during[:, self._pieces_of(word.text)].max(axis=0, initial=_WORST_COST).min(initial=0)
            agreed = [w.confidence for w in heard.first_words if w.text == word.text and _near(w, word)]
            company = min(other for _, other in words[max(0, n - 1) : n + 2])
            terms = math.sqrt(lead / SURE), company / SURE, math.exp(weakest), overall, max(agreed, default=0)
            result.append((word, lead, (1, *terms, self._vocabulary.knows(word.text))))
        return result

    def words_in(self, heard: Hearings) -> list[Word]:
        """It raises no MAYDAY and lowers none: that is for the spotter and the verifier."""
        words, end_s = [], 0.0
        for said, _, evidence in self.weigh(heard):
            confidence = round(1 / (1 + math.exp(-np.dot(self._confidence_weights, evidence))), 2)
            words.append(Word(said.text, max(said.start_s, end_s), end_s := max(said.end_s, end_s), confidence))
        return [borne_out(word, heard.found, APART_S) for word in marked(words)]


def _near(one: Word, other: Said) -> bool:
    return one.start_s < other.end_s + 0.3 and other.start_s < one.end_s + 0.3
