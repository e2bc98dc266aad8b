"""Refits the verifier's last layer to a department's radio, and checks it on recordings that it did not learn from."""

from __future__ import annotations

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from listener.drills.samples import Label, Sample, transmissions_in
from listener.recognition.careful.fetch import recipe_folder
from listener.recognition.engine import Doubt, EngineChoice
from listener.recognition.radio import RadioEngine
from listener.recognition.registry import load_verifier
from listener.recognition.scoring import family_of
from listener.recognition.verifier import REFERENCE

_FOLDS, _ROUNDS = 4, 12
_STIFFNESS = (30.0, 300.0)  # the pull back towards the built-in layer. The stiffer is tried if the first goes too far
_NO_MAYDAY = ("routine", "urgent", "emergency_traffic", "evacuation", "hazard")
Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Words:
    """Hearings of what may be "mayday", a row for each."""

    features: Floats  # the last layer's inputs, and a 1
    leads: Floats  # built-in log-odds, above the alarm's threshold
    are_true: NDArray[np.bool_]
    calls: NDArray[np.int64]  # a call alarms if any of its rows does

    def __getitem__(self, rows: NDArray[np.bool_]) -> Words:
        return Words(self.features[rows], self.leads[rows], self.are_true[rows], self.calls[rows])

    def alarms(self, changes: Floats) -> tuple[int, int]:
        """True calls, and false ones."""
        loud = self.leads + changes >= 0
        return len(set(self.calls[loud & self.are_true])), len(set(self.calls[loud & ~self.are_true]))


@dataclass(frozen=True)
class Refit:
    change: list[float] | None  # None unless it is to be recommended
    verdict: str


def _truth(labels: Sequence[Label], start_s: float, end_s: float) -> bool | None:
    """None for talk about an emergency, which may or may not hold the word."""
    kinds = {label.kind for label in labels if label.covers(start_s, end_s, slack_s=0.5)}
    return True if "mayday" in kinds else False if kinds <= {*_NO_MAYDAY} else None


def _heard(choice: EngineChoice, samples: Sequence[Sample]) -> Iterator[tuple[Floats, float, bool, int, int]]:
    spotter, verifier, call = RadioEngine(choice), load_verifier(choice), 0
    for sample in samples:
        for segment in transmissions_in(sample.path):
            if (truth := _truth(sample.labels, segment.start_s, segment.end_s)) is None:
                continue
            found = [one for one in spotter.whole_frames(segment.audio)[0] if one.phrase == "mayday"]
            # In a true call, only the likeliest hearing is known to be the word. A sure one needs no verifier.
            found = sorted(found, key=lambda one: -one.score)[: 1 if truth else None]
            members = [label.member for label in sample.labels if label.covers(segment.start_s, segment.end_s)]
            who, call = next(filter(None, members), f"{sample.name} {segment.start_s}"), call + 1
            for doubt in (one for one in found if isinstance(one, Doubt)):
                odds, features = verifier.weigh(segment.audio, doubt.candidate)
                threshold = verifier.scores[family_of(doubt.candidate)].thresholds[choice.sensitivity].alarm
                yield np.append(features, 1.0), odds - threshold, truth, call, zlib.crc32(who.casefold().encode())


def _reference(choice: EngineChoice) -> Words:
    threshold = load_verifier(choice).scores["mayday"].thresholds[choice.sensitivity].alarm
    with np.load(recipe_folder() / REFERENCE) as stored:
        features = np.pad(stored["features"].astype(float), ((0, 0), (0, 1)), constant_values=1)
        return Words(features, stored["odds"].astype(float) - threshold, stored["are_true"], np.arange(len(features)))


def fitted(own: Words, anchors: Words, stiffness: float) -> Floats:
    """Newton's method on a logistic loss. The anchors are only asked to keep the odds that they have."""
    spread = np.sqrt(np.square(anchors.features).mean(axis=0)) + 0.05
    x, held = own.features / spread, anchors.features / spread
    pull, change = stiffness * (np.eye(len(spread)) + held.T @ held / len(held) / 10), np.zeros(len(spread))
    for _ in range(_ROUNDS):
        # A margin, so that a false word that only just stayed quiet teaches too.
        chances = (1 + np.tanh((own.leads + x @ change + np.where(own.are_true, -2, 2)) / 2)) / 2
        gradient = x.T @ (chances - own.are_true) + pull @ change
        change -= np.linalg.solve(x.T * np.maximum(chances * (1 - chances), 0.05) @ x + pull, gradient)
    return np.asarray(change / spread)


def examined(own: Words, folds: NDArray[np.int64], reference: Words, stiffness: float) -> Refit:
    anchors, checks = reference[reference.calls % 2 == 0], reference[reference.calls % 2 == 1]
    changes = np.zeros(len(folds))
    for fold in np.unique(folds):
        changes[folds == fold] = own[folds == fold].features @ fitted(own[folds != fold], anchors, stiffness)
    change = fitted(own, anchors, stiffness)
    (true, false), (true_after, false_after) = own.alarms(0 * changes), own.alarms(changes)
    (kept, let_in), (kept_after, let_in_after) = (checks.alarms(checks.features @ c) for c in (0 * change, change))
    tally = (
        f"on doubtful words that it had not learned from, true alarms went from {true} to {true_after} "
        f"and false ones from {false} to {false_after}"
    )
    if true_after < true or false_after > false or (true_after, false_after) == (true, false):
        return Refit(None, f"The verifier is left as it was: {tally}.")
    if kept_after < kept or let_in_after > let_in:
        return Refit(None, "The verifier is left as it was: refitted, it heard the bundled reference calls worse.")
    return Refit(change.round(5).tolist(), f"The verifier was refitted to your radio: {tally}.")


def refitted(choice: EngineChoice, samples: Sequence[Sample]) -> Refit:
    if not (rows := list(_heard(choice, samples))):
        return Refit(None, "The verifier is left as it was: these recordings hold no doubtful word.")
    *columns, who = map(np.array, zip(*rows, strict=True))
    tries = [examined(Words(*columns), who % _FOLDS, _reference(choice), stiffness) for stiffness in _STIFFNESS]
    return next((refit for refit in tries if refit.change), tries[0])
