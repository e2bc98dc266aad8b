"""A recogniser in a process of its own, where it yields the processor to the spotter and can be killed."""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Literal

import psutil

from listener.base.errors import SetupError
from listener.recognition.engine import EngineChoice

_NICENESS = {"first": 5, "careful": 10}  # the verifier is on the alarm's path, and yields to nothing
_LONGEST_JOB_S = 300  # a process that is busy for longer than this is going in circles


def _lower(pid: int, niceness: int) -> None:
    with suppress(psutil.Error):
        child = psutil.Process(pid)
        if sys.platform == "win32":
            child.nice(psutil.BELOW_NORMAL_PRIORITY_CLASS)
        else:
            child.nice(child.nice() + niceness)


class EngineProcess:
    def __init__(self, role: Literal["verifier", "first", "careful"], threads: int = 1) -> None:
        self._role, self._threads = role, threads
        self._process: subprocess.Popen[bytes] | None = None
        self._turn = threading.Lock()
        self._asked_at = 0.0

    @contextmanager
    def running(self) -> Iterator[None]:
        python, environment = sys.executable, {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        if sys.platform == "win32" and sys.prefix != sys.base_prefix:
            # There a venv's Python only launches the real one, and would show no work. multiprocessing does the same.
            python, environment["__PYVENV_LAUNCHER__"] = sys._base_executable, sys.executable
        process = self._process = subprocess.Popen(
            [python, "-P", "-m", f"{__package__}.engine_child", self._role, str(self._threads)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | environment,
        )
        try:
            if self._role in _NICENESS:
                _lower(process.pid, _NICENESS[self._role])
            yield
        finally:
            process.kill()
            with self._turn, suppress(OSError), process:  # closes its pipes, and waits for it
                pass

    def ask(self, choice: EngineChoice, *arguments: object) -> Any:
        """With no arguments it only loads, and shows that it lives. Raises OSError once the process has ended."""
        with self._turn:
            process, self._asked_at = self._process, time.monotonic()
            assert process and process.stdin and process.stdout
            try:
                pickle.dump((choice, arguments), process.stdin)
                process.stdin.flush()
                reply = pickle.load(process.stdout)
            except (OSError, ValueError, EOFError, pickle.UnpicklingError) as error:
                raise OSError("its process ended. Alarms and first words go on") from error
        if isinstance(reply, SetupError):
            raise reply
        return reply

    def work_done(self) -> float | None:
        """It changes while the process works, or would if it had a core. Loading a large model is slow, and no hang."""
        with suppress(psutil.Error):
            if self._process and time.monotonic() - self._asked_at < _LONGEST_JOB_S:
                child = psutil.Process(self._process.pid)
                is_ready = sys.platform == "linux" and child.status() == psutil.STATUS_RUNNING
                return time.monotonic() if is_ready else sum(child.cpu_times()[:2])
        return None

    def kill(self) -> None:
        if self._process:
            self._process.kill()
