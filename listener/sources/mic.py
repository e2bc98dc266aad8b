"""A sound card, whole or side by side."""

from __future__ import annotations

import json
import subprocess
import sys
import threading
import time

from listener.audio.conditioning import from_pcm16
from listener.audio.sides import SecondRadio
from listener.base.errors import InputError
from listener.sources.feed import Chunk, Part, Sink, SourceTraits, Trouble

_STALL_S, _START_S = 4, 9


class SoundCard:
    traits = SourceTraits(continuous=True, sound_card=True, pause_s=1.0)

    def __init__(self, name: str, sides: set[str]) -> None:
        self._name, self._sides = name, sides
        self._deadline, self._radios = 0.0, SecondRadio()
        self._turn = threading.Lock()

    def hear(self, sides: set[str]) -> None:
        """From any thread. Once it returns, nothing more comes from the other sides."""
        with self._turn:
            self._sides = sides

    def run(self, sink: Sink, stop: threading.Event) -> None:
        command = [sys.executable, "-m", "listener.sources.capture", self._name]
        self._deadline = time.monotonic() + _START_S
        with subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        ) as child:
            threading.Thread(target=self._watch, args=(child, stop), daemon=True).start()
            try:
                self._read(child, sink)
            finally:
                child.kill()
        if not stop.is_set():
            raise InputError("the sound card stopped sending. Check that it is plugged in")

    def _watch(self, child: subprocess.Popen[bytes], stop: threading.Event) -> None:
        while child.poll() is None:
            if stop.wait(0.25) or time.monotonic() > self._deadline:
                child.kill()
                return

    def _read(self, child: subprocess.Popen[bytes], sink: Sink) -> None:
        assert child.stdout
        if not (line := child.stdout.readline()):
            return
        header = json.loads(line)
        if "error" in header:
            raise InputError(header["error"])
        rate, count = header["rate"], header["sides"]
        size = 1 + rate // 25 * count * 2
        while len(data := child.stdout.read(size)) == size:
            if data[0]:
                sink(
                    Trouble(
                        "dropping", "The sound card overflowed and some audio was lost. The machine may be too busy"
                    )
                )
            frames = from_pcm16(data[1:]).reshape(-1, count)
            with self._turn:
                if "right" in self._sides and count < 2:
                    raise InputError("this input has one side only")
                for side in sorted(self._sides):
                    sink(Chunk(frames[:, int(side == "right")], rate, Part(side=side)))
                for name, samples in [] if self._sides else self._radios.push(frames, rate):
                    sink(Chunk(samples, rate, Part(side=name)))
            self._deadline = time.monotonic() + _STALL_S
