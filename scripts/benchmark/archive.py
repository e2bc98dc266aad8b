"""`mayday scan` on one hour and on ten, each a third talk."""

from __future__ import annotations

import subprocess
import time
import wave
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from tests.support import MAYDAY, pcm, sound


def main(scratch: Path) -> None:
    rng, talk = np.random.default_rng(0), sound("routine")[4000:-8000]
    for hours in (1, 10):
        with wave.open(str(scratch / "logger.wav"), "wb") as file:
            file.setparams((1, 2, 8000, 0, "NONE", ""))
            for _ in range(hours * 3600 * 8000 // (3 * len(talk))):
                # Fresh noise each time, so that no transmission is ever found in the checkpoint.
                file.writeframes(pcm(np.pad(talk, (0, 2 * len(talk))) + rng.normal(0, 3e-4, 3 * len(talk))))
        began, largest = time.monotonic(), 0
        scan = psutil.Popen(
            [*MAYDAY, "scan", scratch / "logger.wav", "--data", scratch / str(hours), "--format", "jsonl"],
            stdout=subprocess.DEVNULL,
        )
        while scan.poll() is None:
            with suppress(psutil.NoSuchProcess):
                largest = max(largest, *(process.memory_info().rss for process in (scan, *scan.children())))
            time.sleep(0.2)
        print(
            f"{hours} h: {time.monotonic() - began:.1f} s, largest process {largest / 1e6:.0f} MB, status "
            f"{scan.returncode}",
            flush=True,
        )
