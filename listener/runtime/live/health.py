"""Tells a dead feed from a quiet one. The clock is passed in."""

from __future__ import annotations

import logging
import math
import time

import numpy as np

from listener.audio.conditioning import Audio
from listener.sources.feed import SourceTraits

DEAF_STATES = ("failed", "stalled", "silent", "quiet")
WAITING = ("waiting", "Nothing has arrived yet")
CALM_STATES = ("ok", "waiting", "ended")
_STALL_S, _SILENCE_S, _CLIPPING_S, _WORDLESS_S, _KEYED_S = 7, 7, 6, 9, 90
_BACKLOG_S, _SHOWN_S = 5, 15


class Monitor:
    def __init__(
        self,
        traits: SourceTraits,
        quiet_limit_s: float | None,
        now: float,
        whole: Monitor | None = None,
        is_talkgroup: bool = False,
    ) -> None:
        """`whole` watches the source, where this watches one of its channels. A talkgroup may always fall silent."""
        self._is_continuous, self._is_sound_card = traits.continuous and not is_talkgroup, traits.sound_card
        self.quiet_limit_s, self._began, self._whole = quiet_limit_s, now, whole
        self._dropped_at = -math.inf
        self._trouble: tuple[str, str, float] | None = None
        self._zeros_s = self._clipping_s = 0.0
        self._level_db, self._level_at = -120.0, now
        self.last_data: float | None = None
        self.last_sound: float | None = None
        self.failure: str | None = None
        self.ended = False
        self.dropped_s = 0.0

    def audio(self, samples: Audio, seconds: float, now: float) -> None:
        sizes = np.abs(samples)
        peak = float(sizes.max(initial=0))
        self._zeros_s = self._zeros_s + seconds if not len(samples) or peak == float(sizes.min()) < 0.5 else 0.0
        clipped = peak > 0.98 and float((sizes > 0.98).mean()) > 0.02
        self._clipping_s = (
            min(self._clipping_s + seconds, _CLIPPING_S + 2) if clipped else max(0, self._clipping_s - seconds)
        )
        self._level_db, self._level_at = max(20 * math.log10(peak + 1e-6), self.level_db(now)), now
        self.last_data, self.failure = now, None
        if self._whole:
            self._whole.last_data, self._whole.failure = now, None

    def sound(self, now: float) -> None:
        self.last_data = self.last_sound = now
        if self._whole:
            self._whole.sound(now)

    def trouble(self, state: str, message: str, now: float, shown_s: float = _SHOWN_S) -> None:
        if state == "dropping":
            self._dropped_at = now
        elif self.is_dropping(now):
            return  # nothing lesser hides it
        self._trouble = (state, message, now + shown_s)

    def is_dropping(self, now: float) -> bool:
        return now - self._dropped_at < _SHOWN_S

    def began(self, state: str, now: float) -> float:
        last_data, last_sound = self.last_data or self._began, self.last_sound or self._began
        return {"stalled": last_data, "silent": now - self._zeros_s, "quiet": last_sound}.get(state, now)

    def level_db(self, now: float) -> float:
        return max(-120.0, self._level_db - 40 * (now - self._level_at))

    def state(self, now: float, keyed_s: float = 0, wordless_s: float = 0, backlog_s: float = 0) -> tuple[str, str]:
        if self.ended:
            return "ended", "The input has ended"
        if self.failure:
            return "failed", self.failure
        if self._is_continuous and now - (self.last_data or self._began) > _STALL_S:
            return "stalled", "No audio is arriving"
        if self._is_sound_card and self._zeros_s > _SILENCE_S:
            return "silent", "The input is digitally silent. Check the cable, the mute and the microphone permission"
        if self._trouble and now < self._trouble[2]:
            return self._trouble[:2]
        if self._clipping_s > _CLIPPING_S:
            return "clipping", "The input is constantly clipping. Turn it down"
        if wordless_s > _WORDLESS_S or keyed_s > _KEYED_S:
            return "stuck", "The channel is held open: a stuck microphone, or an open squelch. It is still being heard"
        if backlog_s > _BACKLOG_S:
            return "backlog", f"Listening is {backlog_s:.0f} s of audio behind"
        if self.quiet_limit_s and now - (self.last_sound or self._began) > self.quiet_limit_s:
            return "quiet", f"Nothing has been heard for {self.quiet_limit_s:g} s. Check the radio and the sender"
        return ("ok", "Receiving") if self.last_data else WAITING


def blame(monitor: Monitor, error: Exception) -> None:
    """A fault of ours costs one piece of one channel, and is shown."""
    logging.getLogger(__name__).error("Internal error", exc_info=error)
    monitor.trouble("dropping", f"An internal error lost some audio: {error!r}", time.monotonic())
