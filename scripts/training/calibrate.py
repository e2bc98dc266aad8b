"""Chooses the three sensitivities on the validation calls."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from listener.recognition.engine import BLOCK, EngineChoice
from listener.recognition.keywords import NO_EVIDENCE, Frames, KeywordScorer
from listener.recognition.radio import RadioEngine
from scripts.training.export import seal
from scripts.training.validation import Call, calls

# The share of validation calls without the word that may score above each threshold. A third are one sound away.
FALSE_SHARES = {"cautious": 0.002, "balanced": 0.005, "sensitive": 0.025}
PHRASE_THRESHOLDS = {"cautious": -0.5, "balanced": -1.0, "sensitive": -1.3}


def both_passes(engine: RadioEngine, chosen: Sequence[Call]) -> list[tuple[Frames, Frames]]:
    """Each call's posteriors, streamed and whole."""
    audios = [np.pad(call.audio[: 90 * BLOCK], (0, BLOCK + -len(call.audio) % BLOCK)) for call in chosen]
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


def best_score(passes: Sequence[Frames]) -> float:
    return max(
        (candidate.score for frames in passes for candidate in KeywordScorer().push(frames)), default=NO_EVIDENCE
    )


def calibrate(work: Path, corpora: Path, folder: Path) -> None:
    seal(folder, {"balanced": {}})
    chosen = [call for call in calls(work, corpora) if call.voices != "real" and "mayday" not in call.text.split()]
    scores = [best_score(passes) for passes in both_passes(RadioEngine(EngineChoice(f"radio:{folder}")), chosen)]
    seal(folder, thresholds_for(scores))


def thresholds_for(scores: Sequence[float]) -> dict[str, dict[str, float]]:
    thresholds = {}
    for name, share in FALSE_SHARES.items():
        mayday = round(float(np.quantile(scores, 1 - share)), 2)
        thresholds[name] = {
            "mayday": mayday,
            "with_context": round(max(mayday - 7, NO_EVIDENCE), 2),
            "phrase": PHRASE_THRESHOLDS[name],
        }
    return thresholds
