"""The Python API."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from listener.audio.clips import Clips
from listener.audio.conditioning import from_pcm16
from listener.audio.cutter import Cutter, Step
from listener.base.errors import InputError
from listener.config.settings import Setup, load_settings
from listener.events import Event, Word
from listener.recognition.registry import has_transcriber, load_spotter
from listener.runtime.channel import Channel
from listener.runtime.engines import better_words, unrevised, verdict, verifier_for
from listener.runtime.pipeline import Collector, Pipeline
from listener.runtime.requests import Answers, BetterWords, Script, resumed
from listener.runtime.routing import Route
from listener.runtime.scan import Scan
from listener.runtime.workers import Workers

Place = str | os.PathLike[str]
_MAX_REVISING = 200  # transmissions. Past it, routine talk keeps its first words


def _setup(
    data: Place | None, engine: str, sensitivity: str, profile: Place, roster: Place | None
) -> tuple[Setup, Clips]:
    paths = {"data": data and Path(data), "roster": roster and Path(roster)}
    setup = Setup.of(load_settings(None, engine=engine, sensitivity=sensitivity, profile=os.fspath(profile), **paths))
    return setup, Clips(setup.settings.data_folder / "clips")


def scan(
    *paths: Place,
    data: Place | None = None,
    engine: str = "auto",
    sensitivity: str = "balanced",
    profile: Place = "default",
    roster: Place | None = None,
    join: bool = False,
) -> Iterator[Event]:
    """The events in recordings, transcripts and folders. A file that cannot be read gives an `Error` event."""
    setup, clips = _setup(data, engine, sensitivity, profile, roster)
    return Scan(setup, clips, Workers(setup.engine), join).run([os.fspath(path) for path in paths])


class Listener:
    """One channel: give it chunks of any size, and it returns the events that they cause. Use it from one thread."""

    def __init__(
        self,
        rate: int,
        *,
        channel: str = "audio",
        data: Place | None = None,
        engine: str = "auto",
        sensitivity: str = "balanced",
        profile: Place = "default",
        roster: Place | None = None,
    ) -> None:
        setup, clips = _setup(data, engine, sensitivity, profile, roster)
        self._rate, self._cutter, self._choice = rate, Cutter(), setup.engine
        spotter = load_spotter(self._choice)
        self._answers = Answers(lambda: spotter, partial(verdict, self._choice))
        verifier_for(self._choice)  # so that no word waits for it to load
        self._careful = ThreadPoolExecutor(1, "careful listener") if has_transcriber(self._choice) else None
        self._revising: deque[tuple[Script, Future[list[Word] | str]]] = deque()
        self._events = Collector(clips)
        self._channel = Channel(Pipeline(setup, clips, self._events.add), channel, Route(channel, channel))
        self._odd_byte = b""

    def feed(self, chunk: bytes | NDArray[np.int16] | NDArray[np.floating]) -> list[Event]:
        """Mono audio: little-endian 16-bit bytes, an int16 array, or floats from -1 to 1."""
        if not isinstance(chunk, np.ndarray):
            data = self._odd_byte + bytes(chunk)
            samples, self._odd_byte = from_pcm16(data), data[len(data) // 2 * 2 :]
        elif chunk.shape[1:] not in ((), (1,)) or (chunk.dtype != np.int16 and chunk.dtype.kind != "f"):
            raise InputError(f"audio must be mono, as int16 or floats, not {chunk.dtype} of shape {chunk.shape}")
        else:
            samples = chunk.reshape(-1).astype(np.float32) / np.float32(32768 if chunk.dtype == np.int16 else 1)
        return self._play(self._cutter.push(samples, self._rate))

    def pause(self, seconds: float) -> list[Event]:
        """Time passed with no audio. It ends the transmission, and lets an unanswered call alarm again."""
        return self._play(self._cutter.skip(seconds))

    def finish(self) -> list[Event]:
        """The audio is over. Only this waits for the careful listener."""
        events = self.pause(0)
        wait([words for _, words in self._revising])
        return events + self._play(())

    def _play(self, steps: Iterable[Step]) -> list[Event]:
        for step in steps:
            self._go_on(self._channel.play(step))
        while self._revising and self._revising[0][1].done():
            script, answer = self._revising.popleft()
            if not isinstance(words := answer.result(), str):
                self._go_on(script, words)
            elif self._careful:
                self._careful = None
                self._events.add([unrevised(words)])
        return self._events.take()

    def _go_on(self, script: Script, answer: object = None) -> None:
        request = resumed(script, answer)
        while request and not isinstance(request, BetterWords):
            request = resumed(script, self._answers(request))
        if isinstance(request, BetterWords) and self._careful:
            if request.is_pressing or len(self._revising) < _MAX_REVISING:
                self._revising.append(
                    (script, self._careful.submit(better_words, self._choice, request.reception.audio()))
                )
