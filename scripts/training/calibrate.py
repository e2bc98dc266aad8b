"""Chooses the three sensitivities, and what a word's confidence means, on the validation calls."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from rapidfuzz.distance import Levenshtein
from scipy.optimize import minimize

from listener.events import UNCLEAR
from listener.recognition.confidence import WEIGHTS, evidence
from listener.recognition.decoder import QUICK, decode
from listener.recognition.engine import BLOCK, EngineChoice
from listener.recognition.keywords import NO_EVIDENCE, Candidate, Frames, KeywordScorer
from listener.recognition.lexicon import Lexicon
from listener.recognition.radio import RadioEngine
from scripts.training.export import seal
from scripts.training.validation import Call, calls

# The share of validation calls without the word that may score above each threshold. A fifth are one sound away.
FALSE_SHARES = {"cautious": 0.0005, "balanced": 0.0036, "sensitive": 0.01}
CONTEXT_ALLOWANCE = 5.5  # how much fainter the word may be when the rest of the transmission bears it out
PHRASE_THRESHOLDS = {"cautious": -0.5, "balanced": -1.0, "sensitive": -1.3}
STREAMING_MARGIN = 1.5
_LONGEST = 91 * BLOCK  # the network takes no more than 30 s


def both_passes(engine: RadioEngine, chosen: Sequence[Call]) -> list[tuple[Frames, Frames]]:
    """Each call's posteriors, streamed and whole."""
    audios = [np.pad(call.audio, (0, BLOCK + -len(call.audio) % BLOCK))[:_LONGEST] for call in chosen]
    streamed: list[list[Frames]] = [[] for _ in audios]
    for first in range(0, len(audios), 32):
        streams = {n: engine.stream() for n in range(first, min(first + 32, len(audios)))}
        for start in range(0, max(len(audios[n]) for n in streams), BLOCK):
            going = [n for n in streams if start + BLOCK <= len(audios[n])]
            frames = engine.stream_frames(
                [streams[n] for n in going], [audios[n][start : start + BLOCK] for n in going]
            )
            for n, new in zip(going, frames, strict=True):
                streamed[n].append(new)
    return [(np.concatenate(parts), engine.whole_frames(audio)) for parts, audio in zip(streamed, audios, strict=True)]


def best_score(streamed: Sequence[Candidate], whole: Sequence[Candidate]) -> float:
    """The highest threshold at which a transmission would alarm on its sound alone."""
    early, late = (max((c.score for c in found if not c.phrase), default=NO_EVIDENCE) for found in (streamed, whole))
    return max(early - STREAMING_MARGIN, late)


def thresholds_for(scores: Sequence[float]) -> dict[str, dict[str, float]]:
    thresholds = {}
    for name, share in FALSE_SHARES.items():
        mayday = round(float(np.quantile(scores, 1 - share)), 2)
        thresholds[name] = {
            "mayday": mayday,
            "streaming_margin": STREAMING_MARGIN,
            "with_context": round(max(mayday - CONTEXT_ALLOWANCE, NO_EVIDENCE), 2),
            "phrase": PHRASE_THRESHOLDS[name],
        }
    return thresholds


def confidence_weights(lexicon: Lexicon, spoken: Iterable[tuple[str, Frames]]) -> list[float]:
    rows, signs = [], []
    for text, frames in spoken:
        words = decode(frames, lexicon, QUICK)
        same = Levenshtein.opcodes([word.text for word in words], text.split()).as_matching_blocks()
        right = {n for block in same for n in range(block.a, block.a + block.size)}
        for n, row in enumerate(evidence(words, frames)):
            if words[n].text not in (UNCLEAR, "mayday"):
                rows.append(row)
                signs.append(-1 if n in right else 1)
    signed = np.array(rows) * np.array(signs)[:, None]
    fit = minimize(lambda weights: np.logaddexp(0, signed @ weights).mean(), WEIGHTS)
    return [round(float(weight), 2) for weight in fit.x]


def calibrate(work: Path, corpora: Path, folder: Path) -> None:
    seal(folder, {"balanced": {}}, WEIGHTS)
    engine, everything = RadioEngine(EngineChoice(f"radio:{folder}")), calls(work, corpora)
    others = [call for call in everything if call.voices != "real" and not call.has_mayday]
    scores = [best_score(*(KeywordScorer().push(f) for f in passes)) for passes in both_passes(engine, others)]
    # Real talk is among them, because there the language model is most often sure and wrong.
    unseen = [call for call in everything if call.labels] + [call for call in everything if call.voices == "real"][::5]
    spoken = ((call.text, engine.whole_frames(call.audio)) for call in unseen if len(call.audio) <= _LONGEST)
    weights = confidence_weights(engine.lexicon, spoken)
    seal(folder, thresholds_for(scores), weights)
