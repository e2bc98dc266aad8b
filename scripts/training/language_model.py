"""Builds the radio model's vocabulary and trigram model, and the word lists that tell a name from a word."""

from __future__ import annotations

import gzip
import math
import random
import re
from collections import Counter, defaultdict
from importlib.resources import files
from pathlib import Path

import numpy as np
from huggingface_hub import hf_hub_download
from tokenizers import Tokenizer

from listener.language import patterns
from listener.recognition.lexicon import BITS, NAME, START, UNKNOWN
from scripts.training.grammar import Grammar
from scripts.training.network import BASE_MODEL
from scripts.training.pronounce import dictionary, variants
from scripts.training.shards import Shard

SURNAMES, COMMON_WORDS = 4000, 7000
_SPOKEN = {"psi": "p s i", "scba": "s c b a", "ems": "e m s", "als": "a l s", "cpr": "c p r"}
_SHORTENED = {"i am": "i'm", "we are": "we're", "he is": "he's", "can not": "can't", "do not": "don't", "it is": "it's"}
_SHORTENED |= {"i have": "i've", "we have": "we've", "what is": "what's", "you are": "you're", "there is": "there's"}
Sentences = list[list[str]]


def common_words() -> list[str]:
    """Whole lower-case words of Whisper's tokenizer, whose order roughly follows their frequency."""
    vocabulary = Tokenizer.from_file(hf_hub_download(BASE_MODEL, "tokenizer.json")).get_vocab()
    words = [token[1:] for token in sorted(vocabulary, key=vocabulary.__getitem__) if re.fullmatch("Ġ[a-z]{3,}", token)]
    return [word for word in words if word in dictionary()]


def surnames() -> dict[str, float]:
    """From the 1990 US census."""
    rows = [line.split() for line in (files("names") / "dist.all.last").read_text().splitlines()[: 3 * SURNAMES]]
    return {row[0].lower(): float(row[1]) + 0.001 for row in rows if row[0].lower() in dictionary()}


def _as_spoken(text: str, rng: random.Random) -> list[str]:
    for written, spoken in (_SPOKEN | {k: v for k, v in _SHORTENED.items() if rng.random() < 0.65}).items():
        text = re.sub(rf"\b{written}\b", spoken, text)
    return text.split()


def _vocabulary_phrases(rng: random.Random) -> Sentences:
    """Phrases that the language stage understands, so that the recogniser can write them."""
    tables = {
        name: table
        for name, table in patterns.vocabulary().items()
        if name not in ("respell", "outranked_by", "explained_by")
    }
    rules = {
        (key if name == "class" else f"{name}.{key}"): text
        for name, table in tables.items()
        for key, text in table.items()
    }
    lines = []
    for name, text in rules.items():
        text = re.sub(r"!\((?:[^()]|\([^()]*\))*\)|\.{2,}|[$^]", "", " ".join(text.split()).replace("<class.", "<"))
        lines.append(f"{name} = {text.replace('#', '<digit>')}")
    grammar = Grammar("\n".join(lines))
    sizes = {
        name: min(400, 12 * (text.count("|") + 1)) for name, text in rules.items() if not name.startswith("context")
    }
    phrases = [_as_spoken(grammar.sentence(name, rng), rng) for name, size in sizes.items() for _ in range(size)]
    return [phrase for phrase in phrases if all(word in dictionary() for word in phrase)]


def _written_sentences(rng: random.Random) -> Sentences:
    text = (Path(__file__).parents[2] / "tests" / "sentences.txt").read_text("utf-8")
    lines = [line.split(" => ")[0].lower() for line in text.splitlines() if line and line[0] not in "#["]
    return [_as_spoken(re.sub(r"[^a-z' ]", " ", line), rng) for line in lines if not re.search(r"\d", line)]


class Trigrams:
    """Witten-Bell smoothing. Generated text repeats itself, so its counts are flattened."""

    def __init__(self, sentences: list[list[int]], fragments: bool = False) -> None:
        self.counts: dict[tuple[int, ...], Counter[int]] = defaultdict(Counter)
        for sentence in sentences:
            tokens = sentence if fragments else [START, START, *sentence, 1]
            for n in range(0 if fragments else 2, len(tokens)):
                for size in range(min(n, 2) + 1):
                    self.counts[tuple(tokens[n - size : n])][tokens[n]] += 1
        self._totals = {context: sum(c**0.8 for c in counts.values()) for context, counts in self.counts.items()}

    def probability(self, context: tuple[int, ...], token: int) -> float:
        lower = self.probability(context[1:], token) if context else 0.0
        if not (counts := self.counts.get(context)):
            return lower
        doubt = 2.0 * len(counts) if context else 0.0
        return float((counts[token] ** 0.8 + doubt * lower) / (self._totals[context] + doubt))


