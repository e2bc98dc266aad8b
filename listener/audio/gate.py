"""Decides, every 20 ms, whether a channel is worth listening to and whether a transmission has ended.

The gate saves work and must never cause a miss. Anything loud opens it, whatever the VAD says. So does a quiet sound
that stands out from the last two seconds, or that the VAD takes for speech.
"""

from __future__ import annotations

import math
from collections import deque
from typing import Literal

import webrtcvad

from listener.audio.conditioning import RATE, Audio, to_pcm16

FRAME = 160
SILENT_DB = -78.0
_ALWAYS_HEARD_DB = -42.0
_STANDS_OUT_DB = 5.0
_BELOW_PEAK_DB = 33.0
# In frames.
_SQUELCH_HANG, _PAUSE_HANG, _NOISE_HANG = 14, 38, 70
_LONG, _LONGEST = 700, 1100


class Gate:
    def __init__(self) -> None:
        self._vad = webrtcvad.Vad(2)
        self._recent: deque[float] = deque(maxlen=100)
        self._power: float | None = None
        self.level_db = -120.0
        self.active = self.voiced = False
        self.begin()

    def measure(self, frame: Audio, power: float) -> None:
        self.level_db = 10 * math.log10(power + 1e-12)
        self._power = power if self._power is None else (self._power + power) / 2
        smooth_db = 10 * math.log10(self._power + 1e-12)
        self._recent.append(smooth_db)
        if self.level_db < SILENT_DB:
            self.active = self.voiced = False
            return
        floor_db = min(self._recent)
        rise_db = smooth_db - floor_db
        gain = 10 ** (min(max(-30 - max(self._recent), 0), 40) / 20)
        speech = rise_db > 2.5 and self._vad.is_speech(to_pcm16(frame * gain), RATE)
        self.active = self.level_db > _ALWAYS_HEARD_DB or rise_db > _STANDS_OUT_DB or speech
        self.voiced = speech and rise_db > 4

    def begin(self) -> None:
        self._levels: list[float] = []
        self._peak_db = -120.0
        self.quiet = self.unvoiced = self.voiced_frames = self._dip = 0

    def ending(self) -> Literal["ended", "too_long"] | None:
        """Call once a frame during a transmission."""
        self._levels.append(self.level_db)
        # The peak decays, or a click would make the quiet caller after it look like silence.
        self._peak_db = max(self._peak_db - 0.1, self.level_db)
        is_quiet = not self.active or self.level_db < self._peak_db - _BELOW_PEAK_DB
        self.quiet = self.quiet + 1 if is_quiet else 0
        self.unvoiced = 0 if self.voiced else self.unvoiced + 1
        self.voiced_frames += self.voiced
        self._dip = self._dip + 1 if self.level_db < self._peak_db - 15 else 0
        if self.quiet >= _PAUSE_HANG or (self.quiet >= _SQUELCH_HANG and self._carrier_dropped()):
            return "ended"
        if self.voiced_frames > 10 and self.unvoiced >= _NOISE_HANG:
            return "too_long"
        if len(self._levels) >= _LONGEST or (len(self._levels) >= _LONG and self._dip >= 5):
            return "too_long"
        return None

    def _carrier_dropped(self) -> bool:
        """A pause in speech keeps the transmission's own noise. A closed squelch is quieter than any of it."""
        during = sorted(self._levels[: -self.quiet])
        return len(during) > 20 and max(self._levels[-10:]) < during[len(during) // 30] - 10
