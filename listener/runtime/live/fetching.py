"""Fetches the large model while listening goes on. Building it is heavy work, so a process of low priority does it.

That process's argument, if any, is the folder with the publisher's files. It writes its progress as lines of JSON.
"""

from __future__ import annotations

import json
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from listener.base.errors import InputError, SetupError
from listener.recognition.careful import fetch

_TELL_EVERY_S = 0.25


class Fetching:
    """Any thread may use it."""

    def __init__(self, on_ready: Callable[[], object]) -> None:
        self._on_ready, self._turn = on_ready, threading.Lock()
        self._child: subprocess.Popen[bytes] | None = None
        self.progress: dict[str, Any] | None = None  # its step, and the bytes done and in all
        self.fault: str | None = None

    def start(self, folder: Path | None) -> None:
        with self._turn:
            if self.progress:
                return
            self._child = child = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, *([str(folder)] if folder else [])],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
            )
            self.progress, self.fault = {"step": "Starting", "done": 0, "total": 1}, None
        threading.Thread(target=self._follow, args=(child,), daemon=True).start()

    def stop(self) -> None:
        """What has been downloaded is kept, and the next start goes on from there."""
        child, self._child = self._child, None
        if child:
            child.kill()

    def _follow(self, child: subprocess.Popen[bytes]) -> None:
        assert child.stdout
        try:
            with child:
                for news in map(json.loads, child.stdout):
                    if "error" in news:
                        raise InputError(news["error"])
                    self.progress = news
            if not child.returncode:
                self._on_ready()
            elif child is self._child:
                self.fault = "It stopped before it was done. This computer may be short of memory"
        except (InputError, SetupError) as error:
            self.fault = str(error)
        finally:
            self.progress = None


def main(folder: Path | None) -> None:
    told = ("", 0.0)

    def tell(step: str, done: int, total: int) -> None:
        nonlocal told
        if step != told[0] or time.monotonic() > told[1] + _TELL_EVERY_S:
            told = (step, time.monotonic())
            print(json.dumps({"step": step, "done": done, "total": total}), flush=True)  # fails once the listener ends

    with suppress(psutil.Error):
        if sys.platform == "win32":
            psutil.Process().nice(psutil.IDLE_PRIORITY_CLASS)
        else:
            psutil.Process().nice(19)
    try:
        fetch.fetch(folder, tell)
    except InputError as error:
        print(json.dumps({"error": str(error)}), flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else None)
