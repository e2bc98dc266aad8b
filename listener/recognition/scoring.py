"""One fitted score for a keyword's evidence, and the thresholds that make it an alarm, a possible MAYDAY or nothing."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import BaseModel

from listener.recognition.engine import Spot
from listener.recognition.keywords import MAYDAY, Candidate

# Each has thresholds of its own. Talk seldom mimics a "mayday" with nothing beside it, and often mimics "urgent".
Family = Literal["mayday", "bare_mayday", "urgent", "phrase"]


class Thresholds(BaseModel):
    """Each was chosen as a number of false hearings in an hour of real talk."""

    alarm: float
    possible: float  # "mayday" alone has this tier
    sure: float = 99  # the spotter's: from here up it does not wait for the verifier,
    faint: float = -99  # and from here down it does not ask


class Score(BaseModel):
    """A logistic regression: the log-odds that the keyword was said."""

    bias: float
    weights: list[float]
    thresholds: dict[str, Thresholds]  # by sensitivity

    def of(self, evidence: Sequence[float]) -> float:
        return self.bias + float(np.dot(self.weights, evidence))


def family_of(candidate: Candidate) -> Family:
    if candidate.phrase == MAYDAY:
        return "bare_mayday" if candidate.is_bare else "mayday"
    return "urgent" if "urgent" in candidate.phrase.text else "phrase"


def chance(odds: float, thresholds: Thresholds) -> float:
    """That the keyword was said, on a channel where calls are so rare that the alarm's threshold is even odds."""
    return round((1 + math.tanh((odds - thresholds.alarm) / 2)) / 2, 3)


def spot_of(candidate: Candidate, odds: float, thresholds: Thresholds) -> Spot | None:
    phrase, alarms = candidate.phrase, odds >= thresholds.alarm
    if not alarms and (phrase != MAYDAY or odds < thresholds.possible):
        return None
    kind = phrase.kind if alarms else "possible_mayday"
    return Spot(kind, phrase.text, candidate.start_s, candidate.end_s, chance(odds, thresholds))
