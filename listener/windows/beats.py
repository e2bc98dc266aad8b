"""How a listener shows its keeper that it works: a line each second, on standard output, in place of its events.

The keeper stops it by closing that pipe, since Windows has no signal for a process with no window. So no listener
outlives its keeper either.
"""

from __future__ import annotations

import json
import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

KEPT = "MAYDAY_KEPT"  # set in the environment of a listener that has a keeper


def send(link: str, is_running: Callable[[], bool], end: Callable[[], object], stop: threading.Event) -> None:
    """A dead feed is no reason for a restart, so it is not told of here."""
    with suppress(OSError):
        while not stop.wait(1):
            os.write(sys.stdout.fileno(), json.dumps({"running": is_running(), "link": link}).encode() + b"\n")
    end()
    stop.wait()


def link_in(line: bytes) -> str | None:
    """The console's address, if this is the beat of a listener that works."""
    with suppress(ValueError, KeyError, TypeError):
        beat = json.loads(line)
        return str(beat["link"]) if beat["running"] else None
    return None
