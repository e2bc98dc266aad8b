"""Every sound input with its level, so that a person can pick the one that moves when the radio talks.

It reads them in a process of its own, for the reasons in `capture`. Its arguments name the inputs that are being
listened to, which it leaves alone. It writes a line of JSON for each look, until it is killed.
"""

from __future__ import annotations

import json
import math
import os
import subprocess
import sys
import threading
import time
from array import array
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from listener.base.errors import SetupError
from listener.sources import capture

_EVERY_S, _START_S = 0.2, 15
_UNWATCHED_S = 4  # then the microphones are closed again
_FALL_DB, _SILENT_DB = 4, -120.0  # a peak sinks this much at each reading, so that a short word is seen


class Survey:
    """Any thread may use it."""

    def __init__(self) -> None:
        self._turn = threading.RLock()
        self._child: subprocess.Popen[bytes] | None = None
        self._in_use: list[str] = []
        self._latest: dict[str, Any] = {}
        self._has_news = threading.Event()
        self._looked_at = 0.0

    def look(self, in_use: Sequence[str]) -> list[dict[str, Any]]:
        """The first look takes a moment. Raises SetupError when there is no way to read sound cards."""
        with self._turn:
            if not self._child or self._child.poll() is not None or list(in_use) != self._in_use:
                self._start(list(in_use))
            self._looked_at = time.monotonic() + _START_S
            is_ready = self._has_news.wait(_START_S)
            self._looked_at = time.monotonic()
            if not is_ready or "inputs" not in self._latest:
                self.close()
                raise SetupError(self._latest.get("error", "The sound inputs could not be read"))
            return list(self._latest["inputs"])

    def close(self) -> None:
        """Some cards can be opened only once, so do this before one is listened to."""
        with self._turn:
            if child := self._child:
                self._child = None
                child.kill()
                with suppress(subprocess.TimeoutExpired):
                    child.wait(2)

    def _start(self, in_use: list[str]) -> None:
        self.close()
        self._in_use, self._latest, self._has_news = in_use, {}, threading.Event()
        self._child = subprocess.Popen(
            [sys.executable, "-m", __name__, *in_use],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        self._looked_at = time.monotonic()
        threading.Thread(target=self._read, args=(self._child, self._latest, self._has_news), daemon=True).start()

    def _read(self, child: subprocess.Popen[bytes], latest: dict[str, Any], has_news: threading.Event) -> None:
        assert child.stdout
        with child:
            for line in child.stdout:
                with suppress(ValueError):  # a driver may print too
                    latest.update(json.loads(line))
                    has_news.set()
                if time.monotonic() - self._looked_at > _UNWATCHED_S:
                    child.kill()
        has_news.set()


def _measure(stream: Any, row: dict[str, Any]) -> None:
    try:
        while True:
            began, sides = time.monotonic(), row["sides"]
            samples = array("h", bytes(stream.read(int(stream.samplerate * _EVERY_S / 2))[0]))
            peaks = [20 * math.log10(max(map(abs, samples[side::sides])) / 32768 + 1e-6) for side in range(sides)]
            row["levels_db"] = [
                round(max(new, old - _FALL_DB), 1) for new, old in zip(peaks, row["levels_db"], strict=True)
            ]
            time.sleep(max(0, began + _EVERY_S / 4 - time.monotonic()))  # a virtual input may never wait
    except Exception as error:
        row["fault"] = str(error)


def _rows(in_use: Sequence[str]) -> list[dict[str, Any]]:
    library, taken = capture.sounddevice(), {}
    for name in in_use:
        with suppress(Exception):  # it is unplugged, and its channel says so
            taken[capture.input_named(name)["name"]] = f"mic:{name}".removesuffix(":")
    rows: list[dict[str, Any]] = []
    for device in capture.inputs():
        # Windows lists each card once for each of its sound systems.
        if device["hostapi"] != library.default.hostapi and device["name"] not in taken:
            continue
        name, sides = device["name"], capture.sides_of(device)
        row = {"name": name, "source": taken.get(name, f"mic:{name}"), "sides": sides, "in_use": name in taken}
        row |= {"levels_db": [_SILENT_DB] * sides, "fault": None}
        if any(other["name"] == name for other in rows):
            continue
        rows.append(row)
        try:
            if name not in taken:
                threading.Thread(target=_measure, args=(capture.started(device), row), daemon=True).start()
        except library.PortAudioError as error:
            row["fault"] = str(error)
    return rows


def main(in_use: Sequence[str]) -> None:
    try:
        rows = _rows(in_use)
        while True:
            capture.say(inputs=rows)
            time.sleep(_EVERY_S)
    except Exception as error:  # whatever the reason, the parent shows it
        capture.say(error=str(error))
    finally:
        os._exit(1)  # closing a dead stream can block for good


if __name__ == "__main__":
    main(sys.argv[1:])
