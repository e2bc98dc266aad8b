"""Listens to fireground radio and sounds an alarm on a MAYDAY.

The names in `__all__` are the public API. Every submodule is private.
"""

from typing import TYPE_CHECKING

import listener.recognition  # noqa: F401  (it turns off ONNX Runtime's telemetry)
from listener.base.errors import InputError, SetupError
from listener.events import Alert, Error, Event, Health, Incident, Revision, Signal, Transmission

if TYPE_CHECKING:
    from listener.runtime.api import Listener, scan
else:

    def __getattr__(name):
        """These two load every library, which the Windows service has no time for as it starts."""
        if name not in ("Listener", "scan"):
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from listener.runtime import api

        return getattr(api, name)

    def __dir__():
        return sorted({*globals(), *__all__})


__all__ = [
    "Alert",
    "Error",
    "Event",
    "Health",
    "Incident",
    "InputError",
    "Listener",
    "Revision",
    "SetupError",
    "Signal",
    "Transmission",
    "scan",
]
