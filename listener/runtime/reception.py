"""One transmission while it is being received: its name, its keywords, its words on the channel's clock, its clip."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from listener.audio.clips import Clips
from listener.audio.conditioning import Audio
from listener.audio.cutter import Segment
from listener.events import UNCLEAR, Word
from listener.recognition.engine import Phrases, Spot, with_spots
from listener.recognition.tally import Tally
from listener.runtime.copies import Keyed
from listener.runtime.routing import Route

_OVERLAP_S = 0.2  # a part of a long transmission may claim what ends this long before it begins


@dataclass(eq=False)
class Reception:
    id: str
    segment: Segment
    route: Route
    epoch: float | None  # Unix time at the channel's second 0
    phrases: Phrases
    clip: str
    stream: Any = None  # the spotter's state
    tally: Tally = field(default_factory=Tally)
    spots: list[Spot] = field(default_factory=list)  # those that the ledger has
    spotted_at: int = 0  # the block of the last
    original: Keyed | None = None  # if it is a copy
    is_compared: bool = False
    awaits_words_so_far: bool = False
    has_ended: bool = False
    _on_a_card: bool = False
    _saved: tuple[int, bool] | None = None

    def audio(self, blocks: int | None = None) -> Audio:
        return np.concatenate(self.segment.blocks[:blocks])

    @property
    def has_keyword(self) -> bool:
        return any(spot.kind != "possible_mayday" for spot in self.spots)

    def is_own(self, end_s: float) -> bool:
        """False for what the part before this one had, in a long transmission."""
        segment = self.segment
        return not segment.continued or round(segment.audio_start_s + end_s, 2) >= segment.start_s - _OVERLAP_S

    def placed(self, words: Sequence[Word]) -> tuple[Word, ...]:
        """On the channel's clock, and with every "mayday" that has alarmed."""
        shift = self.segment.audio_start_s
        placed = tuple(
            replace(word, start_s=round(shift + word.start_s, 2), end_s=round(shift + word.end_s, 2))
            for word in with_spots(words, self.tally.alarms)
            if self.is_own(word.end_s)
        )
        return placed if self.segment.has_speech or any(word.text != UNCLEAR for word in placed) else ()

    def save_clip(self, clips: Clips, blocks: int, on_a_card: bool) -> bool:
        """Returns whether it has a clip. One on a card begins with the seconds before the transmission."""
        self._on_a_card |= on_a_card or bool(self.spots)
        blocks = max(blocks, self._saved[0]) if self._saved else blocks
        if (self._on_a_card or clips.keep_routine) and self._saved != (blocks, self._on_a_card):
            self._saved = (blocks, self._on_a_card)
            lead_in = [self.segment.lead_in] if self._on_a_card else []
            clips.save(self.clip, np.concatenate([*lead_in, *self.segment.blocks[:blocks]]), self._on_a_card)
        return self._saved is not None
