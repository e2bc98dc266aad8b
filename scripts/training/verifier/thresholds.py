"""Chooses each threshold as a number of false hearings in an hour of real talk."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from listener.recognition.scoring import Thresholds

# False hearings an hour. Those that are `sure` alarm with or without the verifier, so they add to its own.
SURE, FAINT = {"cautious": 1 / 300, "balanced": 1 / 120, "sensitive": 1 / 10}, 20
ALONE = {"cautious": 1 / 50, "balanced": 1 / 14, "sensitive": 1 / 2}
VERIFIED = {"cautious": 1 / 150, "balanced": 1 / 35, "sensitive": 1 / 3}
POSSIBLE = {"cautious": 0.4, "balanced": 0.9, "sensitive": 2.5}
_TAIL = 12


def threshold(false: Sequence[float], hours: float, rate: float) -> float:
    """A rate too low to count in so few hours is read off an exponential tail, fitted to the highest scores."""
    scores, wanted = np.sort([score for score in false if math.isfinite(score)])[::-1], rate * hours
    tail = min(_TAIL, len(scores) - 1)
    if wanted >= tail:
        return round(float(scores[min(int(wanted), len(scores) - 1)]), 2)
    slope = (scores[:tail] - scores[tail]).mean()
    # A score has a ceiling, which the tail knows nothing of. So past the highest false one it is followed less far.
    highest = scores[0] + slope * max(0, -math.log(wanted)) / 4
    return round(float(min(scores[tail] + slope * math.log(tail / wanted), highest)), 2)


def for_the_spotter(false: Sequence[float], hours: float) -> dict[str, Thresholds]:
    rates = {"alarm": ALONE, "possible": POSSIBLE, "sure": SURE, "faint": dict.fromkeys(SURE, FAINT)}
    return {
        name: Thresholds(**{tier: threshold(false, hours, rate[name]) for tier, rate in rates.items()}) for name in SURE
    }


def for_the_verifier(false: Sequence[float], hours: float) -> dict[str, Thresholds]:
    return {
        name: Thresholds(alarm=threshold(false, hours, rate), possible=threshold(false, hours, POSSIBLE[name]))
        for name, rate in VERIFIED.items()
    }
