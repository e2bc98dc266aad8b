"""The verifier's queue. It has a process of its own, so that no long transcription can hold it up, and a deadline."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from listener.recognition.engine import EngineChoice
from listener.recognition.verifier import Verdict
from listener.runtime.live.engine_process import EngineProcess
from listener.runtime.requests import Verification

DEADLINE_S = 0.4
_LATE_TOO_OFTEN, _OF_THE_LAST = 5, 10


@dataclass(eq=False)
class _Job:
    request: Verification
    then: Callable[[Verdict | None], object]
    due_at: float


class Verifying:
    def __init__(self, choice: EngineChoice) -> None:
        self._choice, self.process = choice, EngineProcess("verifier")
        self._jobs: list[_Job] = []
        self._changed = threading.Condition()
        self._is_ready = False
        self._asked_at: float | None = None
        self._were_late: list[bool] = []

    @property
    def is_available(self) -> bool:
        """While it loads, or is stuck on one word, nothing waits for it at all."""
        asked_at = self._asked_at
        return self._is_ready and (asked_at is None or time.monotonic() - asked_at < DEADLINE_S)

    @property
    def warning(self) -> str | None:
        if sum(self._were_late) < _LATE_TOO_OFTEN:
            return None
        return "The verifier is often late, so the spotter judges doubtful words alone. Expect more false alarms"

    def add(self, request: Verification, then: Callable[[Verdict | None], object]) -> None:
        with self._changed:
            self._jobs.append(_Job(request, then, time.monotonic() + DEADLINE_S))
            self._changed.notify()

    def expire(self, now: float) -> None:
        """From the spotter's thread, so that the deadline holds whatever has become of the verifier's."""
        for job in [job for job in self._jobs.copy() if job.due_at <= now]:
            self._finish(job, None)

    def _finish(self, job: _Job, verdict: Verdict | None) -> None:
        with self._changed:
            if job in self._jobs:
                self._jobs.remove(job)
                self._were_late = [*self._were_late, verdict is None][-_OF_THE_LAST:]
                job.then(verdict)

    def _likeliest(self) -> _Job | None:
        return max(self._jobs, key=lambda job: job.request.doubt.score, default=None)

    def run(self, stop: threading.Event) -> None:
        with self.process.running():
            try:
                self.process.ask(self._choice)
                self._is_ready = True
                while not stop.is_set():
                    self._judge_one()
            finally:
                self._is_ready, self._asked_at = False, None

    def _judge_one(self) -> None:
        with self._changed:
            job = self._changed.wait_for(self._likeliest, 0.5)
        self._asked_at = time.monotonic()
        # With nothing to do it is still asked, so that its death shows before it is needed.
        verdict = self.process.ask(self._choice, *((job.request.audio, job.request.doubt) if job else ()))
        self._asked_at = None
        if job:
            self._finish(job, verdict)
