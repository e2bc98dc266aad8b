"""The careful listener's queue. Nothing waits for it but the end of a finite source."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from listener.base.errors import SetupError
from listener.events import Word
from listener.recognition.engine import EngineChoice
from listener.runtime.live.engine_process import EngineProcess
from listener.runtime.live.senders import BLOCK_S
from listener.runtime.requests import BetterWords
from listener.runtime.workers import core_count

MAX_WAITING_S = 1200  # of audio. Past it the least urgent keeps its first words
BEHIND_S = 30
_MAX_THREADS = 4


@dataclass(eq=False)
class _Job:
    request: BetterWords
    then: Callable[[list[Word] | None], object]
    queued_at: float = field(default_factory=time.monotonic)

    @property
    def audio_s(self) -> float:
        return len(self.request.reception.segment.blocks) * BLOCK_S


class CarefulListener:
    def __init__(self, choice: EngineChoice) -> None:
        self.choice = choice
        self.process = EngineProcess("careful", min(core_count(), _MAX_THREADS))
        self.groups_with_cards: frozenset[str] = frozenset()
        self.is_call_on_air = False  # then it keeps itself free for that call, since a job cannot be interrupted
        self.waiting_s = 0.0
        self._jobs: list[_Job] = []
        self._changed = threading.Condition()
        self._failures = 0  # in a row
        self._given_up_at = -1e9

    def add(self, request: BetterWords, then: Callable[[list[Word] | None], object]) -> None:
        with self._changed:
            self._jobs.append(job := _Job(request, then))
            self.waiting_s += job.audio_s
            while self.waiting_s > MAX_WAITING_S:
                self._given_up_at = time.monotonic()
                self._finish(min(self._jobs, key=self._urgency), None)
            if self._failures > 1:
                self._give_up()
            self._changed.notify()

    @property
    def warning(self) -> str | None:
        with self._changed:
            behind_s = time.monotonic() - self._jobs[0].queued_at if self._jobs else 0
        if time.monotonic() - self._given_up_at < BEHIND_S:
            return "The careful listener is behind, and some routine talk keeps its first words. Alarms are not delayed"
        if behind_s > BEHIND_S:
            return f"The careful listener is {behind_s:.0f} s behind. Alarms are not delayed"
        return None

    def _has_card(self, job: _Job) -> bool:
        return job.request.is_pressing or job.request.reception.route.group in self.groups_with_cards

    def _urgency(self, job: _Job) -> tuple[bool, bool, float, float]:
        """A channel with an open card, and there the call itself; then the most doubtful keyword; then the newest."""
        return self._has_card(job), bool(job.request.reception.spots), job.request.doubt, job.queued_at

    def _next(self) -> _Job | None:
        job = max(self._jobs, key=self._urgency, default=None)
        return job if job and (self._has_card(job) or not self.is_call_on_air) else None

    def _finish(self, job: _Job, words: list[Word] | None) -> None:
        with self._changed:
            if job in self._jobs:
                self._jobs.remove(job)
                self.waiting_s = max(0.0, self.waiting_s - job.audio_s)
                job.then(words)

    def _give_up(self) -> None:
        with self._changed:
            for job in list(self._jobs):
                self._finish(job, None)

    def run(self, stop: threading.Event) -> None:
        """After one failure the work is tried again. After two, none waits until the process has started well."""
        try:
            with self.process.running():
                self.process.ask(self.choice)
                self._failures = min(self._failures, 1)
                while not stop.is_set():
                    self._hear_one()
        except Exception as error:
            self._failures += 2 if isinstance(error, SetupError) else 1
            if self._failures > 1:
                self._give_up()
            raise

    def _hear_one(self) -> None:
        with self._changed:
            job = self._changed.wait_for(self._next, 0.5)
        # With nothing to do it is still asked, so that its death shows before it is needed.
        words = self.process.ask(self.choice, *([job.request.reception.audio()] if job else []))
        if job:
            self._failures = 0
            self._finish(job, words)
