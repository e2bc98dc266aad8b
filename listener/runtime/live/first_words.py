"""Who writes the first words: this process, or once many channels have talked at once, another.

The search for words holds Python's lock. One channel's spotter hardly notices, and a hundred channels' would stall.
"""

from __future__ import annotations

import threading
from contextlib import suppress

from listener.audio.conditioning import Audio
from listener.recognition.engine import EngineChoice, Hearing, Phrases, Spotter
from listener.runtime.live.engine_process import EngineProcess


class FirstTranscriber:
    def __init__(self, choice: EngineChoice, spotter: Spotter) -> None:
        self.choice, self.spotter = choice, spotter  # a new roster replaces them
        self.process = EngineProcess("first")
        self.is_crowded = False
        self._is_ready = False

    def hear(self, audio: Audio, phrases: Phrases = ()) -> Hearing:
        if self._is_ready:
            with suppress(OSError):  # `run` reports it
                hearing: Hearing = self.process.ask(self.choice, audio, phrases)
                return hearing
        return self.spotter.hear(audio, phrases)

    def run(self, stop: threading.Event) -> None:
        while not self.is_crowded:
            if stop.wait(0.2):
                return
        with self.process.running():
            try:
                while not stop.is_set():
                    self.process.ask(self.choice)
                    self._is_ready = True
                    stop.wait(1)
            finally:
                self._is_ready = False
