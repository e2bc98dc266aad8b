"""From mined windows to the verifier's files, and to the spotter's scores."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import get_args

import numpy as np

from listener.audio.conditioning import Audio
from listener.recognition.keywords import MAYDAY, Candidate
from listener.recognition.networks import checksum
from listener.recognition.scoring import Family, Score, family_of
from listener.recognition.verifier import GRAPH, LISTING, REFERENCE, Settings, Verifier
from scripts.training.sealing import seal
from scripts.training.verifier import heads, on_air, thresholds
from scripts.training.verifier.encoding import Encoder, Pieces
from scripts.training.verifier.mining import Mined
from scripts.training.verifier.scores import fitted

FAMILIES: tuple[Family, ...] = get_args(Family)
_SHARES = {"bare_mayday": 0.25, "urgent": 0.25}
_PIECES, _REFERENCE_WORDS = {"lines": 32, "talk": 26}, 600


def write_listing(models: Path, scores: Mapping[Family, Score]) -> None:
    sums = {name: checksum(models / name) for name in (GRAPH, REFERENCE) if (models / name).exists()}
    (models / LISTING).write_text(
        Settings(scores=scores, sha256=sums).model_dump_json(indent=2, exclude_defaults=True) + "\n", "utf-8"
    )


def write_reference(models: Path, verifier: Verifier, words: Sequence[tuple[Audio, Candidate, bool]]) -> None:
    odds, features = zip(*(verifier.weigh(audio, candidate) for audio, candidate, _ in words), strict=True)
    arrays = {"odds": np.array(odds, np.float16), "features": np.array(features, np.float16)}
    np.savez_compressed(models / REFERENCE, are_true=[is_true for _, _, is_true in words], **arrays)


def _hard_words(mined: Sequence[Mined]) -> list[tuple[Audio, Candidate, bool]]:
    """What `mayday tune` holds a refitted layer to. Half of them are true."""
    words = [m for m in mined if m.candidate.phrase == MAYDAY and m.source != "spliced"]
    words = [m for m in words if -5 < m.candidate.evidence.odds < 6]
    chosen = [m for truth in (True, False) for m in [w for w in words if w.is_true == truth][: _REFERENCE_WORDS // 2]]
    return [(m.audio.astype(np.float32), m.candidate, m.is_true) for m in chosen]


def best_alone(heard: on_air.Heard, family: Family, score: Score) -> float:
    return max((score.of(c.evidence) for _, c in heard.views if family_of(c) == family), default=-math.inf)


def best_verified(heard: on_air.Heard, family: Family, alone: Score, verifier: Verifier) -> float:
    faint = alone.thresholds["balanced"].faint
    asked = [(n, c) for n, c in heard.views if family_of(c) == family and alone.of(c.evidence) >= faint]
    return max((verifier.weigh(heard.audio[:n], c)[0] for n, c in asked), default=-math.inf)


def build(work: Path, corpora: Path, models: Path, built: Path, effort: float) -> None:
    pieces = Pieces(work, corpora, models, Encoder(work, models, built))
    examples = [one for kind, n in _PIECES.items() for piece in pieces.read(kind, round(effort * n)) for one in piece]
    mined, (trained, unseen) = [one for one, _ in examples], heads.ensemble(examples)
    heads.export(trained, models)
    alone, verified = {}, {}
    for family in FAMILIES:
        rows = [n for n, m in enumerate(mined) if (m.candidate.phrase == MAYDAY) == ("mayday" in family)]
        alone[family], verified[family] = (fitted([mined[n] for n in rows], more) for more in (None, unseen[rows]))
    write_listing(models, verified)
    write_reference(models, verifier := Verifier(models, built, "balanced"), _hard_words(mined))

    talk, hours_by_half = on_air.talk(work, corpora, models)
    false = [heard for heard in talk if heard.sets_thresholds and not heard.truth]
    for family in FAMILIES:
        # As if in fewer hours, so that it is allowed that share of the false hearings.
        hours = _SHARES.get(family, 1) * sum(h for (_, sets_thresholds), h in hours_by_half.items() if sets_thresholds)
        alone[family].thresholds = thresholds.for_the_spotter(
            [best_alone(h, family, alone[family]) for h in false], hours
        )
        scores = [best_verified(heard, family, alone[family], verifier) for heard in false]
        verified[family].thresholds = thresholds.for_the_verifier(scores, hours)
    write_listing(models, verified)
    seal(models, scores={family: score.model_dump() for family, score in alone.items()})