def build(work: Path, folder: Path) -> None:
    rng, grammar = random.Random(0), Grammar()
    grammar.rules["surname"] = [["NAME"]]
    generated = [grammar.sentence("talk", rng).split() for _ in range(40_000)]
    # Spoken as a letter, "a" would make every "aside" a side.
    generated = [sentence for sentence in generated if " a side" not in " " + " ".join(sentence) or rng.random() < 0.1]
    census, common = surnames(), common_words()
    phrases, written = _vocabulary_phrases(rng), _written_sentences(rng)
    ordinary = set(common).union(*generated, *phrases)
    written = [
        [word if word in ordinary or (word not in census and word in dictionary()) else "NAME" for word in s]
        for s in written
    ]
    general = [u.text.split() for name in ("librispeech", "speechocean") for u in Shard(work, name).read()]
    frequent = [
        word for word, count in Counter(w for s in general for w in s).items() if count >= 4 and word in dictionary()
    ]
    words = sorted(set(common[:COMMON_WORDS]).union(frequent, *generated, *phrases, *written) - {"NAME"})
    ids = {word: n for n, word in enumerate(words, NAME + 1)} | {"NAME": NAME}

    def model(sentences: Sentences, fragments: bool = False) -> Trigrams:
        return Trigrams([[ids.get(word, UNKNOWN) for word in sentence] for sentence in sentences], fragments)

    mix = [(0.5, model(generated)), (0.25, model(written * 2)), (0.13, model(phrases, True)), (0.1, model(general))]
    prior = np.full(len(words) + NAME + 1, 1e-7)
    for rank, word in enumerate(common[:COMMON_WORDS]):
        prior[ids[word]] += 0.02 / (rank + 300) / 3.2

    def probability(context: tuple[int, ...], token: int) -> float:
        return float(prior[token] + sum(weight * part.probability(context, token) for weight, part in mix))

    # One back-off table holds the mixture: exact for what any part has seen often, scaled for the rest.
    followers: dict[tuple[int, ...], set[int]] = defaultdict(set)
    for least, (_, part) in zip((2, 1, 2, 2), mix, strict=True):
        for context, counts in part.counts.items():
            followers[context] |= {token for token, count in counts.items() if count >= least}
    grams, backoffs = {}, {}
    for context, tokens in followers.items():
        if context and tokens:
            key = sum(token + 1 << BITS * n for n, token in enumerate(reversed(context)))
            here = {token: probability(context, token) for token in tokens}
            grams |= {key << BITS | token + 1: math.log(p) for token, p in here.items()}
            below = sum(probability(context[1:], token) for token in tokens)
            backoffs[key] = math.log(min(1, max(1 - sum(here.values()), 0.01) / max(1 - below, 0.01)))
    names = dict(list(census.items())[:SURNAMES])
    names |= {
        options[0]: names.get(str(options[0]), 0.01)
        for options in Grammar().rules["surname"]
        if isinstance(options[0], str)
    }
    total = sum(share**0.7 for share in names.values())
    entries = [(word, ids[word], 0.0) for word in words] + [
        (n, NAME, math.log(share**0.7 / total)) for n, share in names.items()
    ]
    lines = dict.fromkeys(
        f"{w}\t{token}\t{share:.2f}\t{' '.join(phones)}" for w, token, share in entries for phones in variants(w)
    )
    folder.mkdir(parents=True, exist_ok=True)
    np.savez_compressed(
        folder / "language.npz",
        grams=np.array(sorted(grams), np.int64),
        scores=np.array([grams[key] for key in sorted(grams)], np.float16),
        contexts=np.array(list(backoffs), np.int64),
        backoffs=np.array(list(backoffs.values()), np.float16),
        unigrams=np.log([probability((), token) for token in range(len(prior))]).astype(np.float16),
        entries=np.frombuffer("\n".join(lines).encode(), np.uint8),
    )
    listing = "".join(f"{word} {' '.join(spoken[0])}\n" for word, spoken in sorted(dictionary().items()))
    (folder / "pronunciations.txt.gz").write_bytes(gzip.compress(listing.encode(), mtime=0))


def write_word_lists() -> None:
    folder = Path(patterns.__file__).parent
    short = [word for word in dictionary() if len(word) <= 2]
    for name, words in (("common_words", common_words() + short), ("surnames", list(surnames())[:SURNAMES])):
        (folder / f"{name}.txt").write_text("\n".join(sorted(words)) + "\n", "utf-8")
