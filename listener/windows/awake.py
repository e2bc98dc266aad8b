"""A computer that sleeps hears nothing."""

from __future__ import annotations

import ctypes
import sys

_CONTINUOUS, _SYSTEM_REQUIRED = 0x80000000, 0x1


def stay_awake() -> None:
    """Until the calling thread ends. The screen may still turn off."""
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetThreadExecutionState(_CONTINUOUS | _SYSTEM_REQUIRED)
