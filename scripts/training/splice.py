"""Makes real people say new sentences, by joining runs of phones cut from their recordings.

No public corpus has a person saying "mayday". Without these, the model would learn that only synthetic voices do.
Sound-alikes are spliced the same way, so that the joins themselves mean nothing.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from listener.audio.conditioning import Audio
from scripts.training.pronounce import phones_of
from scripts.training.shards import Utterance

_FADE = 48
_SHORTEST_VOWEL = 480  # samples: a reduced vowel would not carry the word


class Splicer:
    """For one speaker."""

    def __init__(self, utterances: Sequence[Utterance]) -> None:
        self.utterances = utterances
        self._phones = [(name, start, end, u) for u in utterances for name, start, end in [*u.phones, ("", 0, 0)]]
        self._places: dict[tuple[str, ...], list[int]] = defaultdict(list)
        for place in range(len(self._phones)):
            run: tuple[str, ...] = ()
            for name, start, end, _ in self._phones[place : place + 5]:
                if not name or (
                    len(name) == 2 and name[0] in "AEIOU" and name != "AH" and end - start < _SHORTEST_VOWEL
                ):
                    break
                run += (name,)
                self._places[run].append(place)

    @property
    def can_say_mayday(self) -> bool:
        return ("M", "EY") in self._places and ("D", "EY") in self._places

    def say(self, text: str, rng: Generator) -> Audio | None:
        """None when the speaker never made one of the sounds."""
        pieces: list[Audio] = []
        for word in text.split():
            if not (units := self._units(phones_of(word), rng)):
                return None
            pieces += units
            if rng.random() < (0.6 if word == "mayday" else 0.15):
                pieces.append(np.zeros(rng.integers(200, 1800), np.float32))
        audio = np.zeros(sum(map(len, pieces)), np.float32)
        at = 0
        for piece in pieces:
            ramp = np.arange(len(piece))
            audio[at : at + len(piece)] += piece * np.minimum(np.minimum(ramp, ramp[::-1]) / _FADE, 1)
            at += len(piece) - _FADE
        return audio[: at + _FADE]

    def _units(self, phones: list[str], rng: Generator) -> list[Audio]:
        """The longest runs. Two that share a phone are joined in its middle, where speech is steadiest."""
        units, at, from_middle = [], 0, False
        while at < len(phones):
            size = next((n for n in range(5, 0, -1) if tuple(phones[at : at + n]) in self._places), 0)
            if not size:
                return []
            size = min(size, len(phones) - at)
            place = int(rng.choice(self._places[tuple(phones[at : at + size])]))
            (_, start, first_end, utterance), (_, last_start, end, _) = (
                self._phones[place],
                self._phones[place + size - 1],
            )
            at += size
            to_middle = size > 1 and at < len(phones) and tuple(phones[at - 1 : at + 1]) in self._places
            start = (start + first_end) // 2 if from_middle else start
            end = (last_start + end) // 2 if to_middle else end
            unit = utterance.pcm[max(0, start - _FADE // 2) : end + _FADE // 2].astype(np.float32) / 32768
            units.append(unit * (0.1 / (float(unit.std()) + 0.02)) ** 0.4)
            at, from_middle = at - to_middle, to_middle
        return units
