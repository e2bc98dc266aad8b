"""Runs the listener, and starts it again when it dies or hangs, as systemd does on Linux."""

from __future__ import annotations

import logging
import os
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import psutil

from listener.windows import beats

_ROUND_S = 0.25
_RETRY_S = (1, 1, 2, 5, 15, 30)
_STEADY_S = 60  # a run that has worked for this long has left earlier failures behind
_FLAGS = 0
if sys.platform == "win32":
    # Its own children inherit its unseen console, and so open none.
    _FLAGS = subprocess.CREATE_NO_WINDOW | subprocess.ABOVE_NORMAL_PRIORITY_CLASS
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class State:
    link: str | None = None  # to the console, while the listener works
    fault: str | None = None  # why its last run ended
    failures: int = 0  # in a row


@dataclass(frozen=True)
class Patience:
    start_s: float = 180  # at boot, with a virus scanner reading every library
    hang_s: float = 15
    stop_s: float = 60


class _Run:
    def __init__(self, command: Sequence[str], environment: Mapping[str, str]) -> None:
        self.process = psutil.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env={**os.environ, **environment, beats.KEPT: "1", "PYTHONIOENCODING": "utf-8"},
            creationflags=_FLAGS,
        )
        self.link: str | None = None
        self.beats = 0
        self.said: deque[str] = deque(maxlen=1)
        self._is_ending = False
        self._notes = threading.Thread(target=self._read_notes, daemon=True)
        self._notes.start()
        threading.Thread(target=self._read_beats, daemon=True).start()

    def _read_beats(self) -> None:
        with self.process.stdout as lines:
            for line in lines:
                if self._is_ending:
                    return
                if (link := beats.link_in(line)) is not None:
                    self.link, self.beats = link, self.beats + 1

    def _read_notes(self) -> None:
        with self.process.stderr as lines:
            for line in filter(None, (line.decode("utf-8", "replace").rstrip() for line in lines)):
                self.said.append(line)
                log.info("%s", line)

    def why_it_ended(self) -> str:
        self._notes.join(1)
        last = "".join(self.said)
        if last.startswith("Error: "):
            return last.removeprefix("Error: ")
        return f"The listener ended unasked, with status {self.process.returncode}"

    def stop(self, patience_s: float) -> None:
        self._is_ending = True
        with suppress(psutil.TimeoutExpired):
            self.process.wait(patience_s)
            self._notes.join(1)
            return
        log.warning("The listener did not stop when asked, and is killed")
        self.kill()

    def kill(self) -> None:
        """A child that was left could keep hold of the sound card."""
        with suppress(psutil.NoSuchProcess):
            for process in (self.process, *self.process.children(recursive=True)):
                with suppress(psutil.Error):
                    process.kill()
        with suppress(psutil.TimeoutExpired):
            self.process.wait(10)


@dataclass
class Keeper:
    command: Sequence[str]
    environment: Mapping[str, str]
    is_told_to_stop: Callable[[], bool]
    show: Callable[[State], object]
    patience: Patience = Patience()
    _failures: int = 0

    def run(self) -> None:
        self.show(State())
        while not self.is_told_to_stop():
            try:
                fault = self._watch(_Run(self.command, self.environment))
            except OSError as error:
                fault = f"The listener could not be started: {error}"
            if fault:
                log.error("%s. It is started again", fault.rstrip("."))
                retry_s, self._failures = _RETRY_S[min(self._failures, len(_RETRY_S) - 1)], self._failures + 1
                self.show(State(fault=fault, failures=self._failures))
                due = time.monotonic() + retry_s
                while time.monotonic() < due and not self.is_told_to_stop():
                    time.sleep(_ROUND_S)
        log.info("Stopped")
        self.show(State())

    def _watch(self, run: _Run) -> str | None:
        """Until it fails, and then why, or until it has been stopped."""
        # Rounds are counted, not seconds, so that a computer that wakes from sleep does not take that for a hang.
        seen, shown, left_s = 0, None, self.patience.start_s
        while run.process.poll() is None:
            if self.is_told_to_stop():
                run.stop(self.patience.stop_s)
                return None
            if run.beats > seen:
                seen, left_s = run.beats, self.patience.hang_s
                self._failures = 0 if seen > _STEADY_S else self._failures
            if run.link != shown:
                self.show(State(link=(shown := run.link)))
            if (left_s := left_s - _ROUND_S) < 0:
                run.kill()
                return "The listener stopped making progress"
            time.sleep(_ROUND_S)
        return run.why_it_ended()
