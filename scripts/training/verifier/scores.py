"""Fits the weights of a keyword's evidence, on simulated calls alone."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from sklearn.linear_model import LogisticRegression

from listener.recognition.keywords import MAYDAY
from listener.recognition.scoring import Score
from scripts.training.examples import REAL, UNTRANSCRIBED
from scripts.training.verifier.mining import Mined

# Against a false word in real talk. Those written to mislead are far rarer on the air, and most real calls repeat.
_ALIKE_WEIGHT, _REPEATED_WEIGHT = 0.03, 8.0
_HARD = -3.0  # the checker's odds for "mayday". Fainter ones are far from any threshold, and would swamp the rest
# The checker was trained on these very voices, so the fit overrates it beside the heads.
_HEADS_TRUST = 3.0
_SLACK = 0.1


def _weight(mined: Mined) -> float:
    if mined.source == "spliced" or (mined.candidate.phrase == MAYDAY and mined.candidate.evidence.odds <= _HARD):
        return 0.0
    if mined.is_true:
        return _REPEATED_WEIGHT if (mined.text or "").count("mayday") > 1 else 1.0
    is_alike = mined.candidate.phrase == MAYDAY and mined.source not in (*REAL, *UNTRANSCRIBED)
    return _ALIKE_WEIGHT if is_alike else 1.0


def fitted(mined: Sequence[Mined], heads: NDArray[np.float32] | None = None) -> Score:
    """`heads` are their odds, as one more column of evidence. The result has no thresholds yet."""
    rows = np.array([one.candidate.evidence for one in mined], float)
    rows = rows if heads is None else np.column_stack([rows, heads])
    spread, truths = rows.std(axis=0) + 1e-9, [one.is_true for one in mined]
    fit = LogisticRegression(C=_SLACK, max_iter=1000).fit(rows / spread, truths, list(map(_weight, mined)))
    weights = fit.coef_[0] / spread
    weights[-1] *= 1 if heads is None else _HEADS_TRUST
    return Score(bias=round(fit.intercept_[0], 3), weights=weights.round(3).tolist(), thresholds={})
